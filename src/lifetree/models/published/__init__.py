"""The figures of the papers, recomputed through the public models."""
