"""Sampling error, with 95% confidence."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats

FEWEST_IN_TAIL = 20  # below this many paths, the error of their mean says too little


def error_of_mean(estimates: Floats) -> Floats:
    """Half the interval of the mean of independent estimates, which run along the first axis."""
    from scipy.special import stdtrit

    count = len(estimates)
    return stdtrit(count - 1, 0.975) * estimates.std(axis=0, ddof=1) / count**0.5


def chance_interval(chance: float, paths: int, most: float = 1.0) -> list[float]:
    """Clopper and Pearson's limits, which stay honest when few paths or none fall short.

    On no path can the chance exceed `most`.
    """
    from scipy.special import betaincinv

    short = min(chance / most, 1) * paths if most else 0
    low = betaincinv(short, paths - short + 1, 0.025) if short > 0 else 0.0
    high = betaincinv(short + 1, paths - short, 0.975) if short < paths else 1.0
    return [min(most * float(low), chance), max(most * float(high), chance)]


def cvar_interval(losses: Floats, cvar: float, level: float) -> list[float | None]:
    """From equally likely losses. If few lie in the tail and none is above 0, the upper limit is not known."""
    paths, tail = len(losses), 1 - level
    worst = np.sort(losses)[::-1]
    if paths * tail >= FEWEST_IN_TAIL:
        half = float(error_of_mean(np.maximum(losses - worst[int(paths * tail - 1e-9)], 0))) / tail
        return [max(cvar - half, 0.0), cvar + half]
    # The CVaR is at least the quantile, and at most any threshold plus the mean excess over it, per tail.
    most = int(paths * chance_interval(tail, paths)[1])
    threshold = worst[min(max(most, FEWEST_IN_TAIL), paths - 1)]
    excess = np.maximum(losses - threshold, 0)
    high = float(threshold + (excess.mean() + error_of_mean(excess)) / tail)
    return [min(float(worst[most]), cvar) if most < paths else 0.0, max(high, cvar) if excess.any() else None]
