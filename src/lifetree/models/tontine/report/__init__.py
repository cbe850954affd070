"""The text, tables and plots of a solved tontine."""
