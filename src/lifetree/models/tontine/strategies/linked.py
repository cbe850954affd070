"""The guaranteed unit-linked design: a floor, and a share of what units earn above it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetree.checks import Floats
from lifetree.models.tontine.strategies.base import Decision, State, Strategy


@dataclass(frozen=True, eq=False)
class LinkedStrategy(Strategy):
    """The wealth is the units that are still to be sold. A provider pays the formula, and gets what they fetch."""

    manner = "sells units of a constant mix, and the provider pays the floor and a share of the gains"
    fund_share: float
    first_value: float  # of a unit

    @cached_property
    def units(self) -> Floats:
        """The level that a unit's value of 1 stands for at each date. With a natural floor, units go by the survivor."""
        tariff, floor = self.tariff, self.tariff.setting.pool.floor
        shape = tariff.payouts.floor_shape if floor and floor.follows_survivors else 1
        return shape / tariff.usual_in_floor

    @property
    def first_wealth(self) -> float:
        return self.first_value * float(self._unsold[0])

    def level(self, stage: int | slice, value: Floats) -> Floats:
        """The formula, for a unit's `value`."""
        floor, share = self.tariff.usual_floor[stage], self.tariff.setting.pool.participation or 0.0
        return floor + share * np.maximum(value * self.units[stage] - floor, 0)

    def _decide(self, stage: int, state: State) -> Decision:
        value = state.wealth / self._unsold[stage]
        drawn = np.minimum(value * self.units[stage] * self.tariff.usual_price[stage], state.wealth)
        levels = self.tariff.usual[:, [stage]] * self.level(stage, value)
        return Decision(levels, drawn, self.fund_share * (state.wealth - drawn))

    @cached_property
    def _unsold(self) -> Floats:
        """The units that each head holds at each date."""
        heads = self.tariff.sure_heads
        return np.cumsum((heads * self.tariff.usual_price * self.units)[::-1])[::-1] / heads
