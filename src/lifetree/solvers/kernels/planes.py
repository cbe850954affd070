"""The small linear program of a cutting-plane method (Kelley, 1960), by the dual simplex method.

It maximises the last of a few variables. Each row of `planes` has their coefficients, and then a constant and a
multiple of wealth whose sum they may not exceed. The first rows bound each other variable from below, and the next
from above. A cut holds at every wealth, so the cuts and the basis of one breakpoint start the next.
"""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.solvers.kernels.compiling import compiled

_MOST_PIVOTS = 50


@compiled
def restart(planes: Floats, cut: int, basis: Ints, inverse: Floats) -> None:
    """Take the best corner of the bounds under one cut as the basis."""
    top = len(basis) - 1
    for variable in range(top + 1):
        for column in range(top + 1):
            inverse[variable, column] = 0
    for variable in range(top):
        rises = planes[cut, variable] < 0
        basis[variable], inverse[variable, variable] = variable + top * rises, 1.0 if rises else -1.0
        inverse[top, variable] = abs(planes[cut, variable])
    basis[top], inverse[top, top] = cut, 1.0


@compiled
def maximise(
    planes: Floats, count: int, wealth: float, slack: float, basis: Ints, inverse: Floats, work: Floats
) -> int:
    """Put the best point under the first `count` planes into `work[0]`, and return the number of pivots.

    Its last entry is an upper bound even where the pivots run out.
    """
    size = len(basis)
    for pivots in range(_MOST_PIVOTS + 1):
        for variable in range(size):
            work[0, variable] = 0
        for place in range(size):
            limit = planes[basis[place], size] + planes[basis[place], size + 1] * wealth
            for variable in range(size):
                work[0, variable] += inverse[variable, place] * limit
        entering, worst = -1, slack
        for row in range(count):
            excess = -planes[row, size] - planes[row, size + 1] * wealth
            for variable in range(size):
                excess += planes[row, variable] * work[0, variable]
            if excess > worst:
                entering, worst = row, excess
        if entering < 0 or pivots == _MOST_PIVOTS:
            return pivots
        largest = 0.0
        for place in range(size):
            if basis[place] == entering:  # only rounding breaks a plane of the basis
                return pivots
            work[1, place] = 0
            for variable in range(size):
                work[1, place] += planes[entering, variable] * inverse[variable, place]
            largest = max(largest, abs(work[1, place]))
        leaving, least = -1, np.inf
        for place in range(size):
            if work[1, place] > 1e-10 * largest:
                ratio = max(inverse[size - 1, place], 0.0) / work[1, place]
                if ratio < least or (ratio == least and work[1, place] > work[1, leaving]):
                    leaving, least = place, ratio
        if leaving < 0:
            return pivots
        for variable in range(size):
            scaled = inverse[variable, leaving] / work[1, leaving]
            for place in range(size):
                inverse[variable, place] -= scaled * work[1, place]
            inverse[variable, leaving] = scaled
        basis[leaving] = entering
    return _MOST_PIVOTS


@compiled
def marginal_value(planes: Floats, basis: Ints, inverse: Floats) -> float:
    """By how much the bound rises for a unit more wealth."""
    size, slope = len(basis), 0.0
    for place in range(size):
        slope += inverse[size - 1, place] * planes[basis[place], size + 1]
    return slope


@compiled
def free_row(after: int, first: int, end: int, basis: Ints) -> int:
    """The next row in the ring from `first` to `end` that the basis does not use."""
    while True:
        after = after + 1 if after + 1 < end else first
        is_used = False
        for place in range(len(basis)):
            is_used |= basis[place] == after
        if not is_used:
            return after
