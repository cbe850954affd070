"""Concave, piecewise linear functions of wealth.

A function is a run of breakpoints in `points`, of shape (breakpoints, 3 or more): wealth, value, and the slope from
there on. It starts at wealth 0, and its last slope goes on for ever. Function i is `starts[i]` to `starts[i + 1]`.
Each `write_` puts a function into `out` from the place `at`, and returns its end.
"""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.solvers.kernels.compiling import compiled, inlined

WEALTH, VALUE, SLOPE, HELD = 0, 1, 2, 3


@inlined
def piece_at(points: Floats, first: int, last: int, hint: int, wealth: float) -> int:
    """The last point from `first` to `last` that is not above `wealth`. It is likely near `hint`."""
    reach = 1
    if points[hint, WEALTH] <= wealth:
        while hint + reach <= last and points[hint + reach, WEALTH] <= wealth:
            hint, reach = hint + reach, 2 * reach
        first, last = hint, min(hint + reach - 1, last)
    else:
        while hint - reach > first and points[hint - reach, WEALTH] > wealth:
            hint, reach = hint - reach, 2 * reach
        first, last = max(hint - reach, first), max(hint - 1, first)
    while first < last:
        middle = (first + last + 1) // 2
        if points[middle, WEALTH] <= wealth:
            first = middle
        else:
            last = middle - 1
    return first


@inlined
def value_at(points: Floats, piece: int, wealth: float) -> float:
    return points[piece, VALUE] + points[piece, SLOPE] * (wealth - points[piece, WEALTH])


@compiled
def write_mix(
    points: Floats, place: Ints, last: Ints, weights: Floats, count: int, out: Floats, at: int
) -> int:
    """Supremal convolution: f(w) = max of sum weight_i f_i(w_i), over sum weight_i w_i = w, by merging the slopes.

    Between the states of a grid, this lines the kinks up where a mean at equal wealth would blur them. It stays
    below any value that is concave in wealth and state together. `place`, `last` and `weights` have an entry
    for each of `count` functions. `place` holds their first points, and is used up.
    """
    wealth, value = 0.0, 0.0
    for function in range(count):
        value += weights[function] * points[place[function], VALUE]
    while True:
        steepest = 0
        for function in range(1, count):
            if points[place[function], SLOPE] > points[place[steepest], SLOPE]:
                steepest = function
        point = place[steepest]
        slope = points[point, SLOPE]
        out[at, WEALTH], out[at, VALUE], out[at, SLOPE] = wealth, value, slope
        at += 1
        if point == last[steepest]:
            return at
        length = weights[steepest] * (points[point + 1, WEALTH] - points[point, WEALTH])
        wealth, value = wealth + length, value + slope * length
        place[steepest] += 1


@compiled
def write_mean(
    points: Floats, place: Ints, last: Ints, chances: Floats, count: int, out: Floats, at: int
) -> int:
    """The expectation f(w) = sum chance_i f_i(w), by merging the breakpoints. Its arrays are those of `write_mix`."""
    wealth = 0.0
    while True:
        value, slope, following, turning = 0.0, 0.0, np.inf, -1
        for function in range(count):
            point = place[function]
            value += chances[function] * value_at(points, point, wealth)
            slope += chances[function] * points[point, SLOPE]
            if point < last[function] and points[point + 1, WEALTH] < following:
                following, turning = points[point + 1, WEALTH], function
        if following > wealth:
            out[at, WEALTH], out[at, VALUE], out[at, SLOPE] = wealth, value, slope
            at += 1
        if turning < 0:
            return at
        wealth = following
        place[turning] += 1


@compiled
def keep_hull(points: Floats, first: int, end: int) -> int:
    """Inner approximation: the upper concave hull of the points, by a monotone chain, in place. Returns its end."""
    top = first
    for point in range(first + 1, end):
        if points[point, WEALTH] <= points[top, WEALTH]:
            continue
        while True:
            rise = (points[point, VALUE] - points[top, VALUE]) / (points[point, WEALTH] - points[top, WEALTH])
            if top == first or rise <= points[top - 1, SLOPE] + 1e-12 * abs(rise):
                break
            top -= 1
        points[top, SLOPE] = rise
        top += 1
        for column in range(points.shape[1]):
            points[top, column] = points[point, column]
    if top > first:
        points[top, SLOPE] = min(points[top, SLOPE], points[top - 1, SLOPE])
    return top + 1


