"""Many solves of one model: sweeps, searches and books of policies."""
