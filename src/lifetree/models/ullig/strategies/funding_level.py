"""What the guarantee and the premiums to come are worth at a date."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Chebyshev

from lifetree.checks import Floats
from lifetree.contracts.ullig import benefits_of, memory_of, payments_before, without_state
from lifetree.models.ullig.accounts.following import State
from lifetree.models.ullig.setting import Setting
from lifetree.trees.paths import fund_prices

_DEGREE = 12  # of the polynomial in the rate that stands in for a long sum of premiums


def guarantee_and_premiums(state: State, some: slice = slice(None)) -> tuple[Floats, Floats]:
    """What the guarantee and the later premiums are worth at `some` nodes, if all earns the bond's rates less the fees."""
    terms, stage = state.terms, state.stage
    setting, tree, nodes = terms.setting, terms.tree, state.nodes
    contract, rate, now = setting.contract, tree.rate[nodes][some], terms.schedule.times[stage]
    dates = np.append(payments_before(contract, contract.term)[0], contract.term)
    later = dates[dates > now + 1e-9]
    if "guarantee" in without_state(contract):
        future = tree.fund[nodes, None][some] * _bond_growth(setting, stage, rate, later)
        paths = np.hstack([fund_prices(tree, stage, dates[: -len(later)])[some], future])
        guarantee = contract.guarantees(paths, setting.life)
    elif benefits_of(contract)["guarantee"].path_dependent:
        prices = np.insert(_bond_growth(setting, stage, rate, later), 0, 1, axis=1)
        premiums = np.full(len(later), contract.premium / contract.premiums_per_year)
        last = memory_of(contract).moved(
            terms.state_at(stage)[:, some], np.append(now, later), prices, premiums
        )
        guarantee = terms.recall.owed("guarantee", tree.depth, last)
    else:
        guarantee = contract.guarantees(np.ones((1, 1)), setting.life)
    for lock, gain in zip(terms.locks, state.gains, strict=True):
        if "guarantee" in lock.benefits:
            guarantee = np.maximum(guarantee, lock.least[-1] + gain[some])
    at_maturity, on_premium_dates = unit_prices(setting, stage, rate)
    return guarantee * at_maturity, contract.premium / contract.premiums_per_year * on_premium_dates


def unit_prices(setting: Setting, stage: int, rate: Floats) -> tuple[Floats, Floats]:
    """At each `rate`, the wealth that grows to one unit at maturity, and to one on each later premium date."""
    contract, now = setting.contract, setting.schedule.times[stage]
    dates = np.append(payments_before(contract, contract.term)[0], contract.term)
    dates = dates[dates > now + 1e-9]

    def prices(rates: Floats, dates: Floats) -> Floats:
        return (
            1 / (_bond_growth(setting, stage, rates, dates) * setting.schedule.left_between(now, dates))
        ).sum(axis=1)

    low, high = rate.min(), rate.max()
    if high - low < 1e-12:
        return prices(rate[:1], dates[-1:]).repeat(len(rate)), prices(rate[:1], dates[:-1]).repeat(len(rate))
    if len(dates) <= _DEGREE:
        return prices(rate, dates[-1:]), prices(rate, dates[:-1])
    logs = Chebyshev.interpolate(lambda rates: np.log(prices(rates, dates[:-1])), _DEGREE, [low, high])
    return prices(rate, dates[-1:]), np.exp(logs(rate))


def _bond_growth(setting: Setting, stage: int, rate: Floats, dates: Floats) -> Floats:
    return setting.step_rates.bond_growth(stage, rate, dates - setting.schedule.times[stage])
