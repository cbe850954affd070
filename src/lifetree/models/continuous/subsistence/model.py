"""A collective fund whose members value only what exceeds their subsistence."""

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
    member_frame,
)
from lifetree.analytic.continuous.subsistence import SubsistenceFund
from lifetree.errors import InputError
from lifetree.markets.heston import HedgingOption, Heston
from lifetree.markets.kernels import LognormalMarket
from lifetree.models.base import Model, ReportedResult, keeping_notes
from lifetree.models.continuous.hedging import FundFigures, Hedge

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class SubsistenceModel(Model):
    """`members` who invest together in `market` on the terms of `scheme`, and value only what exceeds their subsistence.

    Under Heston, the variance is hedged with `option`.
    """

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

    @keeping_notes
    def solve(self) -> SubsistenceResult:
        fund = self._fund
        returns = {rule: fund.returns(rule) for rule in SUBSISTENCE_RULES}
        columns = {
            "contribution": fund.contributions,
            "risk_aversion": fund.risk_aversions,
            "subsistence": fund.levels,
            "certainty_equivalent_return": returns[self.scheme.sharing],
            "loss": fund.returns_alone() - returns[self.scheme.sharing],
        }
        return SubsistenceResult(
            Hedge(fund, option=self.option),
            self,
            member_frame(self.members, columns),
            member_frame(self.members, returns),
        )


@dataclass(frozen=True, repr=False, eq=False)
class SubsistenceResult(FundFigures[SubsistenceFund], ReportedResult):
    """`members` holds each return and its loss against investing alone; `by_rule` the return under each rule."""

    model: SubsistenceModel
    members: pd.DataFrame
    by_rule: pd.DataFrame

    def _figures(self) -> dict[str, Any]:
        mean = partial(np.average, weights=self._hedge.fund.contributions)
        rows = zip(
            self.members.reset_index().to_dict("records"), self.by_rule.to_dict("records"), strict=True
        )
        return {
            "mean_return": mean(self.members["certainty_equivalent_return"]),
            "mean_loss": mean(self.members["loss"]),
            "largest_loss": self.members["loss"].max(),
            "hedge": self._hedge.first_holdings(),
            "sharing": self.model.scheme.sharing,
            "members": [{**member, "returns": returns} for member, returns in rows],
        }
