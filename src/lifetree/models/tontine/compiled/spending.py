"""Choosing the payout at a date. Money is for each head, as a share of the premium."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.tontine.compiled.tables import (
    RESERVE,
    SCALE,
    Table,
    next_guess,
    power_mean,
    read,
    read_row,
)
from lifetree.solvers.kernels.compiling import compiled, inlined

_MOST_TRIES, _SETTLED = 100, 1e-9
_LEAST_PART, _ROUNDING = 1e-12, 1e-9


class Date(NamedTuple):
    """A payout date. `floor_factor` and `weight_now` have an entry for each number alive."""

    saved: Table  # what savings are worth, once they are invested at their best
    income: Table  # what a payout is worth to a survivor, as one row
    reserve: Floats  # by rate: lines in the payout, whose highest must be saved
    price: float
    floor: float
    floor_factor: Floats
    weight_now: Floats  # this date's part in the utility that is left
    power: float  # 1 - risk aversion


class Spent(NamedTuple):
    value: float
    by_money: float
    by_kept: float  # the slope in the least payout that the limit on falls allows
    slack: float
    extra: float  # the payout above the least
    fund: float


@inlined
def reserve_for(lines: Floats, rate: int, floor_factor: float, payout: float) -> tuple[float, float]:
    """The savings that secure the limits after `payout`, and their slope in it."""
    reserve, rise = 0.0, 0.0
    for line in range(lines.shape[1]):
        here = floor_factor * lines[rate, line, 0] + payout * lines[rate, line, 1]
        if here >= reserve:
            reserve, rise = here, lines[rate, line, 1]
    return reserve, rise


@inlined
def need_for(
    lines: Floats, rate: int, price: float, floor: float, factor: float, kept: float
) -> tuple[float, float]:
    """The wealth that secures the limits from this date on, and its slope in `kept`."""
    least = max(factor * floor, kept)
    reserve, rise = reserve_for(lines, rate, factor, least)
    return price * least + reserve, price + rise if kept > factor * floor else 0.0


@compiled
def spend(date: Date, rate: int, count: int, kept: float, excess: float, work: Floats) -> Spent:
    """The best payout for `excess` wealth above the need. `work` has three rows of two or more entries."""
    points, rows, depth = date.saved
    lines, price, factor, now = date.reserve, date.price, date.floor_factor[count], date.weight_now[count]
    first, least = (rate * len(date.weight_now) + count) * depth, max(factor * date.floor, kept)
    bare, most, steepest = reserve_for(lines, rate, factor, least)[0], np.inf, 0.0
    for line in range(lines.shape[1]):
        room = excess + bare - factor * lines[rate, line, 0] - least * lines[rate, line, 1]
        if room / (price + lines[rate, line, 1]) < most:
            most, steepest = max(room, 0.0) / (price + lines[rate, line, 1]), lines[rate, line, 1]

    lowest = 0.0 if least > 0 else _LEAST_PART * most
    extra, low, high, before, missed = lowest if now < 1 else most, lowest, most, 0.0, 0.0
    for tries in range(_MOST_TRIES):
        payout = max(least + extra, 1e-300)
        reserve = reserve_for(lines, rate, factor, payout)[0]
        spare = max(excess - price * extra - (reserve - bare), 0.0)
        above = max(payout - date.income.rows[0, RESERVE], 0.0)
        income, by_payout, _, income_slack, _ = read_row(
            date.income.points, 0, date.income.rows[0, SCALE], above
        )
        if now == 1:
            return Spent(income, by_payout / price, 0.0, income_slack, extra, 0.0)
        saved, by_money, by_habit, slack, fund = read(points, rows, first, depth, payout, reserve, spare)
        cost = price * by_money - by_habit
        # The income at which marginal utility would equal that cost. Without limits the miss is linear.
        miss = income - saved * (now * by_payout / ((1 - now) * cost)) ** (1 / (1 - date.power))
        low, high = (extra, high) if miss < 0 else (low, extra)
        if abs(miss) <= _SETTLED * income or high <= low or tries == _MOST_TRIES - 1:
            break
        guess = next_guess(low, high, before, missed, extra, miss, tries) if tries else most
        before, missed, extra = extra, miss, guess

    work[0, 0], work[0, 1], work[1, 0], work[1, 1] = income, saved, now, 1 - now
    value = power_mean(work[0], work[1], 2, date.power, work[2])
    gain = work[2, 0] * by_payout - work[2, 1] * cost
    # What is left of the gain goes to the multiplier of the bound that it presses on.
    on_least, on_reserve = max(-gain, 0.0), max(gain, 0.0) / (price + steepest)
    slack = (
        work[2, 0] * income_slack + work[2, 1] * slack + on_least * extra + max(gain, 0.0) * (most - extra)
    )
    by_kept = -on_least if kept > factor * date.floor else 0.0
    return Spent(value, work[2, 1] * by_money + on_reserve, by_kept, slack, extra, fund)


@inlined
def most_fund(
    savings: float, spare: float, bond: float, worst: float, most_share: float
) -> tuple[float, bool]:
    """The largest holding, and whether it is the reserve that sets it. `bond` and `worst` are growth factors."""
    secured = spare * bond / (bond - worst) if worst < bond else np.inf
    return min(secured, most_share * savings), secured < most_share * savings


class States(NamedTuple):
    """Each lies between two rates and two numbers alive of the grid: the lower, and the upper's weight."""

    wealth: Floats
    kept: Floats
    floor_factor: Floats
    bond_growth: Floats
    rate: Ints
    upper_rate: Floats
    lower_count: Ints
    upper_count: Floats


