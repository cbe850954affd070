"""Certainty equivalents as tables over the money above a reserve.

A certainty equivalent is concave and nearly linear in money, and exactly linear without limits. Each point holds
its value, its slopes, and a `SLACK` that lifts its tangent plane above the true function everywhere. A mean of
such planes is again above it, so the slack that reaches the first date bounds what any plan can gain. A value
lies half way between that mean and the chord, where their errors cancel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.solvers.kernels.compiling import compiled, inlined

EXCESS, VALUE, BY_MONEY, BY_PAYOUT, SLACK, FUND = range(6)  # the columns of a point
RESERVE, RISE, SCALE, PAYOUT = range(4)  # of a row; RISE is the slope of the reserve in the payout
_NEAR_ZERO, _TINY = 1e-9, 1e-300
_MOST_BULGE = 1.05  # huge slopes near the reserve must not move a value far from its neighbours
Reading = tuple[float, float, float, float, float]  # the columns from VALUE on


class Table(NamedTuple):
    """A row for each rate, number alive and, fastest, each of `depth` past payouts."""

    points: Floats  # (rows, points, 6)
    rows: Floats  # (rows, 4)
    depth: int


def blank_table(rows: Floats, depth: int, count: int) -> Table:
    """Half of the `count` points lie within a row's scale, and they crowd towards the reserve."""
    places = np.arange(count)
    points = np.zeros((len(rows), count, FUND + 1))
    points[:, :, EXCESS] = rows[:, SCALE, None] * np.maximum((places / (count - places)) ** 2, _NEAR_ZERO)
    return Table(points, rows, depth)


@inlined
def read_row(points: Floats, row: int, scale: float, excess: float) -> Reading:
    """Interpolation in one row of `points`, at the money `excess` above its reserve.

    With `planes` a mean of the two neighbours' tangents, value = (chord + planes) / 2, and the slack grows by
    planes - value.
    """
    last, root = points.shape[1] - 1, np.sqrt(excess / scale)
    left = min(int(root / (1 + root) * (last + 1)), last)
    right = min(left + 1, last)
    from_left, from_right = excess - points[row, left, EXCESS], excess - points[row, right, EXCESS]
    far = min(max(from_left / (from_left - from_right), 0.0), 1.0) if right > left else 0.0
    near = 1 - far
    on_left = points[row, left, VALUE] + points[row, left, BY_MONEY] * from_left
    on_right = points[row, right, VALUE] + points[row, right, BY_MONEY] * from_right
    # Near the reserve a slope may be huge. The harmonic mean keeps it from ruling the whole cell.
    steep = far * points[row, left, BY_MONEY]
    by_right = steep / (steep + near * points[row, right, BY_MONEY]) if steep > 0 else far
    by_left = 1 - by_right
    planes = by_left * on_left + by_right * on_right
    if far > 0:
        chord = near * points[row, left, VALUE] + far * points[row, right, VALUE]
        value = max(min((chord + planes) / 2, on_left, on_right), chord)
        fund = near * points[row, left, FUND] + far * points[row, right, FUND]
    else:
        value, fund = planes, points[row, left, FUND] * max(excess / points[row, left, EXCESS], 1.0)
    return (
        max(value, _TINY),
        by_left * points[row, left, BY_MONEY] + by_right * points[row, right, BY_MONEY],
        by_left * points[row, left, BY_PAYOUT] + by_right * points[row, right, BY_PAYOUT],
        by_left * points[row, left, SLACK] + by_right * points[row, right, SLACK] + planes - value,
        fund,
    )


@inlined
def read(
    points: Floats, rows: Floats, first: int, depth: int, payout: float, reserve: float, excess: float
) -> Reading:
    """Between the `depth` rows from `first`, at the same share of each one's scale.

    Beyond the last, everything grows in proportion to the payout. Without a floor that is exact, so one row will do.
    """
    low = first + depth - 1
    if depth == 1 or payout >= rows[low, PAYOUT]:
        size = payout / rows[low, PAYOUT] if rows[low, PAYOUT] > 0 else 1.0
        value, by_money, by_payout, slack, fund = read_row(points, low, rows[low, SCALE], excess / size)
        return size * value, by_money, by_payout, size * slack, size * fund
    while low > first and rows[low, PAYOUT] > payout:
        low -= 1
    upper = max(payout - rows[low, PAYOUT], 0.0) / (rows[low + 1, PAYOUT] - rows[low, PAYOUT])
    relative = excess / ((1 - upper) * rows[low, SCALE] + upper * rows[low + 1, SCALE])
    chord = planes = by_money = by_payout = slack = fund = aside = 0.0
    for row in range(low, low + 2):
        weight, row_excess = upper if row > low else 1 - upper, relative * rows[row, SCALE]
        value, slope, payout_slope, row_slack, row_fund = read_row(points, row, rows[row, SCALE], row_excess)
        more_money = reserve + excess - rows[row, RESERVE] - row_excess
        chord += weight * value
        planes += weight * (value + slope * more_money + payout_slope * (payout - rows[row, PAYOUT]))
        by_money, by_payout = by_money + weight * slope, by_payout + weight * payout_slope
        slack, fund, aside = slack + weight * row_slack, fund + weight * row_fund, aside + weight * more_money
    value = min((chord + by_money * aside + planes) / 2, planes)
    value = min(max(value, chord / _MOST_BULGE), chord * _MOST_BULGE)
    return value, by_money, by_payout, slack + planes - value, fund


@compiled
def power_mean(values: Floats, chances: Floats, count: int, power: float, slopes: Floats) -> float:
    """The certainty equivalent M = (sum of chance * value^power)^(1 / power), or the geometric mean at power 0.

    It reads the first `count` entries of the vectors, and leaves dM / d value in `slopes`.
    """
    unit = values[0]
    for term in range(1, count):  # so that no term can overflow
        unit = min(unit, values[term]) if power < 0 else max(unit, values[term])
    total = 0.0
    if abs(power) > 0.01:
        for term in range(count):
            slopes[term] = chances[term] * (values[term] / unit) ** power
            total += slopes[term]
        mean = unit * total ** (1 / power)
    else:  # near log utility, dividing by the power would magnify rounding errors
        for term in range(count):
            log = np.log(values[term] / unit)
            change = np.expm1(power * log) / power if power else log
            slopes[term] = chances[term] * (1 + power * change)
            total += chances[term] * change
        mean = unit * np.exp(np.log1p(power * total) / power if power else total)
        total = 1 + power * total
    for term in range(count):
        slopes[term] *= mean / values[term] / total
    return mean


@inlined
def next_guess(
    low: float, high: float, before: float, missed: float, point: float, miss: float, tries: int
) -> float:
    """A secant step inside a bracket, or its middle where that leaves it or is slow."""
    guess = point - miss * (point - before) / (miss - missed)
    return guess if low < guess < high and (tries < 10 or tries % 2) else (low + high) / 2
