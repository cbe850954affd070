"""Optimal investment and consumption in continuous time."""
