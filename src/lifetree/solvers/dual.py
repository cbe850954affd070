"""Solving a program through its dual, where each penalty variable is only a bound on a column."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats
from lifetree.solvers.highs import Highs, Solution
from lifetree.solvers.lp import LinearProgram


def has_simple_dual(lp: LinearProgram) -> bool:
    """Whether all variables are plainly non-negative, and all rows are equations or one-sided."""
    one_sided = (lp.row_lower == lp.row_upper) | (np.isinf(lp.row_lower) != np.isinf(lp.row_upper))
    return lp.integer is None and bool(
        np.all(lp.lower == 0) and np.all(np.isinf(lp.upper)) and one_sided.all()
    )


class DualForm:
    """The dual of a program that `has_simple_dual`, held in HiGHS for any right-hand side."""

    def __init__(self, lp: LinearProgram) -> None:
        self._lp = lp
        lower = np.where(np.isinf(lp.row_lower), 0.0, -np.inf)
        upper = np.where(np.isinf(lp.row_upper), 0.0, np.inf)
        transposed = lp.matrix.T.tocsr()

        # A penalty variable has a cost and stands in one inequality, which it relaxes.
        single = np.flatnonzero((np.diff(transposed.indptr) == 1) & (lp.cost <= 0))
        row, entry = transposed.indices[transposed.indptr[single]], transposed.data[transposed.indptr[single]]
        relaxes = np.flatnonzero(np.where(entry > 0, upper[row] == 0, (lower[row] == 0) & (entry < 0)))
        chosen = relaxes[np.unique(row[relaxes], return_index=True)[1]]
        single, row, entry = self._penalties = single[chosen], row[chosen], entry[chosen]
        lower[row] = np.where(entry > 0, lp.cost[single] / entry, 0.0)
        upper[row] = np.where(entry > 0, 0.0, lp.cost[single] / entry)

        is_row = self._is_row = np.ones(len(lp.cost), dtype=bool)
        is_row[single] = False
        dual = LinearProgram(
            -lp.right, transposed[is_row], lp.cost[is_row], np.full(is_row.sum(), np.inf), lower, upper
        )
        self._highs = Highs(dual, presolve="off")

    def solve(self, right: Floats, time_limit: float | None) -> Solution:
        self._highs.set_costs(-right)
        dual = self._highs.solve(time_limit)
        single, row, entry = self._penalties
        x = np.zeros(len(self._is_row))
        x[self._is_row] = np.maximum(-dual.row_duals, 0)
        x[single] = np.maximum((right - self._lp.matrix @ x)[row] / entry, 0)
        return Solution(x, dual.x, self._lp.value(x))
