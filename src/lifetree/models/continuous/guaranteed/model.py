"""The best investment that always meets a guarantee."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.analytic.continuous.claim_floor import ClaimFloorFund, Funds
from lifetree.analytic.continuous.endowment import Endowment, ExpectedFlows, linked_claim
from lifetree.analytic.continuous.floor import FloorFund
from lifetree.analytic.continuous.members import Member, Scheme
from lifetree.analytic.continuous.power_sum import PowerSum
from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError
from lifetree.markets.kernels import BlackScholes, Factor, LognormalMarket
from lifetree.models.base import Model, ReportedResult, keeping_notes
from lifetree.models.continuous.hedging import FundFigures, Hedge, Option
from lifetree.reports.formats import plain_amount

if TYPE_CHECKING:
    import pandas as pd

_LEAST_RISK_PRICE = 0.01
_HEADLINES = (
    "expected_return",
    "survivor_certainty_equivalent",
    "binding_probability",
    "highest_guarantee",
    "net_capital",
    "premium_value",
    "cover_value",
)
_BOUNDS = ("return_lower_bound", "return_upper_bound")
# Returns fall fastest just below the highest guarantee.
_FRONTIER = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.995, 0.9999)


@dataclass(frozen=True)
class GuaranteedInvestmentModel(Model):
    """The strategy with the highest expected utility of the survival benefit that always meets the guarantee.

    The `contract` insures `life`, who has these `preferences`, and is invested in `market`.
    """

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

    @property
    def _in_words(self) -> str:
        contract = self.contract
        later = " and then a premium in each period" * bool(np.any(contract.premium))
        linked = ", plus a claim on the funds" * bool(contract.linked_guarantee)
        return (
            f"A {self.life.describe()} pays {plain_amount(contract.first_premium)} at the start{later}. A death pays "
            f"{plain_amount(contract.death_benefit)}. After {contract.term:g} years a survivor gets at least "
            f"{plain_amount(contract.guarantee)}{linked}."
        )

    @cached_property
    def _flows(self) -> ExpectedFlows:
        return ExpectedFlows(self.contract, self.life, self.market)

    @cached_property
    def _fund(self) -> FloorFund | ClaimFloorFund:
        contract, market, flows, aversion = (
            self.contract,
            self.market,
            self._flows,
            self.preferences.risk_aversion,
        )
        members = [Member(flows.net_capital, aversion, contract.guarantee * flows.survival)]
        if not (linked := contract.linked_guarantee):
            return FloorFund(members, Scheme(contract.term), market)
        assert isinstance(market, BlackScholes)
        if (
            isinstance(linked, int | float)
            and not market.other_funds
            and market.risk_price >= _LEAST_RISK_PRICE
        ):
            # The growth of the only fund is a power of the kernel, which gives closed forms.
            slopes = np.array([1 / market.growth_optimal_stock])
            power = PowerSum(
                np.log(linked * flows.survival) - market.log_moment(1 - slopes, contract.term), slopes
            )
            return FloorFund(members, Scheme(contract.term), market, power)
        claim = linked_claim(contract)

        def floor(growth: Mapping[str, Floats]) -> Floats:
            return flows.survival * (contract.guarantee + np.asarray(claim(growth)))

        return ClaimFloorFund(flows.net_capital, aversion, floor, Funds(market), contract.term)

    @keeping_notes
    def solve(self) -> GuaranteedInvestmentResult:
        flows, fund = self._flows, self._fund
        geometric_mean = fund.certainty_equivalent(1)
        mean = fund.law[0]
        # The payoff is no less than its target. From log utility up, it also beats the bond in the geometric mean.
        lowest = float(fund.log_target(np.array([mean]))[0]) - math.log(flows.net_capital)
        if self.preferences.risk_aversion >= 1 and not self.contract.linked_guarantee:
            lowest = max(lowest, -math.log(self.market.bond_price(fund.term)))
        return GuaranteedInvestmentResult(
            _HedgeWithFlows(fund, flows),
            self,
            expected_return=math.log(geometric_mean / flows.net_capital) / fund.term,
            survivor_certainty_equivalent=fund.certainty_equivalent(self.preferences.risk_aversion)
            / flows.survival,
            binding_probability=fund.binding_probability,
            highest_guarantee=flows.highest_guarantee,
            net_capital=flows.net_capital,
            premium_value=flows.premium_value,
            cover_value=flows.cover_value,
            multiplier=float(np.exp(fund.log_multiplier)),
            return_lower_bound=lowest / fund.term,
            return_upper_bound=float(-mean / fund.term),
        )


@dataclass(frozen=True, eq=False)
class _HedgeWithFlows(Hedge[FloorFund | ClaimFloorFund]):
    flows: ExpectedFlows

    def holdings(
        self, time: float, states: Floats, factor: Factor = None, option: Option = None
    ) -> dict[str, Floats]:
        held = super().holdings(time, states, factor, option)
        rate = None if isinstance(self.fund, ClaimFloorFund) else factor
        return {**held, "assets_in_hand": held["wealth"] - self.flows.value_after(time, rate)}


@dataclass(frozen=True, repr=False, eq=False)
class GuaranteedInvestmentResult(FundFigures[FloorFund | ClaimFloorFund], ReportedResult):
    """Values are per policy sold; guarantees and the certainty equivalent are per survivor.

    `hedge` also gives `assets_in_hand`: wealth less the value of the net flows still to come.
    """

    model: GuaranteedInvestmentModel
    expected_return: float
    survivor_certainty_equivalent: float
    binding_probability: float
    highest_guarantee: float
    net_capital: float
    premium_value: float
    cover_value: float
    multiplier: float
    return_lower_bound: float
    return_upper_bound: float

    @cached_property
    def later_premiums(self) -> dict[str, float] | None:
        """For log utility without guarantee and cover, what premiums after the first add to expected log wealth.

        They are `borrowed` against at once, or invested `as_paid`. `cost` is the share of wealth that the second loses.
        """
        if (gains := self.model._flows.log_gains()) is None:
            return None
        return {"borrowed": gains[0], "as_paid": gains[1], "cost": max(-math.expm1(gains[1] - gains[0]), 0.0)}

    def frontier(self, guarantees: Sequence[float] | None = None) -> pd.DataFrame:
        """What each of `guarantees` costs, by default from none to nearly the highest."""
        import pandas as pd

        if guarantees is None:
            guarantees = [part * self.highest_guarantee for part in _FRONTIER]
        amounts, model = checks.numbers("guarantees", guarantees, at_least=0), self.model
        results = [
            replace(model, contract=replace(model.contract, guarantee=each)).solve() for each in amounts
        ]
        names = ("expected_return", "survivor_certainty_equivalent", "binding_probability", *_BOUNDS)
        columns = {name: [getattr(result, name) for result in results] for name in names}
        return pd.DataFrame(columns, pd.Index(amounts, name="guarantee"))

    def _figures(self) -> dict[str, Any]:
        return {
            **{key: getattr(self, key) for key in (*_HEADLINES, *_BOUNDS, "multiplier", "later_premiums")},
            "hedge": self._hedge.first_holdings(),
        }
