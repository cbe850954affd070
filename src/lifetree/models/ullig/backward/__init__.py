"""Long contracts, solved backwards with value functions of wealth."""

from lifetree.models.ullig.backward.route import refusal, solve_backward

__all__ = ["refusal", "solve_backward"]
