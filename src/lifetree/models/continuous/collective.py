"""A collective fund under fixed or flexible guarantees."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.analytic.continuous.floor import FloorFund
from lifetree.analytic.continuous.members import FLOOR_RULES, Member, Scheme, checked_members
from lifetree.markets.kernels import LognormalMarket
from lifetree.models.base import Model
from lifetree.models.continuous.fund_plots import draw_rules, plot_hedge, plot_payoff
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
    "guarantee": "money",
    "bonus_share": "percent",
    "wealth_equivalent_ratio": "number",
}


@dataclass(frozen=True)
class CollectiveModel(Model):
    """Members who invest together, each with a floor."""

    scheme: Scheme
    members: Sequence[Member]
    market: LognormalMarket

    def __post_init__(self) -> None:
        object.__setattr__(self, "members", checked_members(self.members, Member))
        self._fund.shares(self.scheme.sharing)  # refuses what cannot be financed or shared

    def solve(self) -> CollectiveResult:
        fund, rule = self._fund, self.scheme.sharing
        equivalents = fund.certainty_equivalents(rule)
        ratios = equivalents / fund.certainty_equivalents_alone()
        columns = {
            "contribution": fund.contributions,
            "risk_aversion": fund.risk_aversions,
            "guarantee": fund.guarantees,
            "bonus_share": fund.shares(rule),
            "certainty_equivalent": equivalents,
            "wealth_equivalent": ratios * fund.contributions,
            "wealth_equivalent_ratio": ratios,
        }
        return CollectiveResult(self, member_frame(self.members, columns))

    @cached_property
    def _fund(self) -> FloorFund:
        return FloorFund(self.members, self.scheme, self.market)


@dataclass(frozen=True, repr=False, eq=False)
class CollectiveResult(FundResult):
    """`members` has a row per member. A wealth equivalent ratio above 1 is a gain over investing alone."""

    model: CollectiveModel
    members: pd.DataFrame

    @property
    def multiplier(self) -> float:
        """The budget's Lagrange multiplier: 1 without floors and fees, infinite without a bonus."""
        with np.errstate(over="ignore"):
            return float(np.exp(self._fund.log_multiplier))

    @property
    def binding_probability(self) -> float:
        """The chance that the fund pays its floor and no bonus."""
        return self._fund.binding_probability

    @cached_property
    def by_rule(self) -> pd.DataFrame:
        """Wealth equivalent ratios under each rule. The fair rule is left out if a share would be negative."""
        fund = self._fund
        rules = [rule for rule in FLOOR_RULES if rule != "fair" or not fund.subsidised]
        alone = fund.certainty_equivalents_alone()
        return member_frame(
            self.model.members, {rule: fund.certainty_equivalents(rule) / alone for rule in rules}
        )

    def payoffs(self, kernels: Sequence[float]) -> pd.DataFrame:
        """What each member receives, with a column for each final pricing kernel."""
        import pandas as pd

        final = checks.numbers("kernels", kernels, above=0)
        logs = self._fund.log_payoffs(self.members["bonus_share"].to_numpy(), np.log(final))
        return pd.DataFrame(np.exp(logs), self.members.index, pd.Index(final, name="kernel"))

    @property
    def _fund(self) -> FloorFund:
        return self.model._fund

    def _figures(self) -> dict[str, Any]:
        ratios = self.members["wealth_equivalent_ratio"].to_numpy()
        return {
            "mean_wealth_equivalent_ratio": np.average(ratios, weights=self._fund.contributions),
            "lowest_wealth_equivalent_ratio": ratios.min(),
            "members_gaining": (ratios > 1 + 1e-9).sum(),
            "binding_probability": self.binding_probability,
            "invested": self._fund.invested.sum(),
            "floor_value": self._fund.floor_value,
            "hedge": self._first_holdings(),
            "multiplier": self.multiplier,
            "sharing": self.model.scheme.sharing,
            "members": self.members.reset_index().to_dict("records"),
        }

    def _warnings(self) -> Sequence[str]:
        warnings = self._borrowing_warnings()
        if np.isinf(self._fund.log_multiplier):
            warnings.append("The floors take the whole budget, so there is no bonus to share.")
        if len(ruined := self.members.index[self.members["certainty_equivalent"] == 0]):
            warnings.append(
                f"Members without a floor ({', '.join(ruined[:5])}{', ...' * (len(ruined) > 5)}) get nothing when "
                "the fund's floor binds. At a risk aversion of 1 or more their expected utility is minus "
                "infinity; their certainty equivalent is 0."
            )
        return warnings

    def _summary(self) -> Summary:
        found = self._figures()
        shown: list[tuple[str, str, Unit, str]] = [
            ("mean_wealth_equivalent_ratio", "Mean wealth equivalent", "number", "per unit paid in"),
            ("lowest_wealth_equivalent_ratio", "Lowest wealth equivalent", "number", "per unit paid in"),
            ("binding_probability", "Chance of no bonus", "percent", ""),
            ("invested", "Invested", "money", "after the fee"),
            ("floor_value", "Cost of the floors", "money", ""),
        ]
        return Summary(
            "Collective fund",
            f"Under the {found['sharing']} rule, {found['members_gaining']:,} of {len(self.members):,} members "
            "are better off than investing alone without a guarantee.",
            [
                *(Figure(key, label, found[key], unit, note) for key, label, unit, note in shown),
                *self._holding_figures(),
            ],
            [summary_table(self.members, _UNITS)],
            self._warnings(),
        )

    def _sections(self) -> Sequence[Section]:
        scheme = self.model.scheme
        facts = [
            ("Term", f"{scheme.term:g} years"),
            ("Fee", f"{scheme.fee:.2%}"),
            ("Market", self.model.market.describe()),
        ]
        return [
            Section(
                "Who gains",
                [
                    "A wealth equivalent is what a member would need alone to be as well off.",
                    Plot("Wealth equivalents by sharing rule", partial(plot_wealth_equivalents, self)),
                    Table("Wealth equivalents per unit paid in", self.by_rule),
                    Table("Members", self.members, _UNITS),
                ],
            ),
            Section(
                "The strategy",
                [Plot("Payoff", partial(plot_payoff, self)), Plot("Hedge", partial(plot_hedge, self))],
            ),
            Section("Assumptions", [Facts(facts)]),
        ]


def plot_wealth_equivalents(result: CollectiveResult, ax: Axes | None = None) -> Axes:
    """Each member's wealth equivalent against risk aversion, under each sharing rule."""
    ax = labelled_axes(ax, "Risk aversion", "Wealth equivalent per unit paid in")
    ax.axhline(1, color="grey", lw=0.8)
    return draw_rules(ax, result.members["risk_aversion"], result.by_rule)
