"""The tontine's Bellman recursion in certainty equivalents. With M the power mean, one step back has three parts:

    grown(money)    = M over deaths of value(credit * money), and of a bequest           `fill_grown`
    saved(savings)  = max over fund of M over branches of grown(bond * savings + (growth - bond) * fund)
                                                                                         `fill_saved`
    value(wealth)   = max over payout of M(income(payout), saved(wealth - price * payout))   `spending.spend`

Each also depends on the rate, the number alive, and the habit: the least payout that the limit on falls allows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.tontine.compiled.spending import Date, most_fund, need_for, spend
from lifetree.models.tontine.compiled.tables import (
    BY_MONEY,
    BY_PAYOUT,
    EXCESS,
    FUND,
    PAYOUT,
    RESERVE,
    RISE,
    SCALE,
    SLACK,
    VALUE,
    Table,
    next_guess,
    power_mean,
    read_row,
)
from lifetree.solvers.kernels.compiling import compiled

_MOST_TRIES, _SETTLED, _PROBE = 100, 1e-7, 0.02


class Deaths(NamedTuple):
    """A row for each number alive, and a column for each number that may follow if a given member lives.

    Weights are parts of the utility after the step; a row's sum to 1 with its `bequest_weight`.
    """

    weight: Floats
    credit: Floats  # as the tariff's
    floor_factor: Floats
    lower_count: Ints  # the next date's grid point below it
    upper_count: Floats  # the weight of the one above
    bequest_weight: Floats
    bequest_share: float


class Moves(NamedTuple):
    """The market's outcomes from each rate: those from `starts[rate]` up to the next start."""

    starts: Ints
    chance: Floats
    fund_growth: Floats
    next_rate: Ints
    bond_growth: Floats  # by rate
    worst: float  # the growth of the fund against which the reserve is held
    has_ladder: bool  # whether the reserve is in bonds, and so becomes the next state's


@compiled
def fill_grown(later: Date, deaths: Deaths, keep: float, grown: Table, first: int, end: int) -> None:
    """The continuation value before a step's deaths are known, for the rows of `grown` from `first` up to `end`.

    grown(money) = M over outcomes of value(credit * money, habit = keep * payout), where `keep` is 1 - the largest
    fall. The arrays of `deaths` are (counts, outcomes). Slopes and slack follow by the chain rule.
    """
    points, rows, depth = grown
    counts, outcomes = deaths.weight.shape
    scratch, work, lines = np.empty((6, outcomes + 1)), np.empty((3, 2)), later.reserve
    values, weights, slopes = scratch[0], scratch[1], scratch[2]
    money_slopes, payout_slopes, slacks = scratch[3], scratch[4], scratch[5]
    for row in range(first, end):
        rate, count, habit = row // depth // counts, row // depth % counts, keep * rows[row, PAYOUT]
        for point in range(points.shape[1]):
            money, used = rows[row, RESERVE] + points[row, point, EXCESS], 0
            for outcome in range(outcomes):
                if deaths.weight[count, outcome] == 0:
                    continue
                credit, factor = deaths.credit[count, outcome], deaths.floor_factor[count, outcome]
                need, rise = need_for(lines, rate, later.price, later.floor, factor, habit)
                excess = max(credit * money - need, credit * points[row, point, EXCESS])
                value = by_money = by_habit = slack = 0.0
                for more in range(2):
                    part = (
                        deaths.upper_count[count, outcome] if more else 1 - deaths.upper_count[count, outcome]
                    )
                    if part > 0:
                        near = deaths.lower_count[count, outcome] + more
                        spent = spend(later, rate, near, habit, excess, work)
                        near_rise = need_for(
                            lines, rate, later.price, later.floor, later.floor_factor[near], habit
                        )[1]
                        value, by_money = value + part * spent.value, by_money + part * spent.by_money
                        by_habit += part * (spent.by_habit + spent.by_money * (near_rise - rise))
                        slack += part * spent.slack
                values[used], weights[used] = value, deaths.weight[count, outcome]
                money_slopes[used], payout_slopes[used], slacks[used] = (
                    credit * by_money,
                    keep * by_habit,
                    slack,
                )
                used += 1
            if deaths.bequest_weight[count] > 0:
                values[used], weights[used] = deaths.bequest_share * money, deaths.bequest_weight[count]
                money_slopes[used], payout_slopes[used], slacks[used] = deaths.bequest_share, 0.0, 0.0
                used += 1
            points[row, point, VALUE] = power_mean(values, weights, used, later.power, slopes)
            for term in range(used):
                points[row, point, BY_MONEY] += slopes[term] * money_slopes[term]
                points[row, point, BY_PAYOUT] += slopes[term] * payout_slopes[term]
                points[row, point, SLACK] += slopes[term] * slacks[term]


