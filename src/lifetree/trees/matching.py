"""The branches of one step, matched to moments (Hoyland and Wallace, 2001)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import WORST_RETURN, Fund

_MATCHED = 1e-9
# In normal scores: the stretch gives both tails branches of their own, and the shift favours the lower tail,
# where shortfalls arise.
_STRETCH, _SHIFT = 1.5, -0.4
_POINTS_PER_SLICE = 64
_MARGIN = 0.02  # in standard deviations, between the bond's return and the fund's worst and best


@lru_cache(maxsize=256)
def matched_returns(
    fund: Fund, count: int, years: float, bond_low: float, bond_high: float
) -> tuple[Floats, Floats]:
    """Probabilities and rising returns, near the law's quantiles, that straddle the given bond returns."""
    target = fund.moments(years)
    floor, low, high = (
        (value - target.mean) / target.volatility for value in (WORST_RETURN, bond_low, bond_high)
    )
    limits = np.array([[floor, np.inf]] * count)
    limits[0, 1], limits[-1, 0] = max(low - _MARGIN, (floor + low) / 2), high + _MARGIN
    chances, means = _slices(fund, count, years)
    scores = (means - target.mean) / target.volatility
    wanted = np.array([1, 0, 1, target.skewness, target.kurtosis])
    # With few branches, the later moments give way; with five or more, only where no tree has them.
    for matched in range(5 if count > 2 else 4, 2, -1):
        for start in _starts(chances, scores, target.skewness, target.kurtosis):
            if found := _nearest(chances, scores, start, wanted[:matched], limits):
                order = np.argsort(found[1])
                return found[0][order] / found[0].sum(), target.mean + target.volatility * found[1][order]
    raise InputError(
        f"no {count} returns above -100% have the fund's mean and volatility and lie on both sides of the bond's. "
        "Check that the fund and the rate are given as fractions, or use shorter steps.",
        "fund",
    )


def _slices(fund: Fund, count: int, years: float) -> tuple[Floats, Floats]:
    """The law cut into `count` slices: the chance and the mean return of each."""
    from scipy.special import ndtr, ndtri

    edges = ndtr(_STRETCH * ndtri(np.linspace(0, 1, count + 1)) + _SHIFT)
    chances, within = np.diff(edges), (np.arange(_POINTS_PER_SLICE) + 0.5) / _POINTS_PER_SLICE
    return chances, fund.returns_at(ndtri(edges[:-1, None] + chances[:, None] * within), years).mean(axis=1)


def _starts(
    chances: Floats, scores: Floats, skewness: float, kurtosis: float
) -> Iterator[tuple[Floats, Floats]]:
    """The quantiles; then the three-point law with these moments, its points shared out among the branches."""
    yield chances, scores
    half = np.sqrt(kurtosis - 0.75 * skewness**2)
    low, high, count = skewness / 2 - half, skewness / 2 + half, len(chances)
    ends = np.array([-1 / low, 1 / high]) / (high - low)
    middle = np.full(count - 2, max(1 - ends.sum(), 1e-10) / max(count - 2, 1))
    yield np.concatenate([ends[:1], middle, ends[1:]]), np.concatenate([[low], 0.1 * scores[1:-1], [high]])


def _nearest(
    chances: Floats, scores: Floats, start: tuple[Floats, Floats], wanted: Floats, limits: Floats
) -> tuple[Floats, Floats] | None:
    """The law with the `wanted` moments 0, 1, ... that is nearest to `chances` and `scores`."""
    from scipy.optimize import minimize

    count, powers = len(chances), np.arange(len(wanted))[:, None]
    anchor = np.concatenate([np.log(chances), scores])

    def misses(x: Floats) -> Floats:
        return x[count:] ** powers @ np.exp(x[:count]) - wanted

    def slopes(x: Floats) -> Floats:
        chance, score = np.exp(x[:count]), x[count:]
        return np.hstack([chance * score**powers, chance * powers * score ** np.maximum(powers - 1, 0)])

    found = minimize(
        lambda x: (((x - anchor) ** 2).sum() / 2, x - anchor),
        np.concatenate([np.log(start[0]), np.clip(start[1], *limits.T)]),
        jac=True,
        method="SLSQP",
        bounds=[(-25, 0)] * count + limits.tolist(),
        constraints={"type": "eq", "fun": misses, "jac": slopes},
        options={"ftol": 1e-12, "maxiter": 300},
    ).x
    return (
        (np.exp(found[:count]), found[count:])
        if np.abs(misses(found)).max() < _MATCHED * wanted.max()
        else None
    )


def rate_shocks(chances: Floats, returns: Floats, correlation: float) -> Floats:
    """Shocks with mean 0, variance 1 and this correlation with `returns`. Two branches allow only +1 or -1."""

    if len(chances) == 1:
        return np.zeros(1)
    zigzag = np.where(np.argsort(np.argsort(returns, kind="stable")) % 2, -1.0, 1.0)
    if np.ptp(returns) == 0:
        return standardised(chances, zigzag)
    fund = standardised(chances, returns)
    rest: Floats = zigzag - chances @ zigzag - chances @ (zigzag * fund) * fund
    if chances @ rest**2 < 1e-18:
        return np.copysign(1, correlation) * fund
    return correlation * fund + np.sqrt(1 - correlation**2) * standardised(chances, rest)


def standardised(chances: Floats, values: Floats) -> Floats:
    centred = values - chances @ values
    return centred / np.sqrt(chances @ centred**2)
