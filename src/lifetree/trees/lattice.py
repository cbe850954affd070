"""A market as a recombining lattice: a Markov chain of states, whose branches carry the growth of each asset.

A random rate has evenly spaced values. After each fund branch, three neighbouring rates match its mean and, where the
spacing allows, its variance; over a long step, the normal density spreads it further.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.markets.funds import Discrete
from lifetree.markets.step_rates import StepRates, factor_of
from lifetree.trees.arbitrage import has_state_prices
from lifetree.trees.dates import SAME_TIME, step_lengths
from lifetree.trees.market import Market, branches, first_rate, named_funds
from lifetree.trees.moment_fit import missed_targets_text
from lifetree.trees.slicing import sliced_returns

_BRANCHES = (1, 120), (3, 80), (6, 40), (math.inf, 22)  # while fewer than so many steps follow
_SMOOTH_BRANCHES, _SHORT_STEP = 19, 0.5
_REACH = 3.0  # in standard deviations of the last rate
_MOST_RATES, _LARGEST_RATE, _NEGLIGIBLE = 41, 0.99, 1e-12


class ByGrowth(NamedTuple):
    """A transition whose branches are merged where they differ only in the next state.

    `moves[state, branch, next state]` is the chance of each next state, given the branch.
    """

    chance: Floats
    growth: Floats
    moves: Floats


@dataclass(frozen=True, eq=False)
class Transition:
    """One step: `chance[state, branch]`, `next_state[state, branch]` and `growth[state, branch, asset]`.

    A state that needs fewer branches has chances of 0. Cash is not among the assets; it earns the state's rate.
    """

    chance: Floats
    next_state: Ints
    growth: Floats
    missed: tuple[str, ...] = ()  # the funds' targets that the branches leave out

    @cached_property
    def by_growth(self) -> ByGrowth:
        """Work that depends on the growth alone is then done once for all next states."""
        is_first = np.append(True, (np.diff(self.growth, axis=1) != 0).any(axis=(0, 2)))
        states, merged = np.arange(len(self.chance))[:, None], np.cumsum(is_first) - 1
        joint = np.zeros((len(states), merged[-1] + 1, len(states)))
        np.add.at(joint, (states, merged, self.next_state), self.chance)
        chance = joint.sum(axis=2)
        joint[chance == 0, 0] = 1  # any next state will do
        return ByGrowth(
            chance, np.ascontiguousarray(self.growth[:, is_first]), joint / joint.sum(axis=2, keepdims=True)
        )


@dataclass(frozen=True, eq=False)
class MarketLattice:
    """`rates[stage, state]` rise with the state, and the market starts in the state `start`.

    The assets are the `funds` and then the `bonds`. With a matching bond, `matching_prices` is shaped as `rates`.
    """

    rates: Floats
    start: int
    steps: tuple[Transition, ...]
    funds: tuple[str, ...]
    bonds: tuple[str, ...] = ()
    matching_prices: Floats | None = None

    @classmethod
    def from_market(cls, market: Market, years: float, *, smooth: bool = False) -> MarketLattice:
        """Branches that the market leaves open suit a shortfall or, if `smooth`, the utility of one fund's returns."""
        return _lattice(market.until(years), years, smooth)

    @property
    def assets(self) -> tuple[str, ...]:
        return self.funds + self.bonds

    @property
    def rate_count(self) -> int:
        return self.rates.shape[1]

    def fit_warning(self) -> str | None:
        missed = ((number, name) for number, step in enumerate(self.steps, 1) for name in step.missed)
        return missed_targets_text("lattice", missed)

    def warnings(self, times: Floats) -> list[str]:
        """On its fit, and on arbitrage. `times` are those of its stages."""
        warnings, start = [missed] if (missed := self.fit_warning()) else [], self.start
        # Bonds give each stage a step of its own, and earn that stage's rate.
        rates = self.rates[:-1, start] if self.bonds else self.rates[0, start]
        cash = dict(zip(self.steps, (1 + rates) ** np.diff(times), strict=True))
        risky = {step: step.by_growth.growth[start, step.by_growth.chance[start] > 0] for step in cash}
        if not all(has_state_prices(risky[step] - growth) for step, growth in cash.items()):
            warnings.append("At the first rate the market offers an arbitrage, so the figures are too good.")
        return warnings


