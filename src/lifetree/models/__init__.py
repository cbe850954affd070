"""One package per product: the model, its result, its plots and its page."""
