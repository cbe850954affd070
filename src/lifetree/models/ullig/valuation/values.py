"""The market values of one contract, and all that a valuation adds to them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.models.options import for_trial
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.projection import Projection
from lifetree.models.ullig.valuation import cash_flows
from lifetree.models.ullig.valuation.client import client_outcome
from lifetree.models.ullig.valuation.estimates import WEIGHTS, by_group, intrinsic_cost, value_figures
from lifetree.models.ullig.valuation.fair_charge import fair_charge
from lifetree.models.ullig.valuation.martingale import FAILED_TEST, martingale_test
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.models.ullig.valuation.scenarios import RealWorld, RiskNeutral, Scenarios, calendar_of

_FEW_PAYING_PATHS = 100


@dataclass(frozen=True, eq=False)
class MarketValues:
    """`groups` has the present values by group of paths, and `years` the risk-neutral cash flows."""

    setting: Setting
    figures: dict[str, Any]
    groups: Floats
    years: Floats
    remarks: list[str]


def market_values(projector: Projector, measure: RiskNeutral | None = None) -> MarketValues:
    setting, measure = projector.setting, measure or RiskNeutral.of(projector.setting)
    scenarios = measure.scenarios(setting)
    projection = projector.on(scenarios, checked=True)
    groups = by_group(projection)
    figures = {
        "measure": "risk-neutral",
        "paths": len(scenarios),
        "seed": setting.validation.seed,
        **value_figures(groups, intrinsic_cost(projector, measure)),
        **(fair_charge(projector, scenarios, groups) if setting.valuation.fair_charge else {}),
        "martingale_test": martingale_test(setting, scenarios),
    }
    remarks = []
    if not figures["martingale_test"]["passed"]:
        remarks.append(FAILED_TEST)
    costs = WEIGHTS["guarantee_cost"] @ projection.present_values
    if 0 < (paying := np.count_nonzero(costs > 1e-9 * setting.money_unit)) < _FEW_PAYING_PATHS:
        remarks.append(
            f"The guarantee pays on only {paying} of {len(scenarios):,} risk-neutral paths, so its cost and that "
            "interval are rough. Use more paths."
        )
    dates = calendar_of(setting.contract, setting.start).price_dates
    if dates is not None and not np.isin(dates, scenarios.paths.times).all():
        remarks.append(
            "The benefits read the fund's price on dates for which the market has no law, so it is taken to grow evenly "
            "between the others. That hides its swings, and the guarantee may cost more."
        )
    if figures.get("fair_charge") is not None and figures["fair_charge_reason"]:
        remarks.append(f"The fair charge has no interval: {figures['fair_charge_reason']}.")
    return MarketValues(setting, figures, groups, cash_flows.by_year(setting, projection), remarks)


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Market values with the real-world side. `years` has the cash flows under both measures."""

    values: MarketValues
    years: Floats
    client: dict[str, Any] | None
    real_world: Projection

    def figures(self) -> dict[str, Any]:
        return {**self.values.figures, "client": self.client, "cash_flows": cash_flows.rows_of(self.years)}


def real_world_paths(setting: Setting) -> Scenarios:
    return RealWorld(for_trial(setting.validation)).scenarios(setting)


def appraise(projector: Projector) -> Appraisal:
    setting, values = projector.setting, market_values(projector)
    scenarios = real_world_paths(setting)
    projection = projector.on(scenarios)
    years = np.array([values.years, cash_flows.by_year(setting, projection)])
    return Appraisal(values, years, client_outcome(projector, scenarios, projection), projection)
