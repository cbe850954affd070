"""Annuities, tontines and their hybrids for one member of a pool, in continuous time."""
