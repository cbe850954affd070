"""From the returns of a scenario set to prices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lifetree.checks import Floats
from lifetree.errors import InputError

_USUAL_RETURN = 0.5  # a median above it is that of growth factors, or of percents


def compounded(returns: ArrayLike) -> Floats:
    """Prices from 1, with a row for each path and one column more than the simple `returns` have."""
    returns = np.asarray(returns, dtype=float)
    if returns.min() <= -1 or np.median(returns) > _USUAL_RETURN or np.median(np.abs(returns)) > 1:
        raise InputError(
            f"has returns from {returns.min():.4g} to {returns.max():.4g}, with a median of {np.median(returns):.4g}. "
            "Write 0.05 or 5% for a gain of 5%; for prices, leave out `returns`."
        )
    return np.insert(np.cumprod(1 + returns, axis=1), 0, 1, axis=1)


def times_of_prices(labels: Sequence[float], *, count_from_today: bool, usual_step: float = 1) -> list[float]:
    """The times of the compounded prices, in years, from the times that label the returns.

    Labels that `count_from_today` and start after 0 are the ends of their steps. Others, such as 0, 1, 2 or calendar
    years, only show how long the steps are.
    """
    if count_from_today and labels[0] > 0:
        return [0, *labels]
    step = labels[1] - labels[0] if len(labels) > 1 else usual_step
    if not np.allclose(np.diff(labels), step, atol=0.02 * step):
        raise InputError(
            "has returns over steps of different lengths; label each with the years from today to its end."
        )
    return [step * place for place in range(len(labels) + 1)]