@compiled
def fill_saved(
    grown: Table, moves: Moves, power: float, most_share: float, saved: Table, first: int, end: int
) -> None:
    """The value of savings with the best holding of the fund, for the rows of `saved` from `first` up to `end`.

    saved(savings) = max over 0 <= fund <= most of M over branches of grown(bond * savings + (growth - bond) * fund).
    A safeguarded secant search finds the zero of `gain`, the slope in the fund. Where a bound stops it, that
    slope is the bound's Lagrange multiplier, `pressure`. The arrays of `moves` run over the branches of all rates.

    With a ladder, only the savings above the reserve grow so. The reserve becomes that of the next state.
    """
    points, rows, _ = saved
    later_points, later_rows, _ = grown
    per_rate, scratch = len(rows) // len(moves.bond_growth), np.empty((5, len(moves.chance)))
    values, slopes, fund_growth, next_rate = scratch[0], scratch[1], moves.fund_growth, moves.next_rate
    money_slopes, payout_slopes, slacks = scratch[2], scratch[3], scratch[4]
    for row in range(first, end):
        rate, part = row // per_rate, 1.0
        start, bond = moves.starts[rate], moves.bond_growth[rate]
        chances = moves.chance[start : moves.starts[rate + 1]]
        for point in range(points.shape[1]):
            savings = rows[row, RESERVE] + points[row, point, EXCESS]
            most, is_secured = most_fund(savings, points[row, point, EXCESS], bond, moves.worst, most_share)
            # `part` is the share of `most` that is held.
            low, high, before, missed = -np.inf, np.inf, 0.0, 0.0
            for tries in range(_MOST_TRIES):
                for branch in range(len(chances)):
                    later = next_rate[start + branch] * per_rate + row % per_rate
                    money = bond * savings + (fund_growth[start + branch] - bond) * part * most
                    secured = bond * rows[row, RESERVE] if moves.has_ladder else later_rows[later, RESERVE]
                    excess = max(money - secured, 0.0)
                    reading = read_row(later_points, later, later_rows[later, SCALE], excess)
                    values[branch], money_slopes[branch], payout_slopes[branch], slacks[branch] = reading[:4]
                    if moves.has_ladder:  # a higher payout moves cash into bonds
                        payout_slopes[branch] += reading[1] * (
                            later_rows[later, RISE] - bond * rows[row, RISE]
                        )
                value = power_mean(values, chances, len(chances), power, slopes)
                by_money = by_payout = slack = gain = 0.0
                for branch in range(len(chances)):
                    by_money += slopes[branch] * money_slopes[branch]
                    by_payout += slopes[branch] * payout_slopes[branch]
                    slack += slopes[branch] * slacks[branch]
                    gain += slopes[branch] * money_slopes[branch] * (fund_growth[start + branch] - bond)
                low, high = (part, high) if gain > 0 else (low, part)
                is_settled = (
                    abs(gain) <= _SETTLED * by_money or high - low < 1e-13 or tries == _MOST_TRIES - 1
                )
                if is_settled or low == 1 or high == 0 or most == 0:
                    break
                guess = part + (_PROBE if gain > 0 else -_PROBE)
                if tries:  # an end that is not yet tried is reached by a step beyond it
                    guess = next_guess(
                        max(low, -1.0), min(high, 2.0), before, missed, part, gain / by_money, tries
                    )
                before, missed, part = part, gain / by_money, min(max(guess, 0.0), 1.0)
            pressure, leverage = max(gain, 0.0), bond / (bond - moves.worst) if is_secured else most_share
            points[row, point, VALUE], points[row, point, FUND] = value, part * most
            points[row, point, BY_MONEY] = bond * by_money + pressure * leverage
            points[row, point, BY_PAYOUT] = by_payout - is_secured * pressure * leverage * rows[row, RISE]
            points[row, point, SLACK] = slack + most * (pressure - gain * part)
