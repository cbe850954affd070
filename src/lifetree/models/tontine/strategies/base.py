"""The interface of a strategy. Money is for each head, and arrays run over paths."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.models.tontine.tariff import Tariff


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
