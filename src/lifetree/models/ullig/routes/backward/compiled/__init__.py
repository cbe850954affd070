"""One step of the backward route, in compiled loops."""
