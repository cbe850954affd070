"""Solving a program on a tree so that its rare nodes are right too.

A node's terms in the objective shrink with its probability until HiGHS takes them for zero. So the
objective is scaled up, and rare nodes are solved again on their own scale, with the others held fixed.
"""

from __future__ import annotations

import logging
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import SolveError
from lifetree.solvers.dual import has_simple_dual, solve_dual
from lifetree.solvers.highs import Highs, Solution
from lifetree.solvers.lp import LinearProgram

_log = logging.getLogger("lifetree.solve")
_TOP_COST = 1e5
_RARE = 1e-5
_FEASIBLE = 1e-7


def solve_scaled(
    lp: LinearProgram, chance: Floats, *, dual: bool = False, time_limit: float | None = None
) -> Solution:
    """`chance` is the probability of the node at which each column is decided."""
    deadline = None if time_limit is None else time.monotonic() + time_limit
    _log.info("Solving for %s variables", f"{len(lp.cost):,}")
    whole = _solve(lp, dual, deadline)
    x, level = whole.x.copy(), 1.0
    while len(rare := np.flatnonzero((chance > 0) & (chance < level * _RARE))):
        _log.info("Refining %s variables of rare nodes", f"{len(rare):,}")
        level = chance[rare].max()
        x[rare] = _solve(lp.restricted(rare, x)[0], dual, deadline).x
    if (miss := lp.violation(x)) > _FEASIBLE:
        raise SolveError(
            f"HiGHS reported an optimum that misses a constraint by {miss:.1e}. Rescale the model."
        )
    return Solution(x, whole.row_duals, lp.value(x))


def _solve(lp: LinearProgram, dual: bool, deadline: float | None) -> Solution:
    from scipy.sparse import diags_array

    def time_left() -> float | None:
        return None if deadline is None else deadline - time.monotonic()

    gain = _TOP_COST / (np.abs(lp.cost).max(initial=0) or 1.0)
    largest = abs(lp.matrix).max(axis=1).toarray().ravel()
    rows = 1 / np.where((largest > 0) & (largest < 1), largest, 1.0)  # HiGHS drops tiny entries
    scaled = replace(
        lp,
        cost=lp.cost * gain,
        matrix=(diags_array(rows) @ lp.matrix).tocsr(),
        row_lower=lp.row_lower * rows,
        row_upper=lp.row_upper * rows,
        offset=0.0,
    )
    found = None
    if dual and has_simple_dual(scaled):
        with suppress(SolveError):  # the primal solves what the dual could not, or names the true cause
            found = solve_dual(scaled, time_left())
    found = found or Highs(scaled).solve(time_left())
    return Solution(found.x, found.row_duals * rows / gain, lp.value(found.x))
