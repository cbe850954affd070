"""A contract's present values after a shock, on the same random numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from lifetree.checks import Floats
from lifetree.contracts.expenses import entry_expenses
from lifetree.contracts.rules import by_fund
from lifetree.contracts.shocks import Shock, ShockSet
from lifetree.contracts.ullig import (
    SURRENDER_VALUE,
    amounts_owed,
    memory_of,
    pays_portfolio,
    portfolio_ratchets,
    without_state,
)
from lifetree.errors import InputError, located
from lifetree.markets.curves import YieldCurve
from lifetree.markets.rates import HullWhite, Vasicek, curve_of
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.forward import first_state
from lifetree.models.ullig.simulation.projection import PRESENT_VALUES
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import Step
from lifetree.models.ullig.valuation.estimates import by_group
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.models.ullig.valuation.scenarios import RiskNeutral
from lifetree.mortality.base import Mortality
from lifetree.trees.dates import in_year
from lifetree.trees.market import Market, first_price
from lifetree.trees.tree import MarketTree

_HIGHEST_LAPSE_RATE = 0.999
_A_MOMENT = 1e-6


class Shocked:
    """One shock, for all contracts that share the market of `setting` and the `base` measure."""

    def __init__(self, shocks: ShockSet, name: str, setting: Setting, base: RiskNeutral) -> None:
        shock = shocks.shocks[name]
        self._shock, self._market, self._measure = shock, setting.given_market, base
        self._base, self._moves_rates = base, bool(np.any(shock.rates) or np.any(shock.relative_rates))
        levels = shock.fund_level
        with located(f"shocks.{name}", shocks.file):
            if self._moves_rates:
                years = float(base.noise.dates[-1]) + (setting.investment.bond_fund or 0)
                self._market = _with_shocked_rates(self._market, shock, years)
            named = levels if isinstance(levels, Mapping) else dict.fromkeys(setting.fund_names, levels)
            jumps = 1 + by_fund("fund_level", named, setting.fund_names, np.zeros(1))[0]
        if self.has_own_paths:
            self._measure = RiskNeutral(base.noise, 1 + shock.fund_volatility, jumps)

    @property
    def has_own_paths(self) -> bool:
        return bool(self._moves_rates or self._shock.fund_volatility or self._shock.fund_level)

    def groups(self, projector: Projector) -> Floats:
        """The optimal strategy is solved anew if the rates, mortality or lapses change."""
        shock, setting = self._shock, self._applied(projector.setting)
        if self._moves_rates and setting.bonds.names:
            changes = setting.bonds.first_prices / projector.setting.bonds.first_prices - 1
            setting = replace(setting, revaluation=float(self._bonds_held(projector) @ changes))
        if self._moves_rates or shock.mortality or (shock.lapse and setting.contract.lapse):
            projector = Projector.of(setting, projector)
        elif setting is not projector.setting:
            projector = replace(projector, setting=setting)
        values = by_group(projector.on(self._measure.scenarios(setting)))
        if shock.mass_lapse:
            values += shock.mass_lapse * (_leaving_today(setting)[:, None] - values)
        return values

    def _bonds_held(self, projector: Projector) -> Floats:
        """Today, before the shock. A rule holds what it names, though with a sure rate the accounts show cash."""
        if projector.solution and not projector.setting.rule:
            return projector.solution.ledger.held.bonds[:, 0]
        terms = self._base.scenarios(projector.setting).terms(projector.setting, slice(2))
        return projector.strategy.decider(terms)(first_state(terms)).bonds[:, 0]

    def _applied(self, setting: Setting) -> Setting:
        shock, contract, life, expenses = self._shock, setting.contract, setting.life, setting.expenses
        if self._moves_rates:
            setting = replace(setting, given_market=self._market)
        if shock.mortality:
            setting = replace(
                setting, life=replace(life, mortality=_Scaled(life.mortality, 1 + shock.mortality))
            )
        if shock.lapse and contract.lapse:
            rates = np.minimum((1 + shock.lapse) * np.atleast_1d(contract.lapse.rate), _HIGHEST_LAPSE_RATE)
            setting = replace(
                setting, contract=replace(contract, lapse=replace(contract.lapse, rate=rates.tolist()))
            )
        if shock.expenses or shock.expense_inflation:
            later = {name: (1 + shock.expenses) * getattr(expenses, name) for name in ("yearly", "claim")}
            expenses = replace(expenses, inflation=expenses.inflation + shock.expense_inflation, **later)
            setting = replace(setting, expenses=expenses)
        return setting


@dataclass(frozen=True)
class _Scaled(Mortality):
    base: Mortality
    factor: float

    def cumulative_hazard(self, age: float, years: ArrayLike) -> Floats:
        return self._scaled(self.base.cumulative_hazard(age, years))

    def force(self, age: float, years: ArrayLike) -> Floats:
        return self._scaled(self.base.force(age, years))

    def describe(self) -> str:
        return f"{self.base.describe()}; force times {self.factor:g}"

    def _scaled(self, values: Floats) -> Floats:
        """A certain death stays certain."""
        return values * np.where(np.isinf(values), 1, self.factor)


def _with_shocked_rates(market: Market | MarketTree, shock: Shock, years: float) -> Market | MarketTree:
    def shocked(rates: ArrayLike, maturities: Floats | float = 1) -> Floats:
        relative, added = (
            np.interp(maturities, 1 + np.arange(np.size(each)), np.atleast_1d(each))
            for each in (shock.relative_rates, shock.rates)
        )
        return np.add(rates, relative * np.abs(rates) + added)

    is_parallel = not np.ndim(shock.rates) and not np.ndim(shock.relative_rates)
    if isinstance(market, MarketTree) or isinstance(market.rate, Vasicek):
        if not is_parallel:
            raise InputError(
                "changes rates by maturity, but the market has no curve; give one number, or a curve."
            )
        if isinstance(market, MarketTree):
            values = {**market.values, "rate": shocked(market.rate)}
            return MarketTree(market.parent, market.probability, values, times=market.times)
        start, mean = shocked([market.rate.start, market.rate.mean]).tolist()  # type: ignore[union-attr]
        return replace(market, rate=replace(market.rate, start=start, mean=mean))  # type: ignore[type-var]
    months, curve = np.arange(1, 12 * np.ceil(years) + 1) / 12, curve_of(market.rate)
    spot = curve.spot_rates(months) if curve else np.full(len(months), market.rate)
    moved = YieldCurve(months.tolist(), shocked(spot, months).tolist(), percent=False)
    return replace(
        market, rate=replace(market.rate, curve=moved) if isinstance(market.rate, HullWhite) else moved
    )


def _leaving_today(setting: Setting) -> Floats:
    """The PRESENT_VALUES of a contract that lapses now. Without terms for that, the client gets the portfolio."""
    contract, today, paid = setting.contract, setting.today, setting.schedule.paid_by[0]
    step, owed = Step(paid=paid, tax_rate=contract.tax_rate, lapse_pays_portfolio=1.0), [0.0]
    if contract.lapse:
        known = None if SURRENDER_VALUE in without_state(contract) else memory_of(contract).split(today.state)
        prices = np.full((1, 2), first_price(setting.given_market))
        owed = [
            *amounts_owed(contract, SURRENDER_VALUE, prices, setting.start + _A_MOMENT, setting.life, known)
        ]
        for (ratchet, names), gain in zip(portfolio_ratchets(contract).items(), today.gains, strict=True):
            owed += [ratchet.floor * paid + gain] * (SURRENDER_VALUE in names)
        step = step._replace(
            surrender_share=1 - float(in_year(contract.lapse.charge, int(setting.start) + 1)),
            lapse_pays_portfolio=pays_portfolio(contract, SURRENDER_VALUE),
        )
    end = flows.lapse(
        step, flows.arrive(step, setting.first_wealth, 0.0, 0.0, 0.0), step.surrender_share * max(owed)
    )
    expenses = setting.expenses.claim + (0 if setting.start else entry_expenses(setting.expenses, contract))
    values = {
        "fees": setting.first_fee,
        "surplus_kept": end.retained,
        "expenses": expenses,
        "lapse_guarantee": end.shortfall,
    }
    return np.array([values.get(name, 0.0) for name in PRESENT_VALUES])
