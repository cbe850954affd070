"""A law for given skewness and kurtosis: Johnson's rising curves of a standard normal variable."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import warn

_SCORES = np.linspace(-12, 12, 4801)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


@lru_cache(maxsize=64)
def johnson_curve(skewness: float, kurtosis: float) -> Callable[[Floats], Floats]:
    """Maps normal scores to a variable with mean 0, variance 1 and these moments, bounded or not as they require."""
    from scipy.optimize import least_squares

    def curve(family: np.ufunc, parameters: Floats) -> Callable[[Floats], Floats]:
        slope, shift = parameters
        values = family(slope * _SCORES + shift)
        mean = _WEIGHTS @ values
        deviation = np.sqrt(_WEIGHTS @ (values - mean) ** 2)
        return lambda scores: (family(slope * scores + shift) - mean) / deviation

    def misses(parameters: Floats, family: np.ufunc) -> list[float]:
        values = curve(family, parameters)(_SCORES)
        return [_WEIGHTS @ values**3 - skewness, np.log(_WEIGHTS @ values**4 / kurtosis)]

    fits = [
        (
            least_squares(
                misses, [0.4, start], bounds=([1e-3, -10], [steepest, 10]), args=(family,), gtol=1e-13
            ),
            family,
        )
        for family, steepest, start in ((np.sinh, 2, skewness), (np.tanh, 100, -np.sign(skewness)))
    ]
    fit, family = min(fits, key=lambda each: each[0].cost)
    if (miss := np.abs(fit.fun).max()) > 0.01:
        warn(f"the law of out-of-sample paths misses the fund's skewness or kurtosis by {miss:.2g}.")
    return curve(family, fit.x)
