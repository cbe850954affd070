"""The text, tables and plots of a comparison of retirement products."""
