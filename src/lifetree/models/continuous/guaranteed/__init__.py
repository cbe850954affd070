"""Optimal investment for one contract with a guarantee: a collective fund of one member."""
