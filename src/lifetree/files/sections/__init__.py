"""One reader per section or kind of model file."""
