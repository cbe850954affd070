"""The branches of one step, matched to moments (Hoyland and Wallace, 2001)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import WORST_RETURN, Fund

_MATCHED = 1e-9
_POINTS_PER_SLICE = 64
_MARGIN = 0.02  # in standard deviations, between the bond's return and the fund's worst and best
_FEWEST_WITH_TAIL = 5
_WORST_CHANCE = 0.006  # of the worst branch among five; it falls as branches are added
_TAIL_SHARE, _CHANCE_PER_TAIL_BRANCH, _LARGEST_TAIL = 0.6, 0.025, 0.2
# An optimal policy ends one branch exactly on what is owed, and the tree counts no shortfall there. So a
# branch of the tail stands near the foot of its slice, where little of the slice lies below it. That
# overstates the size of shortfalls, so among many thin slices it stands nearer the middle.
_FOOT, _FOOT_AMONG_MANY, _MANY = 0.25, 0.36, 12


@lru_cache(maxsize=256)
def matched_returns(
    fund: Fund, count: int, years: float, bond_low: float, bond_high: float, seed: int = 0
) -> tuple[Floats, Floats]:
    """Probabilities and rising returns, near the law's quantiles, that straddle the given bond returns."""
    target = fund.moments(years)
    floor, low, high = (
        (value - target.mean) / target.volatility for value in (WORST_RETURN, bond_low, bond_high)
    )
    chances, returns, tail = _slices(fund, count, years, seed)
    scores = (returns - target.mean) / target.volatility
    free = np.array([[-25.0, 0.0]] * count + [[floor, np.inf]] * count)
    free[count, 1], free[-1, 0] = max(low - _MARGIN, (floor + low) / 2), high + _MARGIN
    wanted = np.array([1, 0, 1, target.skewness, target.kurtosis])

    def attempts() -> Iterator[tuple[tuple[Floats, Floats], Floats, Floats]]:
        if (
            tail and scores[0] <= free[count, 1]
        ):  # the tail stays put, and the other branches meet the moments
            pinned = free.copy()
            pinned[:tail], pinned[count : count + tail] = np.log(chances[:tail, None]), scores[:tail, None]
            yield (chances, scores), wanted, pinned
        # With few branches, the later moments give way; with five or more, only where no tree has them.
        for matched in range(5 if count > 2 else 4, 2, -1):
            for start in _starts(chances, scores, target.skewness, target.kurtosis):
                yield start, wanted[:matched], free

    for attempt in attempts():
        if found := _nearest(chances, scores, *attempt):
            order = np.argsort(found[1])
            return found[0][order] / found[0].sum(), target.mean + target.volatility * found[1][order]
    raise InputError(
        f"no {count} returns above -100% have the fund's mean and volatility and lie on both sides of the bond's. "
        "Check that the fund and the rate are given as fractions, or use shorter steps.",
        "fund",
    )


def _slices(fund: Fund, count: int, years: float, seed: int) -> tuple[Floats, Floats, int]:
    """The law cut into `count` slices: the chance and a return of each, and how many form its lower tail."""
    from scipy.special import ndtr, ndtri

    if count < _FEWEST_WITH_TAIL:
        tail, cuts = 0, 1.5 * ndtri(np.arange(1, count) / count) - 0.4
    else:
        tail = min(round(_TAIL_SHARE * count), count - 3)
        worst = _WORST_CHANCE * (_FEWEST_WITH_TAIL / count) ** 1.5
        all_of_tail = min(_CHANCE_PER_TAIL_BRANCH * tail, _LARGEST_TAIL)
        first, last, top = ndtri([worst, all_of_tail, 1 - min(0.1, 3 / count**1.5)])
        cuts = np.append(np.linspace(first, last, tail), np.linspace(last, top, count - tail)[1:])
    if seed:
        room = np.minimum(np.diff(cuts, prepend=cuts[0] - 1), np.diff(cuts, append=cuts[-1] + 1))
        cuts = cuts + room * np.random.default_rng(seed).uniform(-0.4, 0.4, len(cuts))
    edges = np.concatenate([[0], ndtr(cuts), [1]])
    chances, within = np.diff(edges), (np.arange(_POINTS_PER_SLICE) + 0.5) / _POINTS_PER_SLICE
    returns = fund.returns_at(ndtri(edges[:-1, None] + chances[:, None] * within), years).mean(axis=1)
    foot = _FOOT if count < _MANY else _FOOT_AMONG_MANY
    returns[:tail] = fund.returns_at(ndtri(edges[:tail] + foot * chances[:tail]), years)
    return chances, returns, tail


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
    """The law with the `wanted` moments 0, 1, ... that is nearest to `chances` and `scores`.

    `limits` bounds the logarithms of the chances, then the scores.
    """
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
        np.clip(np.concatenate([np.log(start[0]), start[1]]), *limits.T),
        jac=True,
        method="SLSQP",
        bounds=limits.tolist(),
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
