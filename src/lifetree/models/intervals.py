"""Sampling error, with 95% confidence."""

from __future__ import annotations

from lifetree.checks import Floats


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
