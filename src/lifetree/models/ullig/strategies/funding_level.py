"""What the guarantee and the premiums to come are worth at a date."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Chebyshev

from lifetree.checks import Floats
from lifetree.contracts.ullig import benefits_of, memory_of, payments_before, premiums_of, without_state
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.forward import State
from lifetree.models.ullig.step.data import MATURITY
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.trees.paths import fund_prices

_DEGREE = 12  # of the polynomial in the rate that stands in for a long sum of premiums


def guarantee_and_premiums(state: State, some: slice = slice(None)) -> tuple[Floats, Floats]:
    """What the guarantee and the later premiums are worth at `some` nodes, if all earns the bond's rates less the fees."""
    terms, stage = state.terms, state.stage
    guarantee = projected_guarantee(terms, stage, some)
    for lock, gain in zip(terms.steps.locks, state.gains, strict=True):
        guarantee = np.maximum(guarantee, lock.parts[-1, MATURITY] * (lock.least[-1] + gain[some]))
    rate, matching = terms.tree.rate[state.nodes][some], terms.bonds.matching_price
    matching = None if matching is None else matching[state.nodes][some]
    at_maturity, premiums = present_values(terms.setting, stage, rate, matching)
    return guarantee * at_maturity, premiums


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
    premiums = premiums_of(contract).due(later)
    last = memory_of(contract).moved(terms.state_at(stage)[:, some], np.append(now, later), prices, premiums)
    return benefits.owed("guarantee", tree.depth, last)


def present_values(
    setting: Setting, stage: int, rate: Floats, matching_price: Floats | None = None
) -> tuple[Floats, Floats]:
    """At each `rate`, the wealth that grows to one unit at maturity, and that which grows to the later premiums.

    The matching bond's own price counts, where that is known.
    """
    contract, now = setting.contract, setting.schedule.times[stage]
    dates, amounts = payments_before(contract, contract.term)
    is_due = (dates > now + 1e-9) & (amounts > 0)

    def prices(rates: Floats, dates: Floats) -> Floats:
        return 1 / (_bond_growth(setting, stage, rates, dates) * setting.schedule.left_between(now, dates))

    def worth(rates: Floats) -> Floats:
        return prices(rates, dates[is_due]) @ amounts[is_due]

    low, high = rate.min(), rate.max()
    distinct = rate[:1] if high - low < 1e-12 else rate
    if is_due.sum() < _DEGREE or len(distinct) == 1:
        premiums = worth(distinct)
    else:
        premiums = np.exp(
            Chebyshev.interpolate(lambda rates: np.log(worth(rates)), _DEGREE, [low, high])(rate)
        )
    if matching_price is None:
        at_maturity = prices(distinct, np.array([float(contract.term)]))[:, 0]
    else:
        at_maturity = matching_price / setting.schedule.left_between(now, contract.term)
    return at_maturity + 0 * rate, premiums + 0 * rate


def _bond_growth(setting: Setting, stage: int, rate: Floats, dates: Floats) -> Floats:
    if setting.bonds.names:
        return 1 / setting.bonds.prices(stage, rate, dates - setting.start)
    return setting.step_rates.bond_growth(stage, rate, dates - setting.schedule.times[stage])
