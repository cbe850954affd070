"""Model files, and readers of users' tables and histories."""
