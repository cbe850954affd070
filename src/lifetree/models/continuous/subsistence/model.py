"""A collective fund whose members value only what exceeds their subsistence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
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
from lifetree.reports.formats import plain_amount

if TYPE_CHECKING:
    import pandas as pd

DEMANDS = "wealth", "myopic_demand", "hedging_demand", "stock_exposure", "variance_exposure"
_VARIANCES, _KERNELS = (
    np.array([0.25, 1, 2, 4]),
    np.geomspace(0.25, 4, 41),
)  # the first as multiples of its mean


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

    @property
    def _in_words(self) -> str:
        fund = self._fund
        return (
            f"{len(self.members):,} member(s) invest {plain_amount(fund.contributions.sum())} together for {fund.term:g} "
            f"year(s). They get their subsistence of {plain_amount(fund.levels.sum())} in all, and share what is left."
        )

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

    def demands(self, time: float | None = None) -> pd.DataFrame:
        """Under Heston, wealth and the demands at `time`, by default half the term, on a grid of variances and kernels.

        The exposure to each risk is the `myopic_demand` times its price, plus its part of the `hedging_demand`.
        """
        import pandas as pd

        fund, market = self._hedge.fund, self.model.market
        if not isinstance(market, Heston):
            raise InputError("needs a Heston market; use hedge() for the others.", "demands")
        time = fund.term / 2 if time is None else checks.number("time", time, at_least=0, at_most=fund.term)
        grid = pd.MultiIndex.from_product(
            [market.mean_variance * _VARIANCES, _KERNELS], names=["variance", "kernel"]
        )
        variance, states = grid.get_level_values(0).to_numpy(), np.log(grid.get_level_values(1).to_numpy())
        myopic, slope = fund.demands(market, time, states, variance)
        columns = (
            fund.wealth(time, states, variance)[0],
            myopic,
            market.variance_volatility * slope,
            *market.exposures(myopic, slope),
        )
        return pd.DataFrame(dict(zip(DEMANDS, columns, strict=True)), grid)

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
