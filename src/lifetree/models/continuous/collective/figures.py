"""Solving the model, and the figures that follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.analytic.continuous.floor import FloorFund
from lifetree.analytic.continuous.members import FLOOR_RULES
from lifetree.models.continuous.collective.setting import Setting, fund_of
from lifetree.models.continuous.hedging import FundFigures, Hedge, hedge_of
from lifetree.models.continuous.members import member_frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class CollectiveFigures(FundFigures[FloorFund]):
    model: Setting
    members: pd.DataFrame

    @property
    def multiplier(self) -> float:
        """The budget's Lagrange multiplier: 1 without floors, fees and weights, infinite without a bonus."""
        with np.errstate(over="ignore"):
            return float(np.exp(hedge_of(self).fund.log_multiplier))

    @property
    def binding_probability(self) -> float:
        """The chance that the fund pays its floor and no bonus."""
        return hedge_of(self).fund.binding_probability

    @cached_property
    def by_rule(self) -> pd.DataFrame:
        """Wealth equivalent ratios under each rule. The fair rule is left out if a share would be negative."""
        fund = hedge_of(self).fund
        rules = [rule for rule in FLOOR_RULES if rule != "fair" or not fund.subsidised]
        alone = fund.certainty_equivalents_alone()
        return member_frame(
            self.model.members, {rule: fund.certainty_equivalents(rule) / alone for rule in rules}
        )

    def payoffs(self, kernels: Sequence[float]) -> pd.DataFrame:
        """What each member receives, with a column for each of the final pricing `kernels`."""
        import pandas as pd

        final = checks.numbers("kernels", kernels, above=0)
        logs = hedge_of(self).fund.log_payoffs(self.members["bonus_share"].to_numpy(), np.log(final))
        return pd.DataFrame(np.exp(logs), self.members.index, pd.Index(final, name="kernel"))


def solve(setting: Setting) -> CollectiveFigures:
    fund, rule = fund_of(setting), setting.scheme.sharing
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
    return CollectiveFigures(Hedge(fund), setting, member_frame(setting.members, columns))


def json_figures(result: CollectiveFigures) -> dict[str, Any]:
    ratios = result.members["wealth_equivalent_ratio"].to_numpy()
    return {
        "mean_wealth_equivalent_ratio": np.average(ratios, weights=hedge_of(result).fund.contributions),
        "lowest_wealth_equivalent_ratio": ratios.min(),
        "members_gaining": (ratios > 1 + 1e-9).sum(),
        "binding_probability": result.binding_probability,
        "invested": hedge_of(result).fund.invested.sum(),
        "floor_value": hedge_of(result).fund.floor_value,
        "hedge": hedge_of(result).first_holdings(),
        "multiplier": result.multiplier,
        "sharing": result.model.scheme.sharing,
        "members": result.members.reset_index().to_dict("records"),
    }
