"""Long contracts, solved backwards with value functions of wealth."""

from lifetree.models.ullig.backward.route import solve_backward

__all__ = ["solve_backward"]