@compiled
def keep_envelope(points: Floats, first: int, end: int) -> int:
    """Outer approximation: f(w) = min of value_i + slope_i (w - wealth_i), in place. Returns its end."""
    top = first
    for point in range(first + 1, end):
        slope = points[point, SLOPE]
        height = points[point, VALUE] - slope * points[point, WEALTH]
        if slope >= points[top, SLOPE] - 1e-13 * abs(slope):
            continue
        crossing = 0.0
        while top >= first:
            above = height + slope * points[top, WEALTH] - points[top, VALUE]
            if above > 0:
                crossing = points[top, WEALTH] + above / (points[top, SLOPE] - slope)
                break
            top -= 1
        top += 1
        points[top, WEALTH], points[top, VALUE], points[top, SLOPE] = (
            crossing,
            height + slope * crossing,
            slope,
        )
    return top + 1


@inlined
def _split(
    points: Floats, low: Ints, high: Ints, probed: Ints, weights: Floats, count: int, wealth: float
) -> None:
    """Leave in `low` the last corner of the functions' `write_mix` that is not above `wealth`."""
    while True:
        widest = 0
        for function in range(1, count):
            if high[function] - low[function] > high[widest] - low[widest]:
                widest = function
        if high[widest] == low[widest]:
            return
        middle = (low[widest] + high[widest] + 1) // 2
        slope, total = points[middle - 1, SLOPE], 0.0
        for function in range(count):
            first, last = (middle, middle) if function == widest else (low[function], high[function])
            while first < last:
                probe = (first + last) // 2
                if points[probe, SLOPE] > slope or (points[probe, SLOPE] == slope and function < widest):
                    first = probe + 1
                else:
                    last = probe
            probed[function] = first
            total += weights[function] * points[first, WEALTH]
        for function in range(count):
            if total <= wealth:
                low[function] = probed[function]
            else:
                high[function] = probed[function] - (function == widest)


@compiled
def add_held(
    points: Floats,
    starts: Ints,
    offsets: Ints,
    shares: Floats,
    corners: Ints,
    weights: Floats,
    wealth: Floats,
    out: Floats,
) -> None:
    """For each wealth, add its share of the further columns, mixed as `write_mix` mixes the values.

    Its functions are its row of `corners`, counted from its offset. `corners` and `weights` are (items, corners),
    `out` is (items, further columns), and the others but `points` and `starts` are (items,).
    """
    places = np.empty((4, corners.shape[1]), np.int64)
    low, high, probed, last = places[0], places[1], places[2], places[3]
    used = np.empty(corners.shape[1])
    for item in range(len(wealth)):
        if shares[item] == 0:
            continue
        count = 0
        for corner in range(corners.shape[1]):
            if weights[item, corner] > 0:
                row = offsets[item] + corners[item, corner]
                low[count], used[count] = starts[row], weights[item, corner]
                high[count] = last[count] = starts[row + 1] - 1
                count += 1
        if count == 1:
            low[0] = piece_at(points, low[0], high[0], (low[0] + high[0]) // 2, wealth[item] / used[0])
        else:
            _split(points, low, high, probed, used, count, wealth[item])
        rest, steepest = wealth[item], 0
        for function in range(count):
            rest -= used[function] * points[low[function], WEALTH]
            if points[low[function], SLOPE] > points[low[steepest], SLOPE]:
                steepest = function
        left = min(low[steepest], last[steepest] - 1)
        rest /= points[left + 1, WEALTH] - points[left, WEALTH]
        for column in range(HELD, points.shape[1]):
            amount = rest * (points[left + 1, column] - points[left, column])
            for function in range(count):
                amount += used[function] * points[low[function], column]
            out[item, column - HELD] += shares[item] * amount
