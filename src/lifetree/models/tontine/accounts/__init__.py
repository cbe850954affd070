"""The course of a pool, on a tree or along simulated paths, and its figures."""
