"""A collective fund whose members have subsistence levels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.analytic.continuous.members import (
    SUBSISTENCE_RULES,
    SubsistenceMember,
    SubsistenceScheme,
    checked_members,
)
from lifetree.analytic.continuous.subsistence import SubsistenceFund
from lifetree.markets.kernels import Heston, LognormalMarket
from lifetree.models.base import Model
from lifetree.models.continuous.fund_plots import draw_rules, plot_hedge
from lifetree.models.continuous.hedging import FundResult
from lifetree.models.continuous.member_tables import member_frame, summary_table
from lifetree.reports.page import Facts, Figure, Plot, Section, Summary, Table, Unit
from lifetree.reports.plotting import labelled_axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_UNITS: dict[str, Unit] = {
    "contribution": "money",
    "risk_aversion": "number",
    "subsistence": "money",
    "certainty_equivalent_return": "percent",
    "loss": "percent",
}


@dataclass(frozen=True)
class SubsistenceModel(Model):
    """Members who invest together and value only what exceeds their subsistence levels."""

    scheme: SubsistenceScheme
    members: Sequence[SubsistenceMember]
    market: LognormalMarket | Heston

    def __post_init__(self) -> None:
        object.__setattr__(self, "members", checked_members(self.members, SubsistenceMember))
        _ = self._fund  # refuses members whose utility is not finite

    def solve(self) -> SubsistenceResult:
        fund = self._fund
        returns = {rule: fund.returns(rule) for rule in SUBSISTENCE_RULES}
        columns = {
            "contribution": fund.contributions,
            "risk_aversion": fund.risk_aversions,
            "subsistence": fund.levels,
            "certainty_equivalent_return": returns[self.scheme.sharing],
            "loss": returns["optimal"] - returns[self.scheme.sharing],
        }
        return SubsistenceResult(
            self, member_frame(self.members, columns), member_frame(self.members, returns)
        )

    @cached_property
    def _fund(self) -> SubsistenceFund:
        return SubsistenceFund(self.members, self.scheme.term, self.market)


@dataclass(frozen=True, repr=False, eq=False)
class SubsistenceResult(FundResult):
    """`members` holds each return and its loss against the optimal rule; `by_rule` the return under each rule."""

    model: SubsistenceModel
    members: pd.DataFrame
    by_rule: pd.DataFrame

    @property
    def _fund(self) -> SubsistenceFund:
        return self.model._fund

    def _figures(self) -> dict[str, Any]:
        mean = partial(np.average, weights=self._fund.contributions)
        rows = zip(
            self.members.reset_index().to_dict("records"), self.by_rule.to_dict("records"), strict=True
        )
        return {
            "mean_return": mean(self.members["certainty_equivalent_return"]),
            "mean_loss": mean(self.members["loss"]),
            "largest_loss": self.members["loss"].max(),
            "hedge": self._first_holdings(),
            "sharing": self.model.scheme.sharing,
            "members": [{**member, "returns": returns} for member, returns in rows],
        }

    def _warnings(self) -> Sequence[str]:
        warnings = self._borrowing_warnings()
        if isinstance(market := self.model.market, Heston) and market.variance_reaches_zero:
            warnings.append(
                "The variance can reach 0, as 2 * speed * mean_variance is below variance_volatility squared "
                "(the Feller condition fails)."
            )
        return warnings

    def _summary(self) -> Summary:
        found = self._figures()
        labels = {
            "mean_return": "Mean certainty-equivalent return",
            "mean_loss": "Mean loss",
            "largest_loss": "Largest loss",
        }
        return Summary(
            "Collective fund with subsistence levels",
            f"The {found['sharing']} rule costs the members {100 * found['mean_loss']:z.2f} points of "
            "certainty-equivalent return a year on average, against investing alone.",
            [
                *(Figure(key, label, found[key], "percent", "a year") for key, label in labels.items()),
                *self._holding_figures(),
            ],
            [summary_table(self.members, _UNITS)],
            self._warnings(),
        )

    def _sections(self) -> Sequence[Section]:
        facts = [("Term", f"{self.model.scheme.term:g} years"), ("Market", self.model.market.describe())]
        return [
            Section(
                "Sharing rules",
                [
                    Plot("Returns by sharing rule", partial(plot_returns, self)),
                    Table(
                        "Certainty-equivalent returns",
                        self.by_rule,
                        dict.fromkeys(SUBSISTENCE_RULES, "percent"),
                    ),
                    Table("Members", self.members, _UNITS),
                ],
            ),
            Section("The strategy", [Plot("Hedge", partial(plot_hedge, self))]),
            Section("Assumptions", [Facts(facts)]),
        ]


def plot_returns(result: SubsistenceResult, ax: Axes | None = None) -> Axes:
    """Each member's certainty-equivalent return against risk aversion, under each sharing rule."""
    ax = labelled_axes(ax, "Risk aversion", "Certainty-equivalent return, a year", percent="y")
    return draw_rules(ax, result.members["risk_aversion"], result.by_rule)
