"""The interface of a strategy, and what one pays when money is short. Money is for each head; arrays run over paths."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.markets.rates import Vasicek, curve_of
from lifetree.markets.step_rates import StepRates
from lifetree.models.tontine.strategies.menu import Menu
from lifetree.models.tontine.strategies.reserve import Ladder
from lifetree.models.tontine.tariff import Tariff
from lifetree.trees.market import Market

_ROUNDING = 1e-9


class State(NamedTuple):
    wealth: Floats
    rate: Floats
    alive: Floats  # at least 1
    last_level: Floats  # 0 at the first date


class Decision(NamedTuple):
    levels: Floats  # a row for each leg
    drawn: Floats  # from the wealth: the payout's price, unless a provider makes up a difference
    fund: Floats
    ladder: Floats | float = 0.0  # the rest of the savings is in cash


@dataclass(frozen=True, eq=False)
class Strategy(ABC):
    manner: ClassVar[str]  # ends the sentence "The strategy ..."
    tariff: Tariff

    @property
    def first_wealth(self) -> float:
        return self.tariff.setting.pool.premium

    @cached_property
    def ladder(self) -> Ladder | None:
        return Ladder(Menu(self.tariff)) if self.tariff.setting.has_ladder else None

    def decide(self, stage: int, state: State) -> Decision:
        decision = self._decide(stage, state)
        return _with_ladder(self.ladder, stage, state, decision) if self.ladder else decision

    @abstractmethod
    def _decide(self, stage: int, state: State) -> Decision:
        """The payout and the fund, before any ladder is bought."""


def _with_ladder(ladder: Ladder, stage: int, state: State, wanted: Decision) -> Decision:
    """The ladder comes first. What it leaves limits the payout above the least, and then the fund."""
    tariff, price = ladder.menu.tariff, ladder.menu.tariff.usual_price[stage]
    factor, levels = tariff.floor_factor(state.alive), wanted.levels.copy()
    least = ladder.least(stage, factor, state.last_level)
    bare = ladder.value(stage, state.rate, factor, least)

    def value() -> Floats:
        return ladder.value(stage, state.rate, factor, levels.sum(axis=0)) if tariff.setting.keep else bare

    excess, extra = state.wealth - price * least - bare, wanted.drawn / price - least
    cost, can_pay = price * extra + value() - bare, excess >= -_ROUNDING * state.wealth
    misses = tariff.in_floor[:, stage] @ levels < factor * tariff.floor[stage]
    misses |= levels.sum(axis=0) < tariff.setting.keep * state.last_level
    if (moved := can_pay & ((cost > excess) | misses)).any():
        allowed = np.maximum(extra, 0) * np.clip(excess / np.maximum(cost, 1e-300), 0, 1)
        levels[:, moved] = ladder.menu.levels(stage, (least + allowed)[moved])[0]
    drawn = np.minimum(tariff.price[:, stage] @ levels, state.wealth)
    held = np.minimum(value(), state.wealth - drawn)
    return Decision(levels, drawn, np.minimum(wanted.fund, state.wealth - drawn - held), held)


def first_state(strategy: Strategy, paths: int = 1) -> State:
    setting = strategy.tariff.setting
    values = strategy.first_wealth, setting.first_rate, setting.pool.size, 0
    return State(*(np.full(paths, float(value)) for value in values))


def rationed_level(tariff: Tariff, stage: int, state: State, split: Floats) -> Floats:
    """The least level that the floor and the limit on falls allow, for legs in the proportions `split`.

    Where wealth could not pay for those limits even with the expected rates and deaths, it is cut
    in proportion: a lasting cut is better than years without income.
    """
    setting, factor = tariff.setting, tariff.floor_factor(state.alive)
    floor = factor * tariff.floor[stage] / (tariff.in_floor[:, stage] @ split)
    least = np.maximum(floor, setting.keep * state.last_level)
    if not least.any():
        return least
    inputs = np.array([state.rate, factor, least])
    later = _cost_of_later_limits(tariff, stage, *(inputs if np.ptp(inputs, axis=1).any() else inputs[:, :1]))
    cost = least * (tariff.price[:, stage] @ split) + later
    return least * np.minimum(state.wealth / np.maximum(cost, 1e-300), 1)


def _cost_of_later_limits(tariff: Tariff, stage: int, rate: Floats, factor: Floats, level: Floats) -> Floats:
    setting, later = tariff.setting, slice(stage + 1, None)
    price, in_floor = tariff.usual_price[later], tariff.usual_in_floor[later]
    heads = setting.alive if tariff.follows_pool else tariff.sure_heads
    living, rates = heads[later] / heads[stage], rate[:, None]
    if isinstance(process := setting.market.rate, Vasicek):
        years = setting.times[stage:-1] - setting.times[stage]
        rates = process.mean + (rates - process.mean) * np.exp(-process.speed * years)
    discount = np.cumprod((1 + rates) ** -setting.step_lengths[stage:-1], axis=1)
    if isinstance(setting.market, Market) and curve_of(setting.market.rate):
        years = setting.times[later] - setting.times[stage]
        discount = 1 / StepRates(setting.market.rate, setting.times).bond_growth(stage, rate, years)
    by_floor = factor[:, None] * tariff.floor[later] / in_floor * (1 if setting.floor_is_shared else living)
    by_falls = level[:, None] * living * setting.keep ** np.arange(1, len(living) + 1)
    return (np.maximum(by_floor, by_falls) * discount) @ (
        price * setting.erosion[stage] / setting.erosion[later]
    )
