"""Solving a program through its dual, where each penalty variable is only a bound on a column."""

from __future__ import annotations

import numpy as np

from lifetree.solvers.highs import Highs, Solution
from lifetree.solvers.lp import LinearProgram


def has_simple_dual(lp: LinearProgram) -> bool:
    """Whether all variables are plainly non-negative, and all rows are equations or one-sided."""
    one_sided = (lp.row_lower == lp.row_upper) | (np.isinf(lp.row_lower) != np.isinf(lp.row_upper))
    return lp.integer is None and bool(
        np.all(lp.lower == 0) and np.all(np.isinf(lp.upper)) and one_sided.all()
    )


def solve_dual(lp: LinearProgram, time_limit: float | None = None) -> Solution:
    """Solve a program that `has_simple_dual`."""
    right = np.where(np.isinf(lp.row_upper), lp.row_lower, lp.row_upper)
    lower, upper = (
        np.where(np.isinf(lp.row_lower), 0.0, -np.inf),
        np.where(np.isinf(lp.row_upper), 0.0, np.inf),
    )
    transposed = lp.matrix.T.tocsr()

    # A penalty variable has a cost and stands in one inequality, which it relaxes.
    single = np.flatnonzero((np.diff(transposed.indptr) == 1) & (lp.cost <= 0))
    row, entry = transposed.indices[transposed.indptr[single]], transposed.data[transposed.indptr[single]]
    relaxes = np.flatnonzero(np.where(entry > 0, upper[row] == 0, (lower[row] == 0) & (entry < 0)))
    chosen = relaxes[np.unique(row[relaxes], return_index=True)[1]]
    single, row, entry = single[chosen], row[chosen], entry[chosen]
    lower[row] = np.where(entry > 0, lp.cost[single] / entry, 0.0)
    upper[row] = np.where(entry > 0, 0.0, lp.cost[single] / entry)

    kept = np.ones(len(lp.cost), dtype=bool)
    kept[single] = False
    dual = LinearProgram(-right, transposed[kept], lp.cost[kept], np.full(kept.sum(), np.inf), lower, upper)
    found = Highs(dual, presolve="off").solve(time_limit)
    x = np.zeros(len(lp.cost))
    x[kept] = np.maximum(-found.row_duals, 0)
    x[single] = np.maximum((right - lp.matrix @ x)[row] / entry, 0)
    return Solution(x, found.x, lp.offset - found.objective)
