"""Drawing fresh paths from a market model or from history."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import Discrete
from lifetree.markets.history import History
from lifetree.markets.rates import Vasicek
from lifetree.trees.dates import step_lengths
from lifetree.trees.market import FIRST_PRICE, Market, named_funds
from lifetree.trees.paths import MarketPaths, PathDrawer
from lifetree.trees.size import check_size


def draw_paths(market: Market, times: Floats, count: int, seed: int) -> MarketPaths:
    """Paths at `times` and in each whole year. With one seed, a shorter term gets the start of the same paths.

    Correlations link the normal scores of the funds' returns and of the rate's shock.
    """
    if not isinstance(market.fund, Discrete):  # whose returns cannot be split
        times = np.union1d(times, np.arange(times[-1]))
    lengths, funds = step_lengths(times), list(named_funds(market).values())
    check_size(len(lengths) * count, "the fresh paths", "Use fewer paths.")
    random, mixing = np.random.default_rng(seed), np.linalg.cholesky(market.fund_correlation)
    prices = np.full((len(funds), len(times), count), FIRST_PRICE)
    shocks = np.empty((len(lengths), count))
    for step, years in enumerate(lengths):
        noise = random.standard_normal((len(funds) + 1, count))
        scores = mixing @ noise[:-1]
        prices[:, step + 1] = prices[:, step] * [
            1 + fund.returns_at(score, years) for fund, score in zip(funds, scores, strict=True)
        ]
        shocks[step] = market.correlation * scores[0] + np.sqrt(1 - market.correlation**2) * noise[-1]
    others = {name: each.T for name, each in zip(market.other_funds, prices[1:], strict=True)}
    rate = rate_paths(market.rate, times, shocks)
    return MarketPaths(prices[0].T, rate, times=times, other_funds=others, source="the market model")


def rate_paths(process: float | Vasicek, times: Floats, shocks: Floats) -> Floats:
    """A row of rates for each column of standard normal `shocks`, which have a row for each step."""
    rate = np.full(
        (len(times), shocks.shape[1]), process.start if isinstance(process, Vasicek) else process, float
    )
    if isinstance(process, Vasicek):
        for step, years in enumerate(step_lengths(times)):
            rate[step + 1] = (
                process.next_mean(rate[step], years) + process.next_deviation(years) * shocks[step]
            )
    return rate.T


@dataclass(frozen=True)
class ResampledHistory(PathDrawer):
    """Paths pieced together from stretches of `block` years of history, each starting at a random date.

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
        """Paths at `times`, which are whole months, and in each whole year."""
        times = np.union1d(times, np.arange(times[-1]))
        months, span = np.rint(12 * times).astype(np.int64), 12 * self.block
        if np.abs(months - 12 * times).max() > 1e-6:
            raise InputError("history is resampled by the month, so each step must be whole months long.")
        check_size(len(times) * count, "the fresh paths", "Use fewer paths.")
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
