"""The management charge at which a contract is worth nothing to the insurer."""

from __future__ import annotations

import logging
from dataclasses import replace
from functools import cache
from typing import Any

from lifetree.checks import Floats
from lifetree.errors import LimitError
from lifetree.models.intervals import error_of_mean
from lifetree.models.ullig.valuation.estimates import WEIGHTS, by_group
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.models.ullig.valuation.scenarios import Scenarios
from lifetree.reports.formats import show

_log = logging.getLogger("lifetree.solve")
_CHARGES = (0.005, 0.015, 0.04, 0.1, 0.25)
_PRECISION, _PRECISION_WITH_SOLVES = 1e-8, 2e-6
_NOTHING, _JUMP = 1e-9, 1e-3  # of all contributions
_SLOPE_STEP = 5e-4


def fair_charge(projector: Projector, scenarios: Scenarios, at_todays_charge: Floats) -> dict[str, Any]:
    """`at_todays_charge` holds the present values by group. The optimal strategy is solved anew at each charge."""
    from scipy.optimize import brentq

    setting, contract = projector.setting, projector.setting.contract

    @cache
    def values(charge: float) -> Floats:
        if charge == contract.management_charge:
            return WEIGHTS["value"] @ at_todays_charge
        _log.info("Trying a charge of %.4f%%", 100 * charge)
        other = replace(setting, contract=replace(contract, management_charge=charge))
        return WEIGHTS["value"] @ by_group(Projector.of(other, projector).on(scenarios))

    def value(charge: float) -> float:
        return float(values(charge).mean()) / setting.money_unit

    try:
        if value(0.0) > _NOTHING:
            surplus = show(value(0.0) * setting.money_unit, "money")
            return _answer(None, None, f"none is needed: without a charge the value is already {surplus}")
        if value(0.0) >= -_NOTHING:
            return _answer(0.0, [0.0, 0.0])
        tried = sorted({0.0, contract.management_charge, *_CHARGES})
        high = next((place for place, charge in enumerate(tried) if value(charge) >= 0), None)
        if high is None:
            reason = f"no charge up to {tried[-1]:.0%} pays for the guarantee and the expenses; lower those"
            return _answer(None, None, reason, suffices=False)
        precision = _PRECISION if setting.rule else _PRECISION_WITH_SOLVES
        charge = float(brentq(value, tried[high - 1], tried[high], xtol=precision))
        slope = (value(charge + _SLOPE_STEP) - value(charge)) / _SLOPE_STEP
    except LimitError:
        return _answer(
            None,
            None,
            "no strategy was found that meets the risk limits at the charges that it would need",
            suffices=False,
        )
    if abs(value(charge)) > _JUMP or slope <= 0:
        return _answer(
            charge, None, "the strategy changes near it, so the value does not pass evenly through 0"
        )
    error = float(error_of_mean(values(charge))) / setting.money_unit / slope
    return _answer(charge, [max(charge - error, 0.0), charge + error])


def _answer(
    charge: float | None, interval: list[float] | None, reason: str | None = None, *, suffices: bool = True
) -> dict[str, Any]:
    return {
        "fair_charge": charge,
        "fair_charge_interval": interval,
        "fair_charge_reason": reason,
        "can_break_even": suffices,
    }
