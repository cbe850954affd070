"""A fitted contract solved again with multipliers, for its limits and its transaction costs."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache, partial

from lifetree.models.ullig.routes.backward.refining import Fit
from lifetree.models.ullig.routes.backward.steps import Multipliers
from lifetree.models.ullig.strategies.band import BandStrategy
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.models.ullig.strategies.values import ValueStrategy

_HOLDING_YEARS = (None, math.inf, 3.0, 0.0)  # from no band to the widest


class LagrangianSolves:
    """The strategies for other multipliers, as fine as the fit."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._setting = fit, fit.passes.steps.setting
        self.values = lru_cache(maxsize=4)(partial(_values, fit))
        self._holding_years: float | None = None
        if self._setting.investment.transaction_cost:
            self._holding_years = max(
                _HOLDING_YEARS,
                key=lambda years: self._band(Multipliers(), years).follow(fit.passes.steps.pilot).objective,
            )

    def error(self, multipliers: Multipliers) -> float:
        return _error(self._fit, multipliers)

    def strategy(self, multipliers: Multipliers) -> Strategy:
        has_costs = self._setting.investment.transaction_cost > 0
        return self._band(multipliers, self._holding_years) if has_costs else self.values(multipliers)

    def value(self, multipliers: Multipliers) -> float:
        return self._setting.money_unit * self._fit.passes.first_value(self.values(multipliers).stages)

    def _band(self, multipliers: Multipliers, holding_years: float | None) -> Strategy:
        buying = self.values(replace(multipliers, holding_years=holding_years))
        return BandStrategy(self.values(multipliers), buying, self._setting.investment.transaction_cost)


def _error(fit: Fit, multipliers: Multipliers) -> float:
    """Steeper values would otherwise need ever more breakpoints."""
    return fit.error * math.sqrt(
        1 + (multipliers.shortfall + multipliers.tail) / fit.passes.steps.setting.penalty
    )


def _values(fit: Fit, multipliers: Multipliers) -> ValueStrategy:
    multipliers = multipliers if multipliers.tail else replace(multipliers, tail_start=0.0)
    return (
        fit.strategy
        if multipliers == Multipliers()
        else fit.passes.strategy(_error(fit, multipliers), multipliers)
    )
