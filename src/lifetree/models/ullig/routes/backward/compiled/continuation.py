"""The continuation value after each branch of a step, from one state of the lattice and one of the benefits.

    C(w) = sum over the next states j of  moves[j] * V(j, s', w)

V is the next stage's value function, and s' the benefits' next state. Between the points of their grid, V is the
best mix of its neighbours (`write_mix`).
They are mixed at equal slope instead of equal wealth, which keeps their kinks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.routes.backward.compiled.stage_problem import FIRST, LAST, LATEST
from lifetree.solvers.kernels.compiling import compiled
from lifetree.solvers.kernels.rows import (
    SLOPE,
    VALUE,
    WEALTH,
    keep_hull,
    piece_at,
    value_at,
    write_mean,
    write_mix,
)


class Outcomes(NamedTuple):
    """Where the branches lead from some states of the benefits. The first axes are the state and the branch."""

    owed: Floats  # by cause
    most_insured: Floats  # by state
    corners: Ints  # the states of the next grid that are mixed
    weights: Floats
    # With a ratchet of the portfolio: by state, the next wealth from which it rises, and the rays that hold there.
    rises_from: Floats
    rays: Ints
    ray_weights: Floats


class NextStage(NamedTuple):
    """Its value functions: `per_rate` for each state of the lattice, those of the grid before any rays."""

    points: Floats
    starts: Ints
    safe: Floats  # by function: the least wealth that never falls short
    per_rate: int


@compiled
def room_for_branch(moves: Floats, outcomes: Outcomes, later: NextStage) -> int:
    """The most points that one branch can need."""
    longest, reached = 1, 1
    for row in range(len(later.starts) - 1):
        longest = max(longest, later.starts[row + 1] - later.starts[row])
    for rate in range(moves.shape[0]):
        for branch in range(moves.shape[1]):
            count = 0
            for later_rate in range(moves.shape[2]):
                count += moves[rate, branch, later_rate] > 0
            reached = max(reached, count)
    return reached * (longest * (outcomes.corners.shape[2] + outcomes.rays.shape[2]) + 1)


@compiled
def write_continuation(
    moves: Floats,
    outcomes: Outcomes,
    state: int,
    later: NextStage,
    spare: Floats,
    out: Floats,
    pieces: Ints,
    safe: Floats,
) -> None:
    """Fill `out` with a function for each branch, `pieces` with where they stand, and `safe` with its safe wealth.

    `moves[branch, next state]` are those from one state of the lattice.
    """
    size, at = max(outcomes.corners.shape[2], moves.shape[1]), 0
    bounds, by_rate = np.empty((2, size), np.int64), np.empty((2, size), np.int64)
    weights, chances, rises_from = np.empty(size), np.empty(size), outcomes.rises_from[state]
    for branch in range(len(moves)):
        rates, end, safe[branch] = 0, 0, 0.0
        for rate in range(moves.shape[1]):
            if moves[branch, rate] == 0:
                continue
            start = end
            count, needed = _gather(
                later, rate, outcomes.corners[state, branch], outcomes.weights[state, branch], bounds, weights
            )
            end = write_mix(later.points, bounds[0], bounds[1], weights, count, spare, start)
            if rises_from < np.inf:
                count, _ = _gather(
                    later,
                    rate,
                    outcomes.rays[state, branch],
                    outcomes.ray_weights[state, branch],
                    bounds,
                    weights,
                )
                ray_end = write_mix(later.points, bounds[0], bounds[1], weights, count, spare, end + 1)
                end = _spliced(spare, start, end, ray_end, rises_from)
            by_rate[0, rates], by_rate[1, rates], chances[rates] = start, end - 1, moves[branch, rate]
            rates, safe[branch] = rates + 1, max(safe[branch], needed)
        pieces[branch, FIRST] = pieces[branch, LATEST] = at
        at = write_mean(spare, by_rate[0], by_rate[1], chances, rates, out, at)
        pieces[branch, LAST] = at - 1


@compiled
def _gather(
    later: NextStage, rate: int, corners: Ints, shares: Floats, bounds: Ints, weights: Floats
) -> tuple[int, float]:
    """List the functions that have a share. Returns how many they are, and their mean safe wealth."""
    count, safe = 0, 0.0
    for corner in range(len(corners)):
        if shares[corner] > 0:
            row = rate * later.per_rate + corners[corner]
            bounds[0, count], bounds[1, count] = later.starts[row], later.starts[row + 1] - 1
            weights[count] = shares[corner]
            count, safe = count + 1, safe + shares[corner] * later.safe[row]
    return count, safe


@compiled
def _spliced(points: Floats, start: int, middle: int, end: int, wealth: float) -> int:
    """One function up to `wealth`, and from there the ray, which stands one place after its end at `middle`."""
    piece = piece_at(points, start, middle - 1, start, wealth)
    value, at = value_at(points, piece, wealth), piece + 1
    points[at, WEALTH], points[at, VALUE], points[at, SLOPE] = wealth, value, points[end - 1, SLOPE]
    for point in range(middle + 1, end):
        if points[point, WEALTH] > wealth:
            at += 1
            for column in range(points.shape[1]):
                points[at, column] = points[point, column]
    return keep_hull(points, start, at + 1)
