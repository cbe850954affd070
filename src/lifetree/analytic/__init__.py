"""The mathematics of the continuous-time models."""
