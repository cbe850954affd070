"""A fund that switches between two lognormal regimes (Hardy, 2001), and its fit to a history."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError, SolveError, import_extra, warn
from lifetree.markets.funds import Fund, Moments, compounded_moments
from lifetree.markets.history import History

_FEWEST_MONTHS, _ENOUGH_MONTHS = 60, 360
_WIDEST_SCORE, _GRID_POINTS = 9.5, 4001
_REGIME_STREAM = 11  # beside the seed, so that regimes share no numbers with returns
# Starts of the fit: the chances of staying in the first regime and of entering it, and both variances.
_STARTS = (0.97, 0.2, 0.6, 3.0), (0.9, 0.1, 0.5, 1.5), (0.99, 0.03, 0.7, 2.0), (0.8, 0.5, 0.4, 2.5)
_LEAST_VARIANCE = 0.01  # of the returns'; below it, a regime has shrunk onto single months


@dataclass(frozen=True)
class RegimeSwitching(Fund):
    """A month's log return is normal, with the entry of `means` and of `volatilities` for that month's regime.

    `switching` has the monthly chance of leaving each of the two regimes. The first month's regime is drawn from the
    stationary law. `source` names where it comes from, for reports.
    """

    means: Sequence[float]
    volatilities: Sequence[float]
    switching: Sequence[float]

    def __post_init__(self) -> None:
        hint = "It is for one month: write 0.01 for 1%."
        for name, above, most in (("means", -0.5, 0.5), ("volatilities", 0, 0.5), ("switching", 0, 1)):
            values = checks.numbers(name, getattr(self, name), above=above, at_most=most, hint=hint)
            if len(values) != 2:
                raise InputError(f"has {len(values)} entries; give one for each of the two regimes.", name)
            object.__setattr__(self, name, values)

    def moments(self, years: float = 1.0) -> Moments:
        from scipy.special import logsumexp

        chances, means, deviations = _mixture(self, years)
        powers = np.arange(1.0, 5)[:, None]
        logs = logsumexp(powers * means + (powers * deviations) ** 2 / 2, b=chances, axis=1)
        return compounded_moments(math.exp(logs[0]), (logs - logs[0] * powers[:, 0])[1:].tolist())

    def returns_at(self, scores: Floats, years: float = 1.0) -> Floats:
        return np.expm1(np.interp(scores, *_quantiles(self, years)))

    def describe(self) -> str:
        regimes = zip(self.means, self.volatilities, self.switching, strict=True)
        return "two regimes of monthly log returns: " + "; ".join(
            f"mean {mean:.2%}, volatility {volatility:.2%}, left with a chance of {chance:.2%}"
            for mean, volatility, chance in regimes
        )


def _share_in_second(fund: RegimeSwitching) -> float:
    """The stationary law."""
    return fund.switching[0] / sum(fund.switching)


def _law_given_regimes(fund: RegimeSwitching, months: float, in_second: Floats) -> tuple[Floats, Floats]:
    """The mean and the deviation of the log return over so many `months`, of which `in_second` are in that regime."""
    (mean, other_mean), (variance, other_variance) = fund.means, np.square(fund.volatilities)
    return months * mean + in_second * (other_mean - mean), np.sqrt(
        months * variance + in_second * (other_variance - variance)
    )


@lru_cache(maxsize=64)
def _mixture(fund: RegimeSwitching, years: float) -> tuple[Floats, Floats, Floats]:
    """The log return as a mixture of normal laws: their chances, means and deviations.

    Hardy's recursion gives `joint[regime, n]`, the chance that n whole months so far were in the second regime, and
    that the coming one is in `regime`.
    """
    whole, part = divmod(round(12 * years, 9), 1)
    (leave, back), second = fund.switching, _share_in_second(fund)
    joint = np.array([[1 - second], [second]])
    for _ in range(int(whole)):
        counted = np.array([np.append(joint[0], 0), np.append(0, joint[1])])
        joint = np.array([[1 - leave, back], [leave, 1 - back]]) @ counted
    in_second = np.arange(whole + 1) + np.array([[0], [part]])
    return joint.ravel(), *_law_given_regimes(fund, whole + part, in_second.ravel())


@lru_cache(maxsize=64)
def _quantiles(fund: RegimeSwitching, years: float) -> tuple[Floats, Floats]:
    """Normal scores, and the log return over `years` at each."""
    from scipy.special import ndtr, ndtri

    chances, means, deviations = _mixture(fund, years)
    reach = _WIDEST_SCORE * deviations
    logs = np.linspace((means - reach).min(), (means + reach).max(), _GRID_POINTS)
    standard = (logs[:, None] - means) / deviations
    below, above = ndtr(standard) @ chances, ndtr(-standard) @ chances
    scores = np.where(below < 0.5, ndtri(below), -ndtri(above))  # each tail from its own side, for its digits
    return scores[np.isfinite(scores)], logs[np.isfinite(scores)]


def laws_along_paths(
    fund: RegimeSwitching, dates: Floats, count: int, seed: Sequence[int]
) -> Iterator[tuple[Floats, Floats]]:
    """For each step between `dates`: the mean and the deviation of its log return on each of `count` paths of regimes.

    Regimes are drawn month by month, so one seed gives the same ones whatever the dates.
    """
    random, (leave, back) = np.random.default_rng([*seed, _REGIME_STREAM]), fund.switching
    is_second, month = random.random(count) < _share_in_second(fund), 0
    edges = (12 * dates).round(9).tolist()
    for start, end in pairwise(edges):
        in_second = np.zeros(count)
        while True:
            in_second += (min(end, month + 1) - max(start, month)) * is_second
            if end <= month + 1:
                break
            drawn = random.random(count)
            is_second, month = np.where(is_second, drawn >= back, drawn < leave), month + 1
        yield _law_given_regimes(fund, end - start, in_second)


def fit_regime_switching(prices: History) -> RegimeSwitching:
    """The maximum-likelihood fit to the monthly log returns of a history of `prices`. The calmer regime comes first.

    It needs the `garch` extra, whose statsmodels runs Hamilton's filter from the stationary law.
    """
    statsmodels = import_extra(
        "statsmodels.tsa.regime_switching.markov_regression", "garch", "A fit of regimes"
    )
    monthly = np.log(prices.prices().resample("ME").last()).diff().iloc[1:]
    if (gaps := int(monthly.isna().sum())) or len(monthly) < _FEWEST_MONTHS:
        cause = f"lacks the returns of {gaps} month(s)" if gaps else f"has {len(monthly)} monthly returns"
        raise InputError(
            f"{prices.source} {cause}; a fit of regimes needs {_FEWEST_MONTHS} or more, without a gap."
        )
    if (scale := float(monthly.std())) < 1e-9:
        raise InputError(f"{prices.source} has the same return in every month; choose a column of prices.")
    returns = monthly.to_numpy() / scale
    model, fits = statsmodels.MarkovRegression(returns, k_regimes=2, switching_variance=True), []
    for stay, enter, *variances in _STARTS:  # the likelihood has several peaks
        start = [stay, enter, returns.mean() + 0.1, returns.mean() - 0.3, *variances]
        with warnings.catch_warnings(action="ignore"), suppress(np.linalg.LinAlgError, RuntimeError):
            fits.append(model.fit(np.array(start), maxiter=500, cov_type="none"))
    fits = [
        each for each in fits if each.mle_retvals["converged"] and each.params[4:].min() > _LEAST_VARIANCE
    ]
    if not fits:
        raise SolveError(
            f"no two regimes could be fitted to {prices.describe()}; try a longer history, or --fit fund."
        )
    if len(returns) < _ENOUGH_MONTHS:
        warn(
            f"{prices.source} spans {len(returns) / 12:.0f} years. With so few bad spells, the regimes are uncertain."
        )
    best = max(fits, key=lambda each: each.llf).params
    order, leaving = np.argsort(best[4:]), np.clip([1 - best[0], best[1]], 1e-9, 1)
    fitted = scale * best[2:4], scale * np.sqrt(best[4:]), leaving
    return RegimeSwitching(
        *(each[order].tolist() for each in fitted), source=f"fitted to {prices.describe()}"
    )
