"""The interface of a strategy, and what one pays when money is short. Money is for each head; arrays run over paths."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.markets.rates import Vasicek, curve_of
from lifetree.markets.step_rates import StepRates
from lifetree.models.tontine.tariff import Tariff
from lifetree.trees.market import Market


class State(NamedTuple):
    wealth: Floats
    rate: Floats
    alive: Floats  # at least 1
    last_level: Floats  # 0 at the first date


class Decision(NamedTuple):
    levels: Floats  # a row for each leg
    drawn: Floats  # from the wealth: the payout's price, unless a provider makes up a difference
    fund: Floats


@dataclass(frozen=True, eq=False)
class Strategy(ABC):
    manner: ClassVar[str]  # ends the sentence "The strategy ..."
    tariff: Tariff

    @property
    def first_wealth(self) -> float:
        return self.tariff.setting.pool.premium

    @abstractmethod
    def decide(self, stage: int, state: State) -> Decision: ...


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
    return (np.maximum(by_floor, by_falls) * discount) @ price
