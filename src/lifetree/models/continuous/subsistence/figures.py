"""Solving the model, and the figures that follow."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.analytic.continuous.members import (
    SUBSISTENCE_RULES,
)
from lifetree.analytic.continuous.subsistence import SubsistenceFund
from lifetree.models.continuous.hedging import FundFigures, Hedge, hedge_of
from lifetree.models.continuous.members import member_frame
from lifetree.models.continuous.subsistence.setting import Setting, fund_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class SubsistenceFigures(FundFigures[SubsistenceFund]):
    model: Setting
    members: pd.DataFrame
    by_rule: pd.DataFrame


def solve(setting: Setting) -> SubsistenceFigures:
    fund = fund_of(setting)
    returns = {rule: fund.returns(rule) for rule in SUBSISTENCE_RULES}
    columns = {
        "contribution": fund.contributions,
        "risk_aversion": fund.risk_aversions,
        "subsistence": fund.levels,
        "certainty_equivalent_return": returns[setting.scheme.sharing],
        "loss": fund.returns_alone() - returns[setting.scheme.sharing],
    }
    return SubsistenceFigures(
        Hedge(fund, option=setting.option),
        setting,
        member_frame(setting.members, columns),
        member_frame(setting.members, returns),
    )


def json_figures(result: SubsistenceFigures) -> dict[str, Any]:
    mean = partial(np.average, weights=hedge_of(result).fund.contributions)
    rows = zip(
        result.members.reset_index().to_dict("records"), result.by_rule.to_dict("records"), strict=True
    )
    return {
        "mean_return": mean(result.members["certainty_equivalent_return"]),
        "mean_loss": mean(result.members["loss"]),
        "largest_loss": result.members["loss"].max(),
        "hedge": hedge_of(result).first_holdings(),
        "sharing": result.model.scheme.sharing,
        "members": [{**member, "returns": returns} for member, returns in rows],
    }
