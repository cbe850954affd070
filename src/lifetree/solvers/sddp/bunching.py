"""Many small linear programs that differ in their right-hand side, solved by bunching (Wets, 1983).

An optimal basis stays dual feasible for any right-hand side r. Its solution x and its value are affine in r, so the
basis with the lowest value is optimal if any known one is, and a matrix product tests whether its x is feasible.
HiGHS solves what no known basis does. It gets the dual program, whose basis is as small as x however many cuts
there are, and starts each solve from the last one's basis.

How the work is cut up does not depend on the number of cores, so neither does any answer.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from lifetree.checks import Floats, Ints

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
_TOLERANCE = 1e-9
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
    "small_matrix_value": 1e-12,
    "simplex_primal_edge_weight_strategy": 0,
}
# The primal simplex method without scaling is the quickest; the others are for a retry from a cold basis.
_USUAL, *_RETRIES = (
    {"simplex_strategy": strategy, "simplex_scale_strategy": scaling}
    for strategy, scaling in ((4, 0), (1, 2), (4, 4))
)
_Status = highspy.HighsModelStatus
_MOST_VARIABLES = 120  # beyond this, a dense basis costs more than it saves
_FEWEST_TO_BUNCH, _FIRST_SAMPLE = 96, 24
_LEAST_CHUNK, _MOST_CHUNKS = 32, 16
_NUMBERS_IN_CACHE = 60_000
_local = threading.local()


@dataclass(frozen=True, eq=False)
class Family:
    """Maximise cost @ x over free x, with each row at most its limit, or equal to it where `is_equation`.

    The rows are compressed in `starts`, `columns` and `values`. The first `varying` limits differ between members.
    """

    cost: Floats
    starts: Ints
    columns: Ints
    values: Floats
    limits: Floats
    is_equation: NDArray[np.bool_]
    varying: int


class Changes(NamedTuple):
    """Entries that differ between members too, with a row of `values` for each member. Row -1 is the cost."""

    rows: Ints
    columns: Ints
    values: Floats


class Solved(NamedTuple):
    """A row for each member. `duals` are those of the varying rows. Without `is_optimal`, the others are 0."""

    x: Floats
    duals: Floats
    is_optimal: NDArray[np.bool_]


class Bunch:
    """A family, with the optimal bases found so far."""

    def __init__(self, family: Family) -> None:
        self.family = family
        # For each basis, the map from [r, 1] to x.
        self._bases = np.zeros((0, len(family.cost), family.varying + 1))
        self._unused: list[Ints] = []  # bases that no solve has needed since they were found

    def solve(self, limits: Floats, spread: Mapper = map) -> Solved:
        """`limits` has a row for each member. `spread` may run independent parts at once."""
        family, count = self.family, len(limits)
        solved = Solved(np.zeros((count, len(family.cost))), np.zeros(limits.shape), np.zeros(count, bool))
        self._new_bases()
        left = self._unserved(self._bases, limits, _ordered(limits), solved, spread)
        size, pays = _FIRST_SAMPLE, len(family.cost) <= _MOST_VARIABLES
        while len(left):
            is_sample = pays and len(left) >= max(_FEWEST_TO_BUNCH, 2 * size)
            chosen = np.linspace(0, len(left) - 1, size).astype(int) if is_sample else np.arange(len(left))
            members, left = left[chosen], np.delete(left, chosen)
            by_highs, active = solve_each(family, limits[members], spread=spread)
            for whole, part in zip(solved, by_highs, strict=True):
                whole[members] = part
            if len(family.cost) <= _MOST_VARIABLES:
                self._unused.append(active[by_highs.is_optimal])
            if is_sample:
                before, left = len(left), self._unserved(self._new_bases(), limits, left, solved, spread)
                pays, size = before - len(left) > before / 50, 2 * size
        return solved

    @cached_property
    def _table(self) -> Floats:
        """Times [x, r, 1], each row's excess over its limit. Rows for x = 0 follow, for variables that no row holds."""
        family, width = self.family, len(self.family.cost)
        height, varying = len(family.limits), np.arange(family.varying)
        table = np.zeros((height + width, width + family.varying + 1))
        table[np.repeat(np.arange(height), np.diff(family.starts)), family.columns] = family.values
        table[varying, width + varying] = -1
        table[family.varying : height, -1] = -family.limits[family.varying :]
        table[height:, :width] = np.eye(width)[::-1]  # HiGHS numbers these from -1 down
        return table

    @cached_property
    def _excess(self) -> Floats:
        rows = self._table[: len(self.family.limits)]
        return np.ascontiguousarray(np.vstack([rows, -rows[self.family.is_equation]]).T)

    def _new_bases(self) -> Floats:
        """Turns the unused ones into maps."""
        distinct = {each.tobytes(): each for active in self._unused for each in np.sort(active, axis=1)}
        known, width, self._unused = len(self._bases), len(self.family.cost), []
        if distinct:
            tight = self._table[np.array(list(distinct.values()))]
            with suppress(np.linalg.LinAlgError):
                self._bases = np.concatenate(
                    [self._bases, np.linalg.solve(tight[:, :, :width], -tight[:, :, width:])]
                )
        return self._bases[known:]

    def _unserved(self, bases: Floats, limits: Floats, members: Ints, solved: Solved, spread: Mapper) -> Ints:
        """Fills in the `members` for which one of `bases` is optimal, and gives the others."""
        if not (len(bases) and len(members)):
            return members
        values, excess = self.family.cost @ bases, self._excess
        by_basis = np.ascontiguousarray(values.T)

        def serve(block: Ints) -> None:
            right = np.ones((len(block), limits.shape[1] + 1))
            right[:, :-1] = limits[block]
            best = (right @ by_basis).argmin(axis=1)
            x = np.einsum("mvr,mr->mv", bases[best], right)
            point = np.hstack([x, right])
            fits = (point @ excess).max(axis=1, initial=0) <= _TOLERANCE * np.abs(point).max(axis=1)
            served = block[fits]
            solved.x[served], solved.duals[served] = x[fits], values[best[fits], :-1]
            solved.is_optimal[served] = True

        size = max(_NUMBERS_IN_CACHE // max(len(bases), excess.shape[1], bases[0].size), 16)
        blocks = [members[first : first + size] for first in range(0, len(members), size)]
        list((spread if len(blocks) > 2 else map)(serve, blocks))
        return members[~solved.is_optimal[members]]


def _ordered(limits: Floats) -> Ints:
    """Roughly by size, so that neighbours have similar bases."""
    return np.argsort(np.abs(limits).sum(axis=1), kind="stable")


def solve_each(
    family: Family, limits: Floats, changes: Changes | None = None, spread: Mapper = map
) -> tuple[Solved, Ints]:
    """By HiGHS alone. Also gives each member's basis, as the rows that are tight in it."""
    count, width = len(limits), len(family.cost)
    solved = Solved(np.zeros((count, width)), np.zeros(limits.shape), np.zeros(count, bool))
    active, varying = np.zeros((count, width), np.int64), np.arange(family.varying, dtype=np.int32)

    def solve(members: Ints) -> None:
        # The limits are the dual's costs, and its tolerance is absolute.
        size = np.exp2(np.ceil(np.log2(np.abs(limits[members]).max(initial=1))))
        highs = _loaded(family, size)
        for member, costs in zip(members.tolist(), limits[members] / size, strict=True):
            highs.changeColsCost(len(varying), varying, costs)
            if changes:
                _change(highs, changes, member)
            highs.run()
            if highs.getModelStatus() == _Status.kOptimal or _retried(highs):
                solution = highs.getSolution()
                solved.x[member], solved.duals[member] = solution.row_dual, solution.col_value[: len(varying)]
                solved.is_optimal[member], active[member] = True, highs.getBasicVariables()[1]
        solved.x[members] *= size

    chunks = np.array_split(np.arange(count), int(np.clip(count // _LEAST_CHUNK, 1, _MOST_CHUNKS)))
    list((spread if len(chunks) > 1 else map)(solve, chunks))
    return solved, active


def _loaded(family: Family, size: float) -> Any:
    """The thread's HiGHS, with the dual: minimise limits @ y, with y @ rows = cost and y >= 0 for inequalities."""
    if not hasattr(_local, "highs"):
        _local.highs = highspy.Highs()
        _set(_local.highs, _OPTIONS | _USUAL)
    count = len(family.limits)
    layout, sense = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
    bounds = np.where(family.is_equation, -np.inf, 0.0), np.full(count, np.inf), family.cost, family.cost
    matrix = family.starts[:-1].astype(np.int32), family.columns.astype(np.int32), family.values
    shape = count, len(family.cost), len(family.values), layout, sense, 0.0
    _local.highs.passModel(*shape, family.limits / size, *bounds, *matrix, np.zeros(count, np.int32))
    return _local.highs


def _change(highs: Any, changes: Changes, member: int) -> None:
    entries = changes.rows.tolist(), changes.columns.tolist(), changes.values[member].tolist()
    for row, column, value in zip(*entries, strict=True):
        if row < 0:
            highs.changeRowBounds(column, value, value)
        else:
            highs.changeCoeff(column, row, value)


def _retried(highs: Any) -> bool:
    """Whether another method finds an optimum, where the usual one came to no verdict."""
    for options in _RETRIES:
        if highs.getModelStatus() in (_Status.kOptimal, _Status.kInfeasible, _Status.kUnbounded):
            break
        highs.clearSolver()
        _set(highs, options)
        highs.run()
    is_optimal = highs.getModelStatus() == _Status.kOptimal
    _set(highs, _USUAL)
    return bool(is_optimal)


def _set(highs: Any, options: dict[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)
