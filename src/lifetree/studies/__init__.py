"""Sweeps, searches and books of policies."""
