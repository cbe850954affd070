"""A fitted contract solved again with charges, for its limits and its transaction costs."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache, partial

from lifetree.models.ullig.routes.backward.refining import Fit
from lifetree.models.ullig.routes.backward.steps import Charges
from lifetree.models.ullig.strategies.band import BandStrategy
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.models.ullig.strategies.values import ValueStrategy

_HOLDING_YEARS = (None, math.inf, 3.0, 0.0)  # from no band to the widest


class ChargedSolves:
    """The strategies for other charges, as fine as the fit."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._setting = fit, fit.passes.steps.setting
        self.values = lru_cache(maxsize=4)(partial(_values, fit))
        self._holding_years: float | None = None
        if self._setting.investment.transaction_cost:
            self._holding_years = max(
                _HOLDING_YEARS,
                key=lambda years: self._band(Charges(), years).follow(fit.passes.steps.scouts).objective,
            )

    def error(self, charges: Charges) -> float:
        return _error(self._fit, charges)

    def strategy(self, charges: Charges) -> Strategy:
        has_costs = self._setting.investment.transaction_cost > 0
        return self._band(charges, self._holding_years) if has_costs else self.values(charges)

    def value(self, charges: Charges) -> float:
        return self._setting.money_unit * self._fit.passes.first_value(self.values(charges).stages)

    def _band(self, charges: Charges, holding_years: float | None) -> Strategy:
        buying = self.values(replace(charges, holding_years=holding_years))
        return BandStrategy(self.values(charges), buying, self._setting.investment.transaction_cost)


def _error(fit: Fit, charges: Charges) -> float:
    """Steeper values would otherwise need ever more levels."""
    return fit.error * math.sqrt(1 + (charges.shortfall + charges.tail) / fit.passes.steps.setting.penalty)


def _values(fit: Fit, charges: Charges) -> ValueStrategy:
    charges = charges if charges.tail else replace(charges, tail_start=0.0)
    return fit.strategy if charges == Charges() else fit.passes.strategy(_error(fit, charges), charges)
