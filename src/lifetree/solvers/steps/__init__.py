"""A program that is stated step by step, as data: its forms, their units, and its uncertainty."""