@inlined
def _reserve_between(
    lines: Floats, growth: Floats, rate: int, upper: float, factor: float, payout: float
) -> float:
    """What must be left at the end of the step."""
    left = (1 - upper) * growth[rate] * reserve_for(lines, rate, factor, payout)[0]
    if upper > 0:
        left += upper * growth[rate + 1] * reserve_for(lines, rate + 1, factor, payout)[0]
    return left


@compiled
def decide(date: Date, growth: Floats, worst: float, most_share: float, states: States, out: Floats) -> None:
    """Write each state's payout and fund. The payout is NaN where wealth is below the need."""
    work, lines = np.empty((3, 2)), date.reserve
    for each in range(len(states.wealth)):
        wealth, factor, bond = states.wealth[each], states.floor_factor[each], states.bond_growth[each]
        rate, upper_rate, least = (
            states.rate[each],
            states.upper_rate[each],
            max(factor * date.floor, states.kept[each]),
        )
        bare = _reserve_between(lines, growth, rate, upper_rate, factor, least) / bond
        excess = wealth - date.price * least - bare
        if excess < -_ROUNDING * wealth:
            out[each, 0], out[each, 1] = np.nan, 0.0
            continue
        excess, extra, fund = max(excess, 0.0), 0.0, 0.0
        for corner in range(4):
            up, more = corner // 2, corner % 2
            weight = upper_rate if up else 1 - upper_rate
            weight *= states.upper_count[each] if more else 1 - states.upper_count[each]
            if weight > 0:
                spent = spend(
                    date, rate + up, states.lower_count[each] + more, states.kept[each], excess, work
                )
                extra, fund = extra + weight * spent.extra, fund + weight * spent.fund
        # Between the grid's states, the limits are kept with this state's own reserve.
        cost = (
            date.price * extra
            + _reserve_between(lines, growth, rate, upper_rate, factor, least + extra) / bond
            - bare
        )
        if cost > excess:
            extra, cost = extra * excess / cost, excess
        savings = max(wealth - date.price * (least + extra), 0.0)
        out[each, 0] = least + extra
        out[each, 1] = min(fund, most_fund(savings, excess - cost, bond, worst, most_share)[0])
