"""Each module has a function `register(app)` that adds its commands."""
