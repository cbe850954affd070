"""Drawing out-of-sample paths from a market model or from history."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.machine import check_size
from lifetree.markets.funds import Discrete, Fund
from lifetree.markets.history import History
from lifetree.markets.rates import check_reach
from lifetree.markets.regimes import RegimeSwitching, laws_along_paths
from lifetree.markets.step_rates import StepRates
from lifetree.trees.dates import SAME_TIME, on_months, step_lengths
from lifetree.trees.market import FIRST_PRICE, Market, named_funds
from lifetree.trees.noise import Noise
from lifetree.trees.paths import MarketPaths, PathDrawer, paths_of
from lifetree.trees.tree import MarketTree


@dataclass(frozen=True, eq=False)
class Calendar:
    """What paths must know of a contract beside its steps.

    It is `start` years old, and reads prices on its anniversaries and on `price_dates`. Contracts with the same
    `common` dates, among which are all their own, meet the same market.
    """

    start: float = 0.0
    price_dates: Floats | None = None
    common: Floats | None = None

    def dates(self, market: Market | MarketTree, times: Floats) -> Floats:
        """The dates on which paths have prices of their own."""
        if isinstance(market, MarketTree) or isinstance(
            market.fund, Discrete
        ):  # whose returns cannot be split
            return times
        wanted = on_months(np.arange(-self.start % 1, times[-1] - SAME_TIME))
        if self.price_dates is not None and _has_monthly_law(market):
            wanted = np.union1d(wanted, self.price_dates[self.price_dates < times[-1]])
        return np.union1d(times, wanted if self.common is None else np.intersect1d(wanted, self.common))


NEW_CONTRACT = Calendar()


def _has_monthly_law(market: Market) -> bool:
    """Some moments, and yearly paths, have none."""
    try:
        for fund in named_funds(market).values():
            fund.moments(round(1 / 12, 12))
    except InputError:
        return False
    return True


def draw_paths(
    market: Market, times: Floats, count: int, seed: int, calendar: Calendar = NEW_CONTRACT
) -> MarketPaths:
    """Paths at `times` and on each anniversary. With one seed, a shorter term gets the start of the same paths."""
    check_reach(market.rate, times[-1])
    dates = calendar.dates(market, times)
    noise = Noise.drawn(
        dates if calendar.common is None else calendar.common, len(named_funds(market)) + 1, count, seed
    )
    return market_paths(market, times, dates, noise)


def market_paths(market: Market, times: Floats, dates: Floats, noise: Noise) -> MarketPaths:
    """Real-world paths at `dates`, for a model with stages at `times`."""
    scores, shocks = correlated(market, noise.over(dates))
    prices = np.full((len(named_funds(market)), len(dates), scores.shape[2]), FIRST_PRICE)
    for number, (fund, price) in enumerate(zip(named_funds(market).values(), prices, strict=True)):
        for step, growth in enumerate(_growth_by_step(fund, dates, scores[:, number], noise)):
            price[step + 1] = price[step] * growth
    rate = rate_paths(StepRates(market.rate, times), dates, shocks)
    named = {name: each.T for name, each in zip(named_funds(market), prices, strict=True)}
    return paths_of(named, rate, times=dates, source="the market model")


def _growth_by_step(fund: Fund, dates: Floats, scores: Floats, noise: Noise) -> Iterator[Floats]:
    if isinstance(fund, RegimeSwitching):
        laws = laws_along_paths(fund, dates, scores.shape[1], noise.seed)
        return (
            np.exp(mean + deviation * score) for (mean, deviation), score in zip(laws, scores, strict=True)
        )
    return (
        1 + fund.returns_at(score, years) for score, years in zip(scores, step_lengths(dates), strict=True)
    )


def correlated(market: Market, noise: Floats) -> tuple[Floats, Floats]:
    """The normal scores of the funds' returns, and the rate's shocks. Noise may lack a row for a sure rate."""
    funds = len(named_funds(market))
    scores = np.linalg.cholesky(market.fund_correlation) @ noise[:, :funds] if funds > 1 else noise[:, :1]
    return scores, market.correlation * scores[:, 0] + np.sqrt(1 - market.correlation**2) * noise[:, -1]


def rate_paths(rates: StepRates, dates: Floats, shocks: Floats) -> Floats:
    """A row of rates at `dates` for each column of standard normal `shocks`, which have a row for each step."""
    process, factors = rates.factor, np.empty((len(dates), shocks.shape[1]))
    stages = np.searchsorted(rates.times, dates + SAME_TIME) - 1
    factor = np.full(shocks.shape[1], process.start, float)
    factors[0] = rates.at(0, factor)
    for step, years in enumerate(step_lengths(dates)):
        factor = process.next_mean(factor, years) + process.next_deviation(years) * shocks[step]
        factors[step + 1] = rates.at(stages[step + 1], factor)
    return factors.T


@dataclass(frozen=True)
class ResampledHistory(PathDrawer):
    """Paths pieced together from stretches of `block` years of the history of `prices`, each starting at a random date.

    With `rates`, each stretch brings its own rates; `percent` gives their unit if they all stay below 1.
    """

    prices: History
    rates: History | None = None
    block: int = 1
    percent: bool | None = None

    def __post_init__(self) -> None:
        for name in ("prices", "rates")[: 1 + (self.rates is not None)]:
            if not isinstance(getattr(self, name), History):
                raise InputError("is not a History; read one with read_history.", name)
        object.__setattr__(self, "block", checks.whole_number("block", self.block, at_least=1, at_most=130))

    def draw(self, times: Floats, count: int, seed: int) -> MarketPaths:
        """`count` paths from `seed`, at `times`, which are whole months, and in each whole year."""
        times = np.union1d(times, np.arange(times[-1]))
        months, span = np.rint(12 * times).astype(np.int64), 12 * self.block
        if np.abs(months - 12 * times).max() > 1e-6:
            raise InputError("history is resampled by the month, so each step must be whole months long.")
        check_size(len(times) * count, "the out-of-sample paths", "Use fewer paths.")
        prices, rates = self._monthly()
        # Each time falls into the stretch that ends on or after it.
        stretch = np.maximum(months - 1, 0) // span
        offset = months - span * stretch
        starts = np.arange(len(prices) - span)
        whole = np.isfinite(prices + (0 if rates is None else rates))
        starts = starts[whole[starts[:, None] + np.union1d(offset, [span])].all(axis=1)]
        source = " and ".join(each.describe() for each in (self.prices, self.rates) if each)
        if len(starts) < 2:
            raise InputError(
                f"{source}: too short or too sparse for stretches of {self.block} year(s) with a value at "
                "each of the model's steps. Give a longer or denser history, or a shorter block."
            )
        begin = np.random.default_rng(seed).choice(starts, (stretch[-1] + 1, count))
        growth = prices[begin + span] / prices[begin]
        at = begin[stretch] + offset[:, None]
        fund = (np.cumprod(growth, axis=0) / growth)[stretch] * prices[at] / prices[begin[stretch]]
        source = f"{len(starts):,} stretches of {self.block} year(s) from {source}"
        return MarketPaths(fund.T, None if rates is None else rates[at].T, times=times, source=source)

    def _monthly(self) -> tuple[Floats, Floats | None]:
        """The last value of each month; NaN where there is none."""
        prices = self.prices.prices().resample("ME").last()
        if self.rates is None:
            return prices.to_numpy(float), None
        rates = self.rates.rates(self.percent)[0].resample("ME").last().reindex(prices.index)
        return prices.to_numpy(float), rates.to_numpy(float)
