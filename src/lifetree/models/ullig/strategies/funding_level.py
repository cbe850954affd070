"""What the guarantee and the premiums to come are worth at a date."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Chebyshev

from lifetree.checks import Floats
from lifetree.contracts.ullig import benefits_of, memory_of, payments_before, without_state
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.forward import State
from lifetree.models.ullig.step.data import MATURITY
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.trees.paths import fund_prices

_DEGREE = 12  # of the polynomial in the rate that stands in for a long sum of premiums


def guarantee_and_premiums(state: State, some: slice = slice(None)) -> tuple[Floats, Floats]:
    """What the guarantee and the later premiums are worth at `some` nodes, if all earns the bond's rates less the fees."""
    terms, stage, contract = state.terms, state.stage, state.terms.setting.contract
    guarantee = projected_guarantee(terms, stage, some)
    for lock, gain in zip(terms.steps.locks, state.gains, strict=True):
        guarantee = np.maximum(guarantee, lock.parts[-1, MATURITY] * (lock.least[-1] + gain[some]))
    rate, matching = terms.tree.rate[state.nodes][some], terms.bonds.matching_price
    matching = None if matching is None else matching[state.nodes][some]
    at_maturity, on_premium_dates = unit_prices(terms.setting, stage, rate, matching)
    return guarantee * at_maturity, contract.premium / contract.premiums_per_year * on_premium_dates


def projected_guarantee(terms: NodeTerms, stage: int, some: slice = slice(None)) -> Floats:
    """At `some` of the stage's nodes, if the fund earns the rates of cash from then on. A sure one is one number."""
    setting, tree, nodes, benefits = terms.setting, terms.tree, terms.tree.stage_slice(stage), terms.benefits
    contract, now, dates = setting.contract, terms.schedule.times[stage], benefits.price_dates(tree.depth)
    if not benefits_of(contract)["guarantee"].path_dependent:
        return contract.guarantees(np.ones((1, 1)), setting.life)
    later = dates[dates > now + 1e-9]
    if "guarantee" in without_state(contract):
        future = tree.fund[nodes, None][some] * _bond_growth(setting, stage, tree.rate[nodes][some], later)
        past = fund_prices(tree, stage, dates[: -len(later)])[some]
        return benefits.owed_on_paths("guarantee", tree.depth, np.hstack([past, future]))
    prices = np.insert(_bond_growth(setting, stage, tree.rate[nodes][some], later), 0, 1, axis=1)
    premiums = np.full(len(later), contract.premium / contract.premiums_per_year)
    last = memory_of(contract).moved(terms.state_at(stage)[:, some], np.append(now, later), prices, premiums)
    return benefits.owed("guarantee", tree.depth, last)


def unit_prices(
    setting: Setting, stage: int, rate: Floats, matching_price: Floats | None = None
) -> tuple[Floats, Floats]:
    """At each `rate`, the wealth that grows to one unit at maturity, and to one on each later premium date.

    The matching bond's own price counts, where that is known.
    """
    contract, now = setting.contract, setting.schedule.times[stage]
    dates = np.append(payments_before(contract, contract.term)[0], contract.term)
    dates = dates[dates > now + 1e-9]

    def prices(rates: Floats, dates: Floats) -> Floats:
        return (
            1 / (_bond_growth(setting, stage, rates, dates) * setting.schedule.left_between(now, dates))
        ).sum(axis=1)

    low, high = rate.min(), rate.max()
    distinct = rate[:1] if high - low < 1e-12 else rate
    if len(dates) <= _DEGREE or len(distinct) == 1:
        on_premium_dates = prices(distinct, dates[:-1])
    else:
        logs = Chebyshev.interpolate(lambda rates: np.log(prices(rates, dates[:-1])), _DEGREE, [low, high])
        on_premium_dates = np.exp(logs(rate))
    if matching_price is None:
        at_maturity = prices(distinct, dates[-1:])
    else:
        at_maturity = matching_price / setting.schedule.left_between(now, contract.term)
    return at_maturity + 0 * rate, on_premium_dates + 0 * rate


def _bond_growth(setting: Setting, stage: int, rate: Floats, dates: Floats) -> Floats:
    if setting.bonds.names:
        return 1 / setting.bonds.prices(stage, rate, dates - setting.start)
    return setting.step_rates.bond_growth(stage, rate, dates - setting.schedule.times[stage])