def has_open_branching(market: Market) -> bool:
    """Whether no tree is asked for, and none would be the market itself."""
    return market.branching is None and not isinstance(market.fund, Discrete)


@lru_cache(maxsize=4)  # the points of a study share it
def _lattice(market: Market, years: float, smooth: bool) -> MarketLattice:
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
    steps = {kind: _transition(market, factors, *kind, smooth) for kind in set(kinds)}
    ordered = tuple(steps[kind] for kind in kinds)
    rates = _by_stage(StepRates(market.rate, times), factors, start, ordered)
    return MarketLattice(rates, start, ordered, tuple(named_funds(market)))


def _by_stage(rates: StepRates, factors: Floats, start: int, steps: tuple[Transition, ...]) -> Floats:
    """The rates that reprice the curve, from the state prices of each stage."""
    prices = np.eye(len(factors))[start]
    by_stage = [rates.at(0, factors, prices)]
    for stage, (step, years) in enumerate(zip(steps, np.diff(rates.times), strict=True), 1):
        discounted = (prices / (1 + by_stage[-1]) ** years)[:, None] * step.chance
        prices = np.bincount(step.next_state.ravel(), discounted.ravel(), len(factors)).astype(float)
        by_stage.append(rates.at(stage, factors, prices))
    return np.array(by_stage)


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
    unexplained = 1 - market.correlation**2
    spacing = math.sqrt(3 * unexplained) * process.next_deviation(shortest)
    # For short steps they may lie further apart, as long as the fund moves the rate's mean by little of that.
    by_the_fund = unexplained * process.next_deviation(shortest) / max(1.5 * abs(market.correlation), 1e-9)
    wider = min(math.sqrt(3 * unexplained) * process.next_deviation(_SHORT_STEP), by_the_fund)
    spacing = max(spacing, wider, (high - low) / (_MOST_RATES - 3), 1e-6)
    factors = process.start + spacing * np.arange(math.floor(low / spacing), math.ceil(high / spacing) + 1)
    factors = factors[(np.abs(factors) <= _LARGEST_RATE) | (factors == process.start)]
    return factors, int(np.searchsorted(factors, process.start))


def _transition(market: Market, factors: Floats, count: int, years: float, smooth: bool) -> Transition:
    """Each of the funds' `count` outcomes has a branch for each next rate that can go with it."""
    missed: tuple[str, ...] = ()
    if has_open_branching(market):
        funds = list(named_funds(market).values())
        chances, returns = sliced_returns(
            funds, np.array(market.fund_correlation), count, years, smooth=smooth
        )
    else:
        chances, returns, _ = branches(market, count, years, np.array([first_rate(market)]))
        alone = replace(market, rate=first_rate(market), branching=[count], step=years).tree()
        missed = tuple(name for _, name in alone.missed_targets())
    moves = _moves(market, factors, returns[0], years)
    moves[moves <= _NEGLIGIBLE] = 0
    reached = np.count_nonzero(moves, axis=2).max()
    next_state = np.argsort(moves == 0, axis=2, kind="stable")[:, :, :reached]
    chance = (chances[:, None] * np.take_along_axis(moves, next_state, axis=2)).reshape(len(factors), -1)
    growth = np.broadcast_to(np.repeat(1 + returns.T, reached, axis=0), (*chance.shape, len(returns)))
    return Transition(chance, next_state.reshape(chance.shape), growth, missed)


def _moves(market: Market, factors: Floats, returns: Floats, years: float) -> Floats:
    """By factor, return of the fund and next factor: the chance of the last, given the others."""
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
