"""What a client who reaches maturity gets, under real-world probabilities."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.ullig import payments_before
from lifetree.models.intervals import chance_interval
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.projection import Projection
from lifetree.models.ullig.step.flows import SHORTFALL_TOLERANCE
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
    chance, portfolio, owed = projection.at_maturity
    if not chance.sum() > 0:
        return None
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
    outcome: dict[str, Any] = {
        "measure": "real-world",
        "paths": len(scenarios),
        "source": scenarios.paths.source,
        "paid": contract.contributions,
        "benefit": benefits,
        "rate_of_return": returns,
        **_reduction_in_yield(setting, projection, net),
        "median_return_lost_to_fees": None if gross is None or net is None else gross - net,
    }
    for name, happens in events.items():
        share = float(np.average(happens, weights=chance))
        outcome |= {name: share, f"{name}_interval": chance_interval(share, len(scenarios))}
    return outcome


def _quantiles(projection: Projection) -> Floats:
    chance, portfolio, owed = projection.at_maturity
    return np.quantile(np.maximum(portfolio, owed), FAN_LEVELS, weights=chance, method="inverted_cdf")


def _reduction_in_yield(setting: Setting, projection: Projection, median: float | None) -> dict[str, Any]:
    """What costs take from the `median` rate of return; each adds its part in turn.

    A cost slows the growth by the factor by which it slows that of the mean portfolio. The investments are held as
    they were, so a strategy that reacts to its costs does not move the figure.
    """
    flows, times, last = projection.flows, setting.schedule.times, projection.at_maturity
    in_force, portfolio = np.maximum(flows.in_force, 1e-300), np.average(last.proceeds, weights=last.chance)
    costs = {  # of one contract, by stage
        "fees": np.append(
            setting.first_fee,
            flows.fees_inside / in_force + flows.annual_fees / np.maximum(flows.staying, 1e-300),
        ),
        "cover": np.append(flows.cover / in_force, 0),
        "trading": np.append(flows.trading / in_force, 0),
    }
    taken = np.cumsum([0 * times, *costs.values()], axis=0)
    yields = [_rate_of_return(setting, float(portfolio), refunds) for refunds in taken]
    if median is None or None in yields or -1 in yields:
        return {"reduction_in_yield": None, "reduction_in_yield_by_cost": None}
    growth = 1 + np.array(yields, float)
    parts = ((1 + median) * np.diff(growth) / growth[0]).tolist()
    return {
        "reduction_in_yield": sum(parts),
        "reduction_in_yield_by_cost": dict(zip(costs, parts, strict=True)),
    }


def _rate_of_return(setting: Setting, benefit: float, refunds: Floats | None = None) -> float | None:
    """The annual effective rate at which the payments, less any `refunds` by stage, grow to the benefit."""
    from scipy.optimize import brentq

    contract = setting.contract
    dates, payments = payments_before(contract, contract.term)
    if setting.start:
        later = dates > setting.start + 1e-9
        dates = np.append(setting.start, dates[later])
        payments = np.append(setting.first_wealth, payments[later])
    if refunds is not None:
        dates, payments = np.append(dates, setting.schedule.times), np.append(payments, -refunds)
    years = contract.term - dates
    widest = min(_WIDEST_FORCE, 500 / years[0])

    def excess(force: float) -> float:
        return float(payments @ np.exp(force * years) - benefit)

    if excess(widest) <= 0:
        return None
    return -1.0 if excess(-widest) >= 0 else round(float(np.expm1(brentq(excess, -widest, widest))), 10)
