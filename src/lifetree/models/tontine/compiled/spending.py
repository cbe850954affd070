"""Choosing the payout at a date. Money is for each head, as a share of the premium.

`habit` is the least payout that the limit on falls allows.
"""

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

_MOST_TRIES = 100
SETTLED, _NEAR_ENOUGH = 1e-9, 1e-6  # for a value, whose slack is linear in the miss, and for a decision
_LEAST_PART, _ROUNDING = 1e-12, 1e-9


class Date(NamedTuple):
    """A payout date. `floor_factor` and `weight_now` have an entry for each number alive."""

    saved: Table  # what savings are worth, once they are invested at their best
    income: Table  # what a payout is worth to a survivor, as one row
    reserve: (
        Floats  # (rates, lines, 2): lines in the floor factor and the payout, whose highest must be saved
    )
    price: float
    floor: float
    floor_factor: Floats
    weight_now: Floats  # this date's part in the utility that is left
    power: float  # 1 - risk aversion


class Spent(NamedTuple):
    value: float
    by_money: float
    by_habit: float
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
    lines: Floats, rate: int, price: float, floor: float, factor: float, habit: float
) -> tuple[float, float]:
    """The wealth that secures the limits from this date on, and its slope in `habit`."""
    least = max(factor * floor, habit)
    reserve, rise = reserve_for(lines, rate, factor, least)
    return price * least + reserve, price + rise if habit > factor * floor else 0.0


class Choice(NamedTuple):
    """A payout, what it leaves, and the slopes of both in it."""

    extra: float
    most: float  # the highest `extra` that leaves the reserve
    dearest: float  # the price of a unit more at that point, with the reserve that it needs
    income: float
    by_payout: float
    income_slack: float
    saved: float
    by_money: float
    cost: float  # by what a unit more of payout lowers `saved`
    saved_slack: float
    fund: float


@compiled
def choose(date: Date, rate: int, count: int, habit: float, excess: float, precision: float) -> Choice:
    """The best payout for `excess` wealth above the need, by a safeguarded secant search on the Euler equation.

    now * income^(power - 1) * income' = (1 - now) * saved^(power - 1) * cost, where `now` is this date's weight.
    """
    points, rows, depth = date.saved
    worth, worth_rows, _ = date.income
    lines, price, factor, now = date.reserve, date.price, date.floor_factor[count], date.weight_now[count]
    first, least = (rate * len(date.weight_now) + count) * depth, max(factor * date.floor, habit)
    bare, most, dearest = reserve_for(lines, rate, factor, least)[0], np.inf, price
    for line in range(lines.shape[1]):
        room = excess + bare - factor * lines[rate, line, 0] - least * lines[rate, line, 1]
        if room / (price + lines[rate, line, 1]) < most:
            most, dearest = max(room, 0.0) / (price + lines[rate, line, 1]), price + lines[rate, line, 1]

    lowest = 0.0 if least > 0 else _LEAST_PART * most
    extra, low, high, before, missed = lowest if now < 1 else most, lowest, np.inf, 0.0, 0.0
    for tries in range(_MOST_TRIES):
        payout = max(least + extra, 1e-300)
        income, by_payout, _, income_slack, _ = read_row(
            worth, 0, worth_rows[0, SCALE], max(payout - worth_rows[0, RESERVE], 0.0)
        )
        if now == 1:
            return Choice(extra, most, dearest, income, by_payout, income_slack, income, 0.0, 0.0, 0.0, 0.0)
        reserve = reserve_for(lines, rate, factor, payout)[0]
        spare = max(excess - price * extra - (reserve - bare), 0.0)
        saved, by_money, saved_by_payout, slack, fund = read(
            points, rows, first, depth, payout, reserve, spare
        )
        cost = price * by_money - saved_by_payout
        # At the best payout, income is this multiple of what is saved. Without limits the miss is linear.
        ratio = (now * by_payout / ((1 - now) * cost)) ** (1 / (1 - date.power))
        miss = income - ratio * saved
        low, high = (extra, high) if miss < 0 else (low, extra)
        if abs(miss) <= precision * income or min(high, most) <= low or tries == _MOST_TRIES - 1:
            break
        guess = extra + (saved - income / ratio) / (by_payout / ratio + cost)
        if tries or not guess > low:  # an end that is not yet tried is reached by a step beyond it
            guess = next_guess(low, min(high, 2 * most), before, missed, extra, miss, tries)
        before, missed, extra = extra, miss, min(guess, most)
    return Choice(extra, most, dearest, income, by_payout, income_slack, saved, by_money, cost, slack, fund)


