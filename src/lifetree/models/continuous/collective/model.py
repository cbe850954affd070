"""A collective fund whose members each have a floor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.analytic.continuous.floor import FloorFund
from lifetree.analytic.continuous.members import FLOOR_RULES, Member, Scheme, checked_members, member_frame
from lifetree.markets.kernels import LognormalMarket
from lifetree.models.base import Model, ReportedResult, keeping_notes
from lifetree.models.continuous.hedging import FundFigures, Hedge
from lifetree.reports.formats import plain_amount

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class CollectiveModel(Model):
    """`members` who invest together in `market`, each with a floor, on the terms of `scheme`."""

    scheme: Scheme
    members: Sequence[Member]
    market: LognormalMarket

    def __post_init__(self) -> None:
        object.__setattr__(self, "members", checked_members(self.members, Member))
        self._fund.shares(self.scheme.sharing)  # refuses what cannot be financed or shared

    @cached_property
    def _fund(self) -> FloorFund:
        return FloorFund(self.members, self.scheme, self.market)

    @property
    def _in_words(self) -> str:
        fund = self._fund
        return (
            f"{len(self.members):,} member(s) invest {plain_amount(fund.contributions.sum())} together for {fund.term:g} "
            f"year(s). They are guaranteed {plain_amount(fund.guarantees.sum())} in all, and share what is left."
        )

    @keeping_notes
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
        return CollectiveResult(Hedge(fund), self, member_frame(self.members, columns))


@dataclass(frozen=True, repr=False, eq=False)
class CollectiveResult(FundFigures[FloorFund], ReportedResult):
    """`members` has a row per member. A wealth equivalent ratio above 1 is a gain over investing alone."""

    model: CollectiveModel
    members: pd.DataFrame

    @property
    def multiplier(self) -> float:
        """The budget's Lagrange multiplier: 1 without floors, fees and weights, infinite without a bonus."""
        with np.errstate(over="ignore"):
            return float(np.exp(self._hedge.fund.log_multiplier))

    @property
    def binding_probability(self) -> float:
        """The chance that the fund pays its floor and no bonus."""
        return self._hedge.fund.binding_probability

    @cached_property
    def by_rule(self) -> pd.DataFrame:
        """Wealth equivalent ratios under each rule. The fair rule is left out if a share would be negative."""
        fund = self._hedge.fund
        rules = [rule for rule in FLOOR_RULES if rule != "fair" or not fund.subsidised]
        alone = fund.certainty_equivalents_alone()
        return member_frame(
            self.model.members, {rule: fund.certainty_equivalents(rule) / alone for rule in rules}
        )

    def payoffs(self, kernels: Sequence[float]) -> pd.DataFrame:
        """What each member receives, with a column for each of the final pricing `kernels`."""
        import pandas as pd

        final = checks.numbers("kernels", kernels, above=0)
        logs = self._hedge.fund.log_payoffs(self.members["bonus_share"].to_numpy(), np.log(final))
        return pd.DataFrame(np.exp(logs), self.members.index, pd.Index(final, name="kernel"))

    def _figures(self) -> dict[str, Any]:
        ratios = self.members["wealth_equivalent_ratio"].to_numpy()
        return {
            "mean_wealth_equivalent_ratio": np.average(ratios, weights=self._hedge.fund.contributions),
            "lowest_wealth_equivalent_ratio": ratios.min(),
            "members_gaining": (ratios > 1 + 1e-9).sum(),
            "binding_probability": self.binding_probability,
            "invested": self._hedge.fund.invested.sum(),
            "floor_value": self._hedge.fund.floor_value,
            "hedge": self._hedge.first_holdings(),
            "multiplier": self.multiplier,
            "sharing": self.model.scheme.sharing,
            "members": self.members.reset_index().to_dict("records"),
        }
