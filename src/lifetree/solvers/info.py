"""What a result says about its solve."""

from dataclasses import dataclass

BACKWARD_SOLVER = "lifetree, checked by HiGHS"


@dataclass(frozen=True)
class SolverInfo:
    """No strategy beats `bound`, and the one returned is within `gap` of it. Both are in money.

    `name` says what did the work: an LP solver, or "lifetree" for a method of its own.
    """

    method: str
    optimal: bool
    bound: float
    gap: float
    seconds: float
    name: str = "HiGHS"
