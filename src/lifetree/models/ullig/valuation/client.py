"""What a client who reaches maturity gets, under real-world probabilities."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.ullig import payments_before
from lifetree.models.intervals import chance_interval
from lifetree.models.ullig.accounts.ledger import SHORTFALL_TOLERANCE
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.valuation.projection import Projection
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.models.ullig.valuation.scenarios import Scenarios
from lifetree.reports.plotting import FAN_COLUMNS, FAN_LEVELS

_WIDEST_FORCE = 20.0


def client_outcome(
    projector: Projector, scenarios: Scenarios, projection: Projection
) -> dict[str, Any] | None:
    """None if nobody reaches maturity. For a contract in force, returns count from today's portfolio."""
    setting = projector.setting
    contract = projector.setting.contract
    chance = projection.outcome("maturity_chance")
    if not chance.sum() > 0:
        return None
    portfolio, owed = projection.outcome("portfolio"), projection.outcome("guarantee")
    benefits = dict(zip(FAN_COLUMNS, _quantiles(projection).tolist(), strict=True))
    returns = {name: _rate_of_return(setting, benefit) for name, benefit in benefits.items()}
    free = replace(setting, contract=replace(contract, initial_fee=0, annual_fee=0, management_charge=0))
    if setting.in_force.portfolio is not None:
        free = replace(
            free, in_force=replace(setting.in_force, portfolio=setting.first_wealth + setting.first_fee)
        )
    free_benefits = _quantiles(replace(projector, setting=free).on(scenarios))
    gross, net = _rate_of_return(setting, free_benefits[FAN_COLUMNS.index("median")]), returns["median"]
    events = {
        "loss_probability": np.maximum(portfolio, owed) < (1 - SHORTFALL_TOLERANCE) * contract.contributions,
        "guarantee_probability": portfolio < (1 - SHORTFALL_TOLERANCE) * owed,
    }
    found: dict[str, Any] = {
        "measure": "real-world",
        "paths": len(scenarios),
        "source": scenarios.paths.source,
        "paid": contract.contributions,
        "benefit": benefits,
        "rate_of_return": returns,
        "reduction_in_yield": None if gross is None or net is None else gross - net,
    }
    for name, happens in events.items():
        share = float(np.average(happens, weights=chance))
        found |= {name: share, f"{name}_interval": chance_interval(share, len(scenarios))}
    return found


def _quantiles(projection: Projection) -> Floats:
    benefit = np.maximum(projection.outcome("portfolio"), projection.outcome("guarantee"))
    return np.quantile(
        benefit, FAN_LEVELS, weights=projection.outcome("maturity_chance"), method="inverted_cdf"
    )


def _rate_of_return(setting: Setting, benefit: float) -> float | None:
    """The annual effective rate at which the payments grow to the benefit."""
    from scipy.optimize import brentq

    contract = setting.contract
    dates, payments = payments_before(contract, contract.term)
    if setting.start:
        later = dates > setting.start + 1e-9
        dates = np.append(setting.start, dates[later])
        payments = np.append(setting.first_wealth, payments[later])
    years = contract.term - dates
    widest = min(_WIDEST_FORCE, 500 / years[0])

    def excess(force: float) -> float:
        return float(payments @ np.exp(force * years) - benefit)

    if excess(widest) <= 0:
        return None
    return -1.0 if excess(-widest) >= 0 else round(float(np.expm1(brentq(excess, -widest, widest))), 10)
