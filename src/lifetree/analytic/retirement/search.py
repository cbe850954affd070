"""The best value of one design parameter."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lifetree import checks
from lifetree.checks import Floats


def check_share(field: str, share: float | str) -> None:
    if isinstance(share, str):
        checks.one_of(field, share, ["best"])
    else:
        checks.number(field, share, at_least=0, at_most=1)


def maximise(merit: Callable[[float], float], trials: Floats) -> float:
    """The best of the rising `trials`, refined between its neighbours. The ends can win."""
    from scipy.optimize import minimize_scalar

    merits = [merit(trial) for trial in trials]
    best = int(np.argmax(merits))
    low, high = trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)]
    refined = minimize_scalar(
        lambda point: -merit(point), bounds=(low, high), options={"xatol": 1e-5 * (high - low)}
    )
    return float(refined.x if -refined.fun > merits[best] else trials[best])
