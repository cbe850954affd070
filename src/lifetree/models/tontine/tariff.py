"""A design date by date and for each head, for all that works without a tree.

A head is a survivor where payouts follow the pool, and a survivor of the pricing table where they follow the
market. A leg's level is the yearly amount that it gives a survivor, on average if deaths come as priced.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetree.checks import Floats
from lifetree.models.tontine.designs import Design, design_on
from lifetree.models.tontine.setting import Setting
from lifetree.programs.tontine.payouts import TONTINE, Payouts
from lifetree.trees.tree import Tree

AT_LIMIT = 1e-6  # a payout this near a limit, as a share of it, is on it


@dataclass(frozen=True, eq=False)
class Tariff:
    """Arrays run over the dates, and those of the legs have a row for each."""

    setting: Setting

    @cached_property
    def _design(self) -> Design:
        """On a tree of one path, on which nobody dies."""
        times = self.setting.times
        ones = np.ones(len(times))
        path = Tree(
            np.arange(len(times)) - 1, ones, {"survivors": ones * self.setting.pool.size}, times=times
        )
        return design_on(self.setting, path)

    @property
    def payouts(self) -> Payouts:
        return self._design.payouts

    @property
    def follows_pool(self) -> bool:
        return self.setting.pool.payout_follows == "pool"

    @property
    def sure_heads(self) -> Floats:
        """The most heads that there can be, as a share of the members."""
        return self._design.heads

    @cached_property
    def price(self) -> Floats:
        """Of a unit of level, for the date's whole step."""
        return self.payouts.price / self.payouts.in_level / self.sure_heads

    @cached_property
    def in_floor(self) -> Floats:
        """What a unit of level counts towards `floor`."""
        return self.payouts.in_floor / self.payouts.in_level

    @cached_property
    def floor(self) -> Floats:
        return self.setting.floor_amount * self.payouts.floor_shape

    @cached_property
    def usual(self) -> Floats:
        """The split of a level of 1 that is worth the most for its price."""
        levels = self.payouts.cheapest * self.payouts.in_level
        return levels / levels.sum(axis=0)

    @cached_property
    def usual_price(self) -> Floats:
        return (self.price * self.usual).sum(axis=0)

    @cached_property
    def usual_in_floor(self) -> Floats:
        return (self.in_floor * self.usual).sum(axis=0)

    @cached_property
    def usual_floor(self) -> Floats:
        """The level at which the usual split meets the floor."""
        return self.floor / self.usual_in_floor

    @cached_property
    def pooled(self) -> Floats:
        """The tontine's payout, as reported, for a level of 1."""
        return self._design.pooled_unit / self.payouts.in_level[TONTINE]

    def heads(self, stage: int, alive: Floats) -> Floats:
        """As a share of the members."""
        return (
            alive / self.setting.pool.size
            if self.follows_pool
            else np.full(len(alive), self.sure_heads[stage])
        )

    def floor_factor(self, alive: Floats) -> Floats:
        """By what the number alive multiplies a head's floor."""
        return self.setting.pool.size / alive if self.setting.floor_is_shared else np.ones(np.shape(alive))

    def credit(self, stage: int, heads_kept: Floats) -> Floats:
        """By what the step from `stage` multiplies the money for each head, beside its returns.

        Deaths add what the heirs do not get. Inflation and the charge take some away.
        """
        share = self.setting.bequest_share
        return (share + (1 - share) / heads_kept) * self.setting.step_erosion[stage + 1]

    def least_credit(self, stage: int) -> float:
        """The credit that the step from `stage` is sure to bring."""
        return float(self.credit(stage, self.sure_heads[stage + 1] / self.sure_heads[stage]))

    def bequeathed(self, stage: int) -> float:
        """What the heirs get for each unit that the savings grow to in the step from `stage`."""
        return float(self.setting.bequest_share * self.setting.step_erosion[stage + 1])

    def received(self, stage: int, levels: Floats, alive: Floats) -> Floats:
        """What each survivor gets in a year."""
        tontine, annuity = levels
        if self.follows_pool:
            return tontine
        return annuity + tontine * self.pooled[stage] * self.setting.pool.size / alive
