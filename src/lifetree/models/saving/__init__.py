"""The file of a saved result."""
