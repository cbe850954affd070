"""The least wealth with which a contract never falls short, in the program's units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import SolveError
from lifetree.programs.stencil import Expansion
from lifetree.solvers.highs import Highs


def least_budget(expansion: Expansion, later_wealth: Floats) -> float:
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
            f"the least safe wealth misses a constraint by {miss:.1e}. Check for amounts of extreme size."
        )
    return max(-lp.value(found.x), 0.0)
