"""The least wealth at the start with which a contract never falls short."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import SolveError
from lifetree.models.ullig.routes.backward.one_step import step_programs
from lifetree.models.ullig.routes.problem import Problem
from lifetree.models.ullig.routes.solution import Solution
from lifetree.programs.stencil import Expansion
from lifetree.solvers.highs import Highs


def least_wealth(solution: Solution) -> float:
    """On every path of the solution's tree or lattice, with the amounts owed held as they are."""
    setting, lattice = solution.setting, solution.lattice
    if lattice is None:
        return setting.money_unit * _least_budget(
            Problem.of(solution.ledger.terms, first_wealth=0).expand(), np.zeros(0)
        )
    needed = np.zeros(len(lattice.rates))
    for step, at_rates in zip(
        lattice.steps[::-1], step_programs(setting, lattice, first_wealth=0)[::-1], strict=True
    ):
        after_branch = np.where(step.moves > 0, needed, 0).max(axis=2)
        needed = np.array(
            [_least_budget(each.expansion, later) for each, later in zip(at_rates, after_branch, strict=True)]
        )
    return setting.money_unit * float(needed[lattice.start])


def _least_budget(expansion: Expansion, later_wealth: Floats) -> float:
    """The contract's own program, with no shortfall allowed and the first budget as its cost."""
    lp, root = expansion.lp, expansion.rows["budget"].start
    lower, upper, row_lower, row_upper = (
        each.copy() for each in (lp.lower, lp.upper, lp.row_lower, lp.row_upper)
    )
    upper[expansion.columns["shortfall"]] = 0
    if (later := expansion.columns.get("later_wealth")) and later.stop > later.start:
        lower[later] = later_wealth
    row_lower[root], row_upper[root] = -np.inf, np.inf
    cost = -lp.matrix[[root]].toarray()[0]
    lp = replace(
        lp, cost=cost, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper, offset=0.0
    )
    found = Highs(lp).solve()
    if (miss := lp.violation(found.x)) > 1e-7:
        raise SolveError(
            f"the least deposit misses a constraint by {miss:.1e}. Check for amounts of extreme size."
        )
    return max(-lp.value(found.x), 0.0)
