"""The ways to solve a tontine. Each takes a setting whose terms are all fixed, and returns a `Solution`."""
