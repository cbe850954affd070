"""The model builder: a user's own model, stated as one step."""
