"""A market as a recombining lattice: the funds' branches, and a fixed set of values of the factor that drives the rate."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from lifetree.checks import Floats
from lifetree.markets.funds import Discrete
from lifetree.markets.step_rates import StepRates, factor_of
from lifetree.trees.dates import SAME_TIME, step_lengths
from lifetree.trees.market import Market, branches, first_rate, named_funds
from lifetree.trees.moment_fit import missed_targets_text
from lifetree.trees.slicing import sliced_returns

_BRANCHES = (1, 120), (3, 80), (6, 40), (math.inf, 22)  # while fewer than so many steps follow
_SMOOTH_BRANCHES, _SHORT_STEP = 19, 0.5
_REACH = 3.0  # in standard deviations of the last rate
_MOST_RATES, _LARGEST_RATE = 41, 0.99


@dataclass(frozen=True, eq=False)
class Step:
    """`returns` has a row for each fund. `moves[i, k, j]` is the chance of rate j after rate i in branch k."""

    chances: Floats
    returns: Floats
    moves: Floats
    missed: tuple[str, ...]  # the funds' targets that the branches leave out


@dataclass(frozen=True, eq=False)
class Lattice:
    """`rates` has a rising row for each stage, and the market starts at `rates[0, start]`."""

    rates: Floats
    start: int
    steps: tuple[Step, ...]
    funds: tuple[str, ...]

    @classmethod
    def from_market(cls, market: Market, years: float, *, smooth: bool = False) -> Lattice:
        """Branches that the market leaves open suit a shortfall or, if `smooth`, the utility of one fund's returns."""
        return _lattice(market.until(years), years, smooth)

    @property
    def rate_count(self) -> int:
        return self.rates.shape[1]

    def fit_warning(self) -> str | None:
        missed = ((number, name) for number, step in enumerate(self.steps, 1) for name in step.missed)
        return missed_targets_text("lattice", missed)


def has_open_branching(market: Market) -> bool:
    """Whether no tree is asked for, and none would be the market itself."""
    return market.branching is None and not isinstance(market.fund, Discrete)


@lru_cache(maxsize=4)  # the points of a study share it
def _lattice(market: Market, years: float, smooth: bool) -> Lattice:
    times = market.times()
    lengths = step_lengths(times)
    if has_open_branching(market):
        branching = [
            _SMOOTH_BRANCHES if smooth else _usual_branches(market, length, years - end)
            for length, end in zip(lengths, times[1:], strict=True)
        ]
    else:
        branching = list(market.branching_for(None))
    factors, start = _factors(market, years, min(lengths))
    kinds = list(zip(branching, lengths, strict=True))
    steps = {kind: _step(market, factors, *kind, smooth) for kind in set(kinds)}
    ordered = tuple(steps[kind] for kind in kinds)
    rates = _by_stage(StepRates(market.rate, times), factors, start, ordered)
    return Lattice(rates, start, ordered, tuple(named_funds(market)))


def _by_stage(rates: StepRates, factors: Floats, start: int, steps: tuple[Step, ...]) -> Floats:
    reach = np.eye(len(factors))[start]
    found = [rates.at(0, factors, reach)]
    for stage, (step, years) in enumerate(zip(steps, np.diff(rates.times), strict=True), 1):
        reach = reach / (1 + found[-1]) ** years @ (step.chances @ step.moves)
        found.append(rates.at(stage, factors, reach))
    return np.array(found)


def _usual_branches(market: Market, length: float, years_left: float) -> int:
    """Most shortfalls are decided in the last steps."""
    steps_left = years_left / min(length, 1)
    count = next(count for until, count in _BRANCHES if steps_left < until - SAME_TIME)
    return count * (1 + 2 * len(market.other_funds))


def _factors(market: Market, years: float, shortest: float) -> tuple[Floats, int]:
    process = factor_of(market.rate)
    ends = process.start, float(process.next_mean(process.start, years))
    reach = _REACH * process.next_deviation(years)
    low, high = min(ends) - reach - process.start, max(ends) + reach - process.start
    # Three neighbours can match a variance when they lie at most two deviations apart.
    own = 1 - market.correlation**2
    spacing = math.sqrt(3 * own) * process.next_deviation(shortest)
    # For short steps they may lie further apart, as long as the fund moves the rate's mean by little of that.
    by_the_fund = own * process.next_deviation(shortest) / max(1.5 * abs(market.correlation), 1e-9)
    wider = min(math.sqrt(3 * own) * process.next_deviation(_SHORT_STEP), by_the_fund)
    spacing = max(spacing, wider, (high - low) / (_MOST_RATES - 3), 1e-6)
    factors = process.start + spacing * np.arange(math.floor(low / spacing), math.ceil(high / spacing) + 1)
    factors = factors[(np.abs(factors) <= _LARGEST_RATE) | (factors == process.start)]
    return factors, int(np.searchsorted(factors, process.start))


def _step(market: Market, factors: Floats, count: int, years: float, smooth: bool) -> Step:
    if has_open_branching(market):
        funds = list(named_funds(market).values())
        chances, returns = sliced_returns(
            funds, np.array(market.fund_correlation), count, years, smooth=smooth
        )
        return Step(chances, returns, _moves(market, factors, returns[0], years), ())
    chances, returns, _ = branches(market, count, years, np.array([first_rate(market)]))
    alone = replace(market, rate=first_rate(market), branching=[count], step=years).tree()
    missed = tuple(name for _, name in alone.missed_targets())
    return Step(chances, returns, _moves(market, factors, returns[0], years), missed)


def _moves(market: Market, factors: Floats, returns: Floats, years: float) -> Floats:
    if len(factors) == 1:
        return np.ones((1, len(returns), 1))
    process = factor_of(market.rate)
    fund, whole = market.fund.moments(years), process.next_deviation(years)
    surprise = (returns - fund.mean) / fund.volatility
    mean = process.next_mean(factors[:, None], years) + whole * market.correlation * surprise
    spacing, last = factors[1] - factors[0], len(factors) - 1
    deviation = whole * math.sqrt(1 - market.correlation**2) / spacing
    place = np.clip((mean - factors[0]) / spacing, 0, last)
    if deviation**2 > 0.75:  # too wide for three neighbours, and wide enough for the normal density
        density = np.exp(-(((np.arange(len(factors)) - place[..., None]) / deviation) ** 2) / 2)
        return density / density.sum(axis=2, keepdims=True)
    middle = np.rint(place).astype(np.int64)
    offset = place - middle
    # Where the variance cannot be matched, at an edge or because it is too small, the mean still is.
    square = np.maximum(deviation**2 + offset**2, np.abs(offset))
    square = np.where((middle == 0) | (middle == last), np.abs(offset), square)
    shift = np.arange(len(factors)) - middle[..., None]
    down, stay, up = (each[..., None] for each in ((square - offset) / 2, 1 - square, (square + offset) / 2))
    return np.select([shift == -1, shift == 0, shift == 1], [down, stay, up])
