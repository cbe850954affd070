"""Pages of figures, tables and plots, as HTML or terminal text."""
