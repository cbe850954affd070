"""The model's inputs, checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from lifetree.analytic.continuous.members import (
    SubsistenceMember,
    SubsistenceScheme,
    checked_members,
)
from lifetree.analytic.continuous.subsistence import SubsistenceFund
from lifetree.errors import InputError
from lifetree.markets.heston import HedgingOption, Heston
from lifetree.markets.kernels import LognormalMarket
from lifetree.models.base import Model


@dataclass(frozen=True)
class Setting(Model):
    scheme: SubsistenceScheme
    members: Sequence[SubsistenceMember]
    market: LognormalMarket | Heston
    option: HedgingOption | None = None

    def __post_init__(self) -> None:
        if self.option is not None and not (
            isinstance(self.option, HedgingOption) and isinstance(self.market, Heston)
        ):
            raise InputError("is a HedgingOption for a Heston market; correct it or leave it out.", "option")
        object.__setattr__(self, "members", checked_members(self.members, SubsistenceMember))
        _ = self._fund  # refuses members whose utility is not finite

    @cached_property
    def _fund(self) -> SubsistenceFund:
        return SubsistenceFund(self.members, self.scheme.term, self.market)


def fund_of(setting: Setting) -> SubsistenceFund:
    return setting._fund
