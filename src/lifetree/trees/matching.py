"""The branches of one step, matched to moments (Hoyland and Wallace, 2001).

Moments alone would allow a likely crash over a long step, so branches must also stay near the law: each within 0.35
normal scores of its slice (an outermost one within 0.85 of its slice's middle), and with about the right mean loss below
every price. That can fail for a law very near the two-point limit, kurtosis = skewness^2 + 1.

Nodes whose rate lies beyond all of the fund's branches get branches of their own. Where a rare branch would need a shock
that the rate never has, the rate's volatility and the correlation give way.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import WORST_RETURN, Fund
from lifetree.trees.quantiles import (
    Slices,
    is_near,
    leeway,
    middle_scores,
    put_error,
    slices,
    slices_with_long_top,
    tolerated_put_error,
)

_MATCHED = 1e-9
MARGIN = 0.02  # in standard deviations, between the bond's return and the fund's worst and best
_LEAST_LOG_CHANCE = -25.0
_SHOCK_STRAY = 1.5  # in deviations, beyond the normal shock that is as rare as the branch


@dataclass(frozen=True)
class _Attempt:
    """The search for the law with the first `moments` that is nearest to an anchor.

    `anchor` and `start` hold the logarithms of the chances, then the standardised returns. `leeway` is the unit
    of distance of each of those returns, and the first `pinned` branches stay where the anchor has them.
    """

    anchor: Floats
    start: Floats
    leeway: Floats
    moments: int
    pinned: int = 0


@lru_cache(maxsize=256)
def matched_returns(
    fund: Fund, count: int, years: float, bond_low: float, bond_high: float, seed: int = 0
) -> tuple[Floats, Floats]:
    """Probabilities and rising returns, near the law's quantiles, that straddle the given bond returns.

    They have as many of the law's first four moments as that leaves room for.
    """
    target = fund.moments(years)
    floor, low, high = (
        (value - target.mean) / target.volatility for value in (WORST_RETURN, bond_low, bond_high)
    )
    worst, best = max(low - MARGIN, (floor + low) / 2), high + MARGIN
    limits = np.array([[_LEAST_LOG_CHANCE, 0.0]] * count + [[floor, np.inf]] * count)
    limits[count, 1], limits[-1, 0] = worst, best
    reach = (
        target.mean + target.volatility * (worst - MARGIN),
        target.mean + target.volatility * (best + MARGIN),
    )
    wanted = np.array([1, 0, 1, target.skewness, target.kurtosis])
    tolerated, last = tolerated_put_error(fund, years, *slices(fund, count, years, seed)[:2]), None
    for attempt in _attempts(fund, count, years, seed, worst) if floor < low else ():
        if found := _nearest(attempt, wanted[: attempt.moments + 1], limits):
            order = np.argsort(found[1])
            last = found[0][order] / found[0].sum(), target.mean + target.volatility * found[1][order]
            if is_near(fund, years, *last, reach) and put_error(fund, years, *last) <= tolerated:
                return last
    if last:  # the nearest that has the mean; the tree's warning names the moments that it misses
        return last
    raise InputError(
        f"no {count} returns above -100% have the fund's mean and lie on both sides of the "
        "bond's return. Check that the fund and the rate are given as fractions, or use shorter steps.",
        "fund",
    )


def _attempts(fund: Fund, count: int, years: float, seed: int, worst: float) -> Iterator[_Attempt]:
    """From the most moments to the fewest. Where it can, the lower tail stays put and the other branches move."""
    target = fund.moments(years)

    def from_slices(cut: Slices, moments: int, unit: Floats) -> Iterator[_Attempt]:
        scores = (cut.returns - target.mean) / target.volatility
        anchor = np.concatenate([np.log(cut.chances), scores])
        if cut.tail and scores[0] <= worst:
            yield _Attempt(anchor, anchor, unit, moments, cut.tail)
        yield _Attempt(anchor, anchor, unit, moments)
        if moments > 1:
            yield _Attempt(anchor, _three_points(scores, target.skewness, target.kurtosis), unit, moments)

    plain, long_top = slices(fund, count, years, seed), slices_with_long_top(fund, count, years, seed)
    for moments in range(min(4, count + 1), 0, -1):
        yield from from_slices(plain, moments, np.ones(count))
        # A skewed law is dense at its foot, where a fraction of a deviation spans all of its losses.
        for cut in (long_top, plain) if long_top and moments > 1 else (plain,):
            yield from from_slices(
                cut, moments, leeway(fund, years, middle_scores(cut.chances)) / target.volatility
            )


def _three_points(scores: Floats, skewness: float, kurtosis: float) -> Floats:
    """The three-point law with these moments as a start, its points shared out among the branches."""
    half = np.sqrt(kurtosis - 0.75 * skewness**2)
    low, high, count = skewness / 2 - half, skewness / 2 + half, len(scores)
    ends = np.array([-1 / min(low, -1e-9), 1 / high]) / (high - low)
    middle = np.full(count - 2, max(1 - ends.sum(), 1e-10) / max(count - 2, 1))
    return np.concatenate([np.log([ends[0], *middle, ends[1]]), [low], 0.1 * scores[1:-1], [high]])


def _nearest(attempt: _Attempt, wanted: Floats, limits: Floats) -> tuple[Floats, Floats] | None:
    """Chances and standardised returns with the `wanted` moments 0, 1, ..., within `limits`."""
    from scipy.optimize import minimize

    count, powers = len(attempt.leeway), np.arange(len(wanted))[:, None]
    unit, size = np.append(np.ones(count), attempt.leeway), np.maximum(np.abs(wanted), 1)
    anchor, bounds = attempt.anchor / unit, limits / unit[:, None]
    pinned = np.tile(np.arange(count) < attempt.pinned, 2)
    bounds[pinned] = anchor[pinned, None]

    def law(x: Floats) -> tuple[Floats, Floats]:
        return np.exp(x[:count]), x[count:] * attempt.leeway

    def misses(x: Floats) -> Floats:
        chance, score = law(x)
        return (score**powers @ chance - wanted) / size

    def slopes(x: Floats) -> Floats:
        chance, score = law(x)
        by_score = chance * powers * score ** np.maximum(powers - 1, 0)
        return np.hstack([chance * score**powers, by_score]) * unit / size[:, None]

    with np.errstate(over="ignore", invalid="ignore"):  # a search that runs away fails the test below
        fit = minimize(
            lambda x: (((x - anchor) ** 2).sum() / 2, x - anchor),
            np.clip(attempt.start / unit, *bounds.T),
            jac=True,
            method="SLSQP",
            bounds=bounds.tolist(),
            constraints={"type": "eq", "fun": misses, "jac": slopes},
            options={"ftol": 1e-12, "maxiter": 300},
        ).x
        return law(fit) if np.abs(misses(fit)).max() < _MATCHED else None


def rate_shocks(chances: Floats, returns: Floats, correlation: float) -> Floats:
    """Shocks with mean 0, variance 1 and this correlation with `returns`. Two branches allow only +1 or -1.

    Where a rare branch would need a shock that the rate never has, variance and correlation give way.
    """
    from scipy.special import ndtri

    largest = _SHOCK_STRAY - ndtri(chances / 2)
    shocks = np.clip(_exact_shocks(chances, returns, correlation), -largest, largest)
    return shocks - chances @ shocks


def _exact_shocks(chances: Floats, returns: Floats, correlation: float) -> Floats:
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