@compiled
def spend(date: Date, rate: int, count: int, habit: float, excess: float, work: Floats) -> Spent:
    """The Bellman step: value = max over payout of M(income, saved), with the weights now and 1 - now.

    The envelope theorem gives its slopes. `work` is scratch, of shape (3, 2).
    """
    best, now = choose(date, rate, count, habit, excess, SETTLED), date.weight_now[count]
    work[0, 0], work[0, 1], work[1, 0], work[1, 1] = best.income, best.saved, now, 1 - now
    value = power_mean(work[0], work[1], 2, date.power, work[2])
    gain = work[2, 0] * best.by_payout - work[2, 1] * best.cost
    # What is left of the gain goes to the multiplier of the bound that it presses on.
    on_least, on_most = max(-gain, 0.0), max(gain, 0.0)
    slack = work[2, 0] * best.income_slack + work[2, 1] * best.saved_slack
    slack += on_least * best.extra + on_most * (best.most - best.extra)
    by_habit = -on_least if habit > date.floor_factor[count] * date.floor else 0.0
    return Spent(
        value, work[2, 1] * best.by_money + on_most / best.dearest, by_habit, slack, best.extra, best.fund
    )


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
    habit: Floats
    floor_factor: Floats
    bond_growth: Floats
    ladder: Floats  # the price of the reserve after the least payout; NaN where that is in cash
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
    """Write each state's payout and fund into `out`, of shape (states, 2). A payout is NaN below the need.

    They are interpolated bilinearly between the best choices at the four grid states around it.
    """
    lines = date.reserve
    for item in range(len(states.wealth)):
        wealth, factor, bond = states.wealth[item], states.floor_factor[item], states.bond_growth[item]
        rate, upper_rate, least = (
            states.rate[item],
            states.upper_rate[item],
            max(factor * date.floor, states.habit[item]),
        )
        bare = _reserve_between(lines, growth, rate, upper_rate, factor, least) / bond
        excess = (
            wealth - date.price * least - (bare if np.isnan(states.ladder[item]) else states.ladder[item])
        )
        if excess < -_ROUNDING * wealth:
            out[item, 0], out[item, 1] = np.nan, 0.0
            continue
        excess, extra, fund = max(excess, 0.0), 0.0, 0.0
        for corner in range(4):
            up, more = corner // 2, corner % 2
            weight = upper_rate if up else 1 - upper_rate
            weight *= states.upper_count[item] if more else 1 - states.upper_count[item]
            if weight > 0:
                best = choose(
                    date, rate + up, states.lower_count[item] + more, states.habit[item], excess, _NEAR_ENOUGH
                )
                extra, fund = extra + weight * best.extra, fund + weight * best.fund
        # Between the grid's states, the limits are kept with this state's own reserve.
        cost = (
            date.price * extra
            + _reserve_between(lines, growth, rate, upper_rate, factor, least + extra) / bond
            - bare
        )
        if cost > excess:
            extra, cost = extra * excess / cost, excess
        savings = max(wealth - date.price * (least + extra), 0.0)
        out[item, 0] = least + extra
        out[item, 1] = min(fund, most_fund(savings, excess - cost, bond, worst, most_share)[0])
