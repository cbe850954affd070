"""Solving a program on a tree so that its rare nodes are right too.

A node's terms in the objective shrink with its probability until HiGHS takes them for zero. So the
objective is scaled up, and rare nodes are solved again on their own scale, with the others held fixed.
"""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import SolveError
from lifetree.solvers.dual import DualForm, has_simple_dual
from lifetree.solvers.highs import Highs, Solution
from lifetree.solvers.lp import LinearProgram

TOP_COST = 1e5
_RARE = 1e-6
_FEASIBLE = 1e-7


class Deadline:
    def __init__(self, seconds: float | None) -> None:
        self._end = None if seconds is None else time.monotonic() + seconds

    @property
    def left(self) -> float | None:
        return None if self._end is None else self._end - time.monotonic()

    @property
    def passed(self) -> bool:
        return self._end is not None and time.monotonic() >= self._end


class Scaling:
    """Factors that bring the objective, and rows of tiny entries, to a size that a solver sees."""

    def __init__(self, lp: LinearProgram) -> None:
        self._gain = TOP_COST / (np.abs(lp.cost).max(initial=0) or 1.0)
        matrix = lp.matrix.copy()
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        largest = np.zeros(matrix.shape[0])
        np.maximum.at(largest, row, np.abs(matrix.data))
        self._rows = 1 / np.where((largest > 0) & (largest < 1), largest, 1.0)  # HiGHS drops tiny entries
        matrix.data *= self._rows[row]
        self._scaled = replace(lp, cost=lp.cost * self._gain, matrix=matrix, offset=0.0)

    def scaled(self, lp: LinearProgram) -> LinearProgram:
        """`lp` may differ from the first program in its right-hand side."""
        return replace(self._scaled, row_lower=lp.row_lower * self._rows, row_upper=lp.row_upper * self._rows)

    def unscaled(self, lp: LinearProgram, solution: Solution) -> Solution:
        duals = (
            solution.row_duals * self._rows / self._gain if solution.row_duals.size else solution.row_duals
        )
        bound = None if solution.bound is None else solution.bound / self._gain + lp.offset
        return Solution(solution.x, duals, lp.value(solution.x), bound)


class ScaledSolver:
    """Solves `lp`, and any program that differs from it only in its right-hand side."""

    def __init__(self, lp: LinearProgram, *, dual: bool = False) -> None:
        self.lp, self._scaling = lp, Scaling(lp)
        self._dual = DualForm(self._scaling.scaled(lp)) if dual and has_simple_dual(lp) else None

    def solve(self, lp: LinearProgram, deadline: Deadline) -> Solution:
        scaled, solution = self._scaling.scaled(lp), None
        if self._dual:
            with suppress(SolveError):  # the primal solves what the dual could not, or names the true cause
                solution = self._dual.solve(scaled.right, deadline.left)
        return self._scaling.unscaled(lp, solution or Highs(scaled).solve(deadline.left))


def refine_rare_nodes(lp: LinearProgram, chance: Floats, solution: Solution, deadline: Deadline) -> Solution:
    """`chance` is the probability of the node at which each column is decided."""
    x, level = solution.x.copy(), 1.0
    while len(rare := np.flatnonzero((chance > 0) & (chance < level * _RARE))):
        level = chance[rare].max()
        part = lp.restricted(rare, x)
        x[rare] = ScaledSolver(part, dual=True).solve(part, deadline).x
    if (miss := lp.violation(x)) > _FEASIBLE:
        raise SolveError(
            f"the solver reported an optimum that misses a constraint by {miss:.1e}. Rescale the model."
        )
    return replace(solution, x=x, objective=lp.value(x))
