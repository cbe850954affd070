"""Contracts of any term, solved backwards with value functions."""
