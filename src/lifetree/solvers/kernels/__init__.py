"""Compiled loops for dynamic programs in wealth. Importing one loads Numba, so that is done on use."""
