"""The model's inputs, checked."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial

from lifetree.analytic.continuous.endowment import Endowment, ExpectedFlows
from lifetree.analytic.continuous.floor import FloorFund
from lifetree.analytic.continuous.members import Member, Scheme
from lifetree.contracts.life import Life
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError
from lifetree.markets.kernels import LognormalMarket
from lifetree.models.base import Model


@dataclass(frozen=True)
class Setting(Model):
    contract: Endowment
    life: Life
    market: LognormalMarket
    preferences: Preferences = field(default_factory=partial(Preferences, 1.0))

    def __post_init__(self) -> None:
        if self.preferences.time_preference:
            raise InputError(
                "has no effect on a single final payment; leave it out.", "preferences.time_preference"
            )
        if self.contract.guarantee >= (highest := self._flows.highest_guarantee):
            raise InputError(
                f"is {self.contract.guarantee:,.2f}, but the net capital finances only guarantees below "
                f"{highest:,.2f}. Lower it, or raise the premiums.",
                "contract.guarantee",
            )
        _ = self._fund  # refuses other markets

    @cached_property
    def _flows(self) -> ExpectedFlows:
        return ExpectedFlows(self.contract, self.life, self.market)

    @cached_property
    def _fund(self) -> FloorFund:
        floor = self.contract.guarantee * self._flows.survival
        member = Member(self._flows.net_capital, self.preferences.risk_aversion, floor)
        return FloorFund([member], Scheme(self.contract.term), self.market)


def flows_of(setting: Setting) -> ExpectedFlows:
    return setting._flows


def fund_of(setting: Setting) -> FloorFund:
    return setting._fund
