"""The model's inputs, checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from lifetree.analytic.continuous.floor import FloorFund
from lifetree.analytic.continuous.members import Member, Scheme, checked_members
from lifetree.markets.kernels import LognormalMarket
from lifetree.models.base import Model


@dataclass(frozen=True)
class Setting(Model):
    scheme: Scheme
    members: Sequence[Member]
    market: LognormalMarket

    def __post_init__(self) -> None:
        object.__setattr__(self, "members", checked_members(self.members, Member))
        self._fund.shares(self.scheme.sharing)  # refuses what cannot be financed or shared

    @cached_property
    def _fund(self) -> FloorFund:
        return FloorFund(self.members, self.scheme, self.market)


def fund_of(setting: Setting) -> FloorFund:
    return setting._fund
