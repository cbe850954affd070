"""Maximising a concave objective with HiGHS, by adding tangents where the solution is too hopeful.

Nodes of tiny weight count for nothing in the whole program. So, as in `scaled`, they are solved again on
their own scale with the others held fixed, and their strategy is right too.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import vstack

from lifetree.checks import Floats, Ints
from lifetree.errors import SolveError
from lifetree.solvers.highs import Highs
from lifetree.solvers.lp import LinearProgram
from lifetree.solvers.scaled import TOP_COST

CUT_TOLERANCE = 3e-7
_RARE, _INVISIBLE = 1e-6, 1e-11
_MOST_ROUNDS = 200
_log = logging.getLogger("lifetree.solve")


@dataclass(frozen=True)
class Cuts:
    """Rows `matrix @ x <= upper`, each serving the objective's term in the column `owner`."""

    matrix: Any  # scipy.sparse.csr_array
    upper: Floats
    owner: Ints

    @classmethod
    def joined(cls, parts: Sequence[Cuts]) -> Cuts:
        return cls(
            vstack([part.matrix for part in parts], format="csr"),
            np.concatenate([part.upper for part in parts]),
            np.concatenate([part.owner for part in parts]),
        )


def maximise_by_tangents(
    lp: LinearProgram, cuts: list[Cuts], tangents_at: Callable[[Floats], Cuts], stake: Floats
) -> tuple[Floats, float]:
    """A point that no tangent cuts off by more than CUT_TOLERANCE, and a limit on the objective.

    `cuts` holds the first tangents, and gets the others. `stake` is the part of the objective's weight that each
    column can affect.
    """
    x = np.zeros(len(lp.cost))
    bound = _rounds(lp, cuts, tangents_at, np.arange(len(x)), x)
    level = lp.cost.max()
    while len(rare := np.flatnonzero((stake > 0) & (stake < level * _RARE))):
        level = stake[rare].max()
        _rounds(lp, cuts, tangents_at, rare, x)
    return x, bound


def _rounds(
    lp: LinearProgram, cuts: list[Cuts], tangents_at: Callable[[Floats], Cuts], columns: Ints, x: Floats
) -> float:
    """Solve for `columns` of `x` in place, extend `cuts`, and return the last objective."""
    known = Cuts.joined(cuts)
    part = replace(
        lp,
        matrix=vstack([lp.matrix, known.matrix], format="csr"),
        row_lower=np.append(lp.row_lower, np.full(len(known.upper), -np.inf)),
        row_upper=np.append(lp.row_upper, known.upper),
    )
    if len(columns) < len(x):
        part = part.restricted(columns, x)
    top = part.cost.max()
    highs = Highs(replace(part, cost=part.cost / top * TOP_COST), simplex_dual_edge_weight_strategy=1)
    visible = np.zeros(len(x), dtype=bool)
    visible[columns] = part.cost > _INVISIBLE * top
    for round_number in range(1, _MOST_ROUNDS + 1):
        x[columns] = highs.solve().x
        new = tangents_at(x)
        rows = np.flatnonzero((new.matrix @ x - new.upper > CUT_TOLERANCE) & visible[new.owner])
        if not len(rows):
            return lp.value(x)
        _log.info("Round %d: %s more tangents", round_number, f"{len(rows):,}")
        cuts.append(Cuts(new.matrix[rows], new.upper[rows], new.owner[rows]))
        highs.add_rows(cuts[-1].matrix[:, columns], -np.inf, cuts[-1].upper)
    raise SolveError(
        f"the tangents did not settle in {_MOST_ROUNDS} rounds. Try a less extreme risk aversion or fewer steps."
    )
