"""The compiled loops of the backward route. Importing one loads Numba, so that is done on use."""
