"""A date's two legs as one amount, so that a step back has one payout to choose."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetree.checks import Floats
from lifetree.models.tontine.tariff import Tariff


@dataclass(frozen=True, eq=False)
class Menu:
    """An amount costs what that level does in the usual split. Arrays run over the dates.

    From the `usual_floor` on, it is that level. Below, the usual split would miss the floor, so a mix moves along the
    floor towards the leg that meets it most cheaply, which it reaches at `least`. With a limit on falls the
    amount must be the level, so the split stays as usual.
    """

    tariff: Tariff

    @cached_property
    def least(self) -> Floats:
        least = (self.tariff.price * self._barest).sum(axis=0) / self.tariff.usual_price
        return np.where(least < self.tariff.usual_floor * (1 - 1e-9), least, self.tariff.usual_floor)

    def levels(self, stage: int, amount: Floats) -> tuple[Floats, Floats]:
        """Each leg's level, and its slope in the amount."""
        usual, least, plain = self.tariff.usual[:, [stage]], self.least[stage], self.tariff.usual_floor[stage]
        if least == plain:
            return usual * amount, usual * np.ones(len(amount))
        barest = self._barest[:, [stage]]
        along = (usual * plain - barest) / (plain - least)
        levels = np.where(amount < plain, barest + along * (amount - least), usual * amount)
        return np.where(amount < least, barest * amount / least, levels), np.where(
            amount < plain, along, usual
        )

    @cached_property
    def _barest(self) -> Floats:
        tariff = self.tariff
        if tariff.setting.keep:
            return tariff.usual * self.tariff.usual_floor
        cheapest = np.where(tariff.payouts.offered, tariff.price / tariff.in_floor, np.inf).argmin(axis=0)
        return (np.arange(2)[:, None] == cheapest) * tariff.floor / tariff.in_floor
