"""Branches that stand for slices of a fund's law, and the test of whether given ones still do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.markets.funds import WORST_RETURN, Fund
from lifetree.quadrature import gauss_rule

_POINTS_PER_SLICE = 64
_FEWEST_WITH_TAIL = 5
_WORST_CHANCE = 0.006  # of the worst branch among five; it falls as branches are added
_TAIL_SHARE, _CHANCE_PER_TAIL_BRANCH, _LARGEST_TAIL = 0.6, 0.025, 0.2
# An optimal strategy ends one branch exactly on what is owed, and the tree counts no shortfall there. So a
# branch of the tail stands near the foot of its slice, where little of the slice lies below it. That
# overstates the size of shortfalls, so among many thin slices it stands nearer the middle.
_FOOT, _FOOT_AMONG_MANY, _MANY = 0.25, 0.36, 12
# In normal scores: how far a branch may stray from its slice, and an outermost one from its slice's middle.
_STRAY, _OUTER_STRAY = 0.35, 0.85
_PUT_ERROR_OF_ONE, _SMALL_PUT_ERROR = 0.05, 0.003
_HIGHEST_SCORE = 7.0
_QUANTILES, _STRIKES = 2000, slice(20, 1601, 20)  # every hundredth quantile, up to 80%


class Slices(NamedTuple):
    chances: Floats
    returns: Floats
    tail: int  # how many of them form the lower tail


def slices(fund: Fund, count: int, years: float, seed: int) -> Slices:
    """The law cut into `count` slices, with thin ones in its lower tail."""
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
    return Slices(chances, returns, tail)


def slices_with_long_top(fund: Fund, count: int, years: float, seed: int) -> Slices | None:
    """As `slices`, but the top slice gets the few points that have its moments, if there is room for them.

    Over a long step, that slice holds nearly all of the skewness and kurtosis.
    """
    from scipy.special import ndtri

    points = 2 if count < _MANY else 3
    if count <= points:
        return None
    chances, returns, tail = slices(fund, count - points + 1, years, seed)
    scores = np.linspace(-ndtri(chances[-1]), _HIGHEST_SCORE, 2000)
    weights = np.exp(-(scores**2) / 2)
    top, shares = gauss_rule(fund.returns_at(scores, years), weights / weights.sum(), points)
    if len(top) < points:
        return None
    return Slices(np.append(chances[:-1], chances[-1] * shares), np.append(returns[:-1], top), tail)


def middle_scores(chances: Floats) -> Floats:
    """The normal score in the middle of each slice."""
    from scipy.special import ndtri

    return ndtri(np.clip(np.cumsum(chances) - chances / 2, 1e-15, 1 - 1e-15))


def leeway(fund: Fund, years: float, scores: Floats) -> Floats:
    """By how much the return changes for a unit of normal score, at each of `scores`."""
    rise = fund.returns_at(scores + 0.5, years) - fund.returns_at(scores - 0.5, years)
    return np.maximum(rise, 1e-3 * fund.moments(years).volatility)


def is_near(
    fund: Fund, years: float, chances: Floats, returns: Floats, reach: tuple[float, float] = (np.inf, -np.inf)
) -> bool:
    """Whether each branch lies near the law's quantiles at its own cumulative chance.

    The worst and the best branch may always go as far as `reach`.
    """
    from scipy.special import ndtri

    order = np.argsort(returns)
    chances, returns = chances[order], returns[order]
    cuts, middles = ndtri(np.clip(np.cumsum(chances)[:-1], 1e-15, 1 - 1e-15)), middle_scores(chances)
    lowest = fund.returns_at(np.append(middles[0] - _OUTER_STRAY, cuts - _STRAY), years)
    highest = fund.returns_at(np.append(cuts + _STRAY, middles[-1] + _OUTER_STRAY), years)
    lowest[0], highest[-1] = min(lowest[0], reach[0]), max(highest[-1], reach[1])
    # Where the law has a bound or an atom, its quantiles alone would leave no room at all.
    room = np.minimum(0.01 * (1 + returns), 0.05 * fund.moments(years).volatility)
    return bool(np.all((lowest - room <= returns) & (returns <= np.maximum(highest, WORST_RETURN) + room)))


def put_error(fund: Fund, years: float, chances: Floats, returns: Floats) -> float:
    """The most by which the branches misjudge the mean loss below a price, as a share of that price."""
    from scipy.special import ndtri

    law = 1 + fund.returns_at(ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES), years)
    strikes = np.maximum(law[_STRIKES, None], 1 + WORST_RETURN)
    true = np.maximum(1 - law / strikes, 0).mean(axis=1)
    found = np.maximum(1 - (1 + returns) / strikes, 0) @ chances
    return float(np.abs(found - true).max())


def tolerated_put_error(fund: Fund, years: float, chances: Floats, returns: Floats) -> float:
    """Few branches are coarse whatever they match, so the given plain ones set the standard."""
    allowance = max(_PUT_ERROR_OF_ONE / len(chances), _SMALL_PUT_ERROR)
    return 1.5 * put_error(fund, years, chances, returns) + allowance
