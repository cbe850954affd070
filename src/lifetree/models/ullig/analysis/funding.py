"""The least wealth at the start with which a contract never falls short."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lifetree.errors import SolveError
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.step.program import Problem
from lifetree.programs.stencil import Expansion
from lifetree.solvers.highs import Highs, InfeasibleError


def least_wealth(solution: Solution) -> float:
    """On every path of the solution's tree or lattice, with the amounts owed held as they are; NaN if none is known."""
    if solution.basis == "sample":
        return math.nan
    if solution.lattice:
        from lifetree.models.ullig.routes.backward import route  # loads Numba

        return route.least_wealth(solution.setting)
    try:
        return solution.setting.money_unit * _least_budget(
            Problem.of(solution.ledger.terms, first_wealth=0).expand()
        )
    except InfeasibleError:  # a ratchet of the portfolio can outgrow any wealth
        return math.nan


def _least_budget(expansion: Expansion) -> float:
    """The contract's own program, with no shortfall allowed and the first budget as its cost."""
    lp, root = expansion.lp, expansion.rows["budget"].start
    upper, row_lower, row_upper = (each.copy() for each in (lp.upper, lp.row_lower, lp.row_upper))
    upper[expansion.columns["shortfall"]] = 0
    row_lower[root], row_upper[root] = -np.inf, np.inf
    cost = -lp.matrix[[root]].toarray()[0]
    lp = replace(lp, cost=cost, upper=upper, row_lower=row_lower, row_upper=row_upper, offset=0.0)
    found = Highs(lp).solve()
    if (miss := lp.violation(found.x)) > 1e-7:
        raise SolveError(
            f"the least deposit misses a constraint by {miss:.1e}. Check for amounts of extreme size."
        )
    return max(-lp.value(found.x), 0.0)
