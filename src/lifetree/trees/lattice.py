"""A market as a recombining lattice: the fund's branches, and a fixed set of rates."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.markets.funds import Discrete
from lifetree.markets.rates import Vasicek
from lifetree.trees.market import Market
from lifetree.trees.paths import Paths

_USUAL_BRANCHES, _LAST_BRANCHES = 15, 60
_REACH = 3.0  # in standard deviations of the last rate
_MOST_RATES, _LARGEST_RATE = 41, 0.99


@dataclass(frozen=True, eq=False)
class Step:
    """One year. `moves[i, k, j]` is the chance of rate j after rate i, given the fund's branch k."""

    chances: Floats
    returns: Floats
    moves: Floats


@dataclass(frozen=True, eq=False)
class Lattice:
    """`rates` rise, and the market starts at `rates[start]`."""

    rates: Floats
    start: int
    steps: tuple[Step, ...]

    @classmethod
    def from_market(cls, market: Market, years: int) -> Lattice:
        if market.branching is None and not isinstance(market.fund, Discrete):
            branching = (_USUAL_BRANCHES,) * (years - 1) + (_LAST_BRANCHES,)
        else:
            branching = market.branching_for(years)
        rates, start = _rates(market, years)
        steps = {count: _step(market, rates, count) for count in set(branching)}
        return cls(rates, start, tuple(steps[count] for count in branching))

    def sample(self, count: int, first_price: float, random: np.random.Generator) -> Paths:
        growth, states = [np.full(count, first_price)], [np.full(count, self.start)]
        for step in self.steps:
            branch = random.choice(len(step.chances), count, p=step.chances)
            below = np.cumsum(step.moves, axis=2)[states[-1], branch, :-1]
            growth.append(1 + step.returns[branch])
            states.append((random.random((count, 1)) >= below).sum(axis=1))
        return Paths(np.cumprod(growth, axis=0), self.rates[np.array(states)])


def _rates(market: Market, years: int) -> tuple[Floats, int]:
    process = market.rate
    if not isinstance(process, Vasicek):
        return np.array([float(process)]), 0
    ends = process.start, float(process.next_mean(process.start, years))
    reach = _REACH * process.next_deviation(years)
    low, high = min(ends) - reach - process.start, max(ends) + reach - process.start
    # Three neighbours can match a variance when they lie at most two deviations apart.
    spacing = math.sqrt(3 * (1 - market.correlation**2)) * process.next_deviation(1)
    spacing = max(spacing, (high - low) / (_MOST_RATES - 3), 1e-6)
    rates = process.start + spacing * np.arange(math.floor(low / spacing), math.ceil(high / spacing) + 1)
    rates = rates[(np.abs(rates) <= _LARGEST_RATE) | (rates == process.start)]
    return rates, int(np.searchsorted(rates, process.start))


def _step(market: Market, rates: Floats, count: int) -> Step:
    chances, returns, _ = market.step_branches(count)
    if not isinstance(market.rate, Vasicek) or len(rates) == 1:
        return Step(chances, returns, np.ones((1, len(chances), 1)))
    fund, whole = market.fund.moments(), market.rate.next_deviation(1)
    surprise = (returns - fund.mean) / fund.volatility
    mean = market.rate.next_mean(rates[:, None], 1) + whole * market.correlation * surprise
    deviation = whole * math.sqrt(1 - market.correlation**2)
    spacing, last = rates[1] - rates[0], len(rates) - 1
    place = np.clip((mean - rates[0]) / spacing, 0, last)
    middle = np.rint(place).astype(np.int64)
    offset = place - middle
    # Where the variance cannot be matched, at an edge or because it is too small, the mean still is.
    square = np.clip((deviation / spacing) ** 2 + offset**2, np.abs(offset), 1)
    square = np.where((middle == 0) | (middle == last), np.abs(offset), square)
    shift = np.arange(len(rates)) - middle[..., None]
    down, stay, up = (each[..., None] for each in ((square - offset) / 2, 1 - square, (square + offset) / 2))
    return Step(chances, returns, np.select([shift == -1, shift == 0, shift == 1], [down, stay, up]))
