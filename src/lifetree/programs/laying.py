"""An expanded step program as a Pyomo model over its tree, for users to change, and for other solvers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from lifetree.programs.builder import TreeProgram
from lifetree.solvers.steps.expansion import Expansion
from lifetree.trees.tree import Tree


def tree_program(
    expansion: Expansion, product: Tree, renamed: Mapping[str, str], sign: int = 1
) -> tuple[TreeProgram, list[Any]]:
    """The program, and its variable for each column. One that nothing uses and that may be 0 is None.

    Variables keep their names, unless they are `renamed`. With a `sign` of -1, it minimises the negated rewards.
    """
    lp, program = expansion.lp, TreeProgram(product)
    is_used = (np.bincount(lp.matrix.indices, minlength=len(lp.cost)) > 0) | (lp.cost != 0)
    is_used |= (lp.lower > 0) | (lp.upper < 0)
    variables: list[Any] = [None] * len(lp.cost)
    for name, part in expansion.columns.items():
        columns = part.start + np.flatnonzero(is_used[part])
        nodes = expansion.column_node[columns].tolist()
        lower, upper = (_by_node(nodes, each[columns]) for each in (lp.lower, lp.upper))
        variable = program.variable(_free_name(program, renamed.get(name, name)), nodes, lower, upper)
        for column, node in zip(columns.tolist(), nodes, strict=True):
            variables[column] = variable[node]
    for column in () if lp.integer is None else np.flatnonzero(lp.integer & is_used):
        variables[column].domain = pyo.Integers

    def linear(columns: list[int], values: list[float]) -> Any:
        pairs = zip(values, map(variables.__getitem__, columns), strict=True)
        return LinearExpression([each[1] if each[0] == 1 else MonomialTermExpression(each) for each in pairs])

    starts, indices, values = (
        each.tolist() for each in (lp.matrix.indptr, lp.matrix.indices, lp.matrix.data)
    )
    sides = list(zip(lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True))

    def relation(row: int) -> Any:
        entries, (low, high) = slice(starts[row], starts[row + 1]), sides[row]
        body = linear(indices[entries], values[entries])
        return body == low if low == high else body >= low if high == np.inf else body <= high

    for name, part in expansion.rows.items():
        rows = dict(zip(expansion.row_node[part].tolist(), range(part.start, part.stop), strict=True))
        program.constraint(_free_name(program, name), rows, lambda node, rows=rows: relation(rows[node]))  # type: ignore[misc]
    costly = np.flatnonzero(lp.cost)
    objective = linear(costly.tolist(), (sign * lp.cost[costly]).tolist()) + sign * lp.offset
    (program.maximise if sign > 0 else program.minimise)(objective)
    return program, variables


def _by_node(nodes: list[int], bounds: Any) -> Any:
    if len(distinct := np.unique(bounds)) > 1:
        return dict(zip(nodes, bounds.tolist(), strict=True))
    return float(distinct[0]) if len(distinct) and np.isfinite(distinct[0]) else None


def _free_name(program: TreeProgram, name: str) -> str:
    """In a step, a variable and a constraint may share a name, and Pyomo keeps some for itself."""
    while name == "objective" or hasattr(program.pyomo, name):
        name += "_"
    return name
