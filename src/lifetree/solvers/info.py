"""What a result says about its solve."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SolverInfo:
    """No strategy beats `bound`, and the one returned is within `gap` of it. Both are in money."""

    method: str
    optimal: bool
    bound: float
    gap: float
    seconds: float
    name: str = "HiGHS"
