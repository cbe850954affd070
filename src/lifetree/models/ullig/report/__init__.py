"""The text, tables and plots of figures."""
