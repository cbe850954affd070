"""Solving the model, and the figures that follow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.analytic.continuous.endowment import ExpectedFlows
from lifetree.analytic.continuous.floor import FloorFund
from lifetree.checks import Floats
from lifetree.markets.kernels import Factor
from lifetree.models.continuous.guaranteed.setting import Setting, flows_of, fund_of
from lifetree.models.continuous.hedging import FundFigures, Hedge, Option, hedge_of

if TYPE_CHECKING:
    import pandas as pd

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


@dataclass(frozen=True, eq=False)
class _HedgeWithFlows(Hedge[FloorFund]):
    flows: ExpectedFlows

    def holdings(
        self, time: float, states: Floats, factor: Factor = None, option: Option = None
    ) -> dict[str, Floats]:
        held = super().holdings(time, states, factor, option)
        return {**held, "assets_in_hand": held["wealth"] - self.flows.value_after(time, factor)}


@dataclass(frozen=True, repr=False, eq=False)
class GuaranteedInvestmentFigures(FundFigures[FloorFund]):
    model: Setting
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
        if (gains := flows_of(self.model).log_gains()) is None:
            return None
        return {"borrowed": gains[0], "as_paid": gains[1], "cost": max(-math.expm1(gains[1] - gains[0]), 0.0)}

    def frontier(self, guarantees: Sequence[float] | None = None) -> pd.DataFrame:
        """What each of `guarantees` costs, by default from none to nearly the highest."""
        import pandas as pd

        if guarantees is None:
            guarantees = [part * self.highest_guarantee for part in _FRONTIER]
        amounts, model = checks.numbers("guarantees", guarantees, at_least=0), self.model
        results = [
            solve(replace(model, contract=replace(model.contract, guarantee=each))) for each in amounts
        ]
        names = ("expected_return", "survivor_certainty_equivalent", "binding_probability", *_BOUNDS)
        columns = {name: [getattr(result, name) for result in results] for name in names}
        return pd.DataFrame(columns, pd.Index(amounts, name="guarantee"))


def solve(setting: Setting) -> GuaranteedInvestmentFigures:
    flows, fund = flows_of(setting), fund_of(setting)
    geometric_mean = fund.certainty_equivalents("equal", np.ones(1))[0]
    mean, target = fund.law[0], fund.payoff.target
    # The payoff is no less than its target. From log utility up, it also beats the bond in the geometric mean.
    lowest = float(target.log_at(np.array([mean]))[0]) - math.log(flows.net_capital)
    if setting.preferences.risk_aversion >= 1 and not setting.contract.linked_guarantee:
        lowest = max(lowest, -math.log(setting.market.bond_price(fund.term)))
    return GuaranteedInvestmentFigures(
        _HedgeWithFlows(fund, flows),
        setting,
        expected_return=math.log(geometric_mean / flows.net_capital) / fund.term,
        survivor_certainty_equivalent=float(fund.certainty_equivalents("equal")[0] / flows.survival),
        binding_probability=fund.binding_probability,
        highest_guarantee=flows.highest_guarantee,
        net_capital=flows.net_capital,
        premium_value=flows.premium_value,
        cover_value=flows.cover_value,
        multiplier=float(np.exp(fund.log_multiplier)),
        return_lower_bound=lowest / fund.term,
        return_upper_bound=float(-mean / fund.term),
    )


def json_figures(result: GuaranteedInvestmentFigures) -> dict[str, Any]:
    return {
        **{key: getattr(result, key) for key in (*_HEADLINES, *_BOUNDS, "multiplier", "later_premiums")},
        "hedge": hedge_of(result).first_holdings(),
    }
