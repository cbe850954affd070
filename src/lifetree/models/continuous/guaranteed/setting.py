"""The model's inputs, checked."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from lifetree.analytic.continuous.endowment import Endowment, ExpectedFlows
from lifetree.analytic.continuous.floor import FloorFund
from lifetree.analytic.continuous.members import Member, Scheme
from lifetree.analytic.continuous.power_sum import PowerSum
from lifetree.contracts.life import Life
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError
from lifetree.markets.kernels import BlackScholes, LognormalMarket
from lifetree.models.base import Model

_LEAST_RISK_PRICE = 0.01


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
        if (highest := self._flows.highest_guarantee) <= 0:
            raise InputError(
                f"takes the whole net capital; keep it below {self._flows.net_capital / self._flows.survival:,.2f}.",
                "contract.linked_guarantee",
            )
        if self.contract.guarantee >= highest:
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
        claim = self._linked_floor() if self.contract.linked_guarantee else None
        return FloorFund([member], Scheme(self.contract.term), self.market, claim)

    def _linked_floor(self) -> PowerSum:
        """The growth of one fund is a power of the kernel, and costs 1."""
        market = self.market
        if (
            not isinstance(market, BlackScholes)
            or market.other_funds
            or market.risk_price < _LEAST_RISK_PRICE
        ):
            raise InputError(
                "needs a Black-Scholes market with one fund, whose drift is clearly above the force of interest.",
                "contract.linked_guarantee",
            )
        slopes = np.array([1 / market.growth_optimal_stock])
        amount = self.contract.linked_guarantee * self._flows.survival
        return PowerSum(np.log(amount) - market.log_moment(1 - slopes, self.contract.term), slopes)


def flows_of(setting: Setting) -> ExpectedFlows:
    return setting._flows


def fund_of(setting: Setting) -> FloorFund:
    return setting._fund
