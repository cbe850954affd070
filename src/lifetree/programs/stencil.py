"""From one Pyomo statement to the matrix of a large tree, without a Python loop over its nodes.

On a product tree, all nodes that share an event node obey the same equations with different numbers.
So the model is stated on the event tree alone, with Pyomo parameters for the numbers, and each of its
coefficients is then evaluated for a whole stage of market nodes at once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike
from pyomo.core.expr.visitor import evaluate_expression
from pyomo.repn.standard_repn import generate_standard_repn

from lifetree.checks import Floats, Ints
from lifetree.programs.builder import TreeProgram
from lifetree.solvers.lp import LinearProgram
from lifetree.trees.tree import Tree


@dataclass(frozen=True)
class Expansion:
    """A program on a product tree, with the node of each row and column, and those of each name."""

    lp: LinearProgram
    row_node: Ints
    column_node: Ints
    rows: dict[str, slice]
    columns: dict[str, slice]


class StencilProgram(TreeProgram):
    """Takes the same statement as a TreeProgram on `product`, the product of a market tree and `events`.

    Each constraint and objective term may use its own node's data, and its own and its parent's variables.
    """

    def __init__(self, events: Tree, product: Tree) -> None:
        super().__init__(events)
        self._product = product
        event = product.values["second_node"]
        self._members = np.split(np.argsort(event, kind="stable"), np.cumsum(np.bincount(event))[:-1])
        self._rank = np.empty(len(product), dtype=np.int64)
        for members in self._members:
            self._rank[members] = np.arange(len(members))
        self._arrays: list[tuple[Any, Floats]] = []
        self._terms: list[tuple[int, Any]] = []

    def data(self, name: str, values: ArrayLike) -> Any:
        parameter = pyo.Param(range(len(self.tree)), mutable=True, initialize=1.0, within=pyo.Any)
        self.pyomo.add_component(name, parameter)
        self._arrays.append((parameter, np.asarray(values, dtype=float)))
        return parameter

    def total(self, nodes: Iterable[int], rule: Callable[[int], Any]) -> Any:
        terms = [(node, rule(node)) for node in nodes]
        self._terms += terms
        return pyo.quicksum(term for _, term in terms)

    def expand(self) -> Expansion:
        from scipy.sparse import csr_array

        rows = list(self.pyomo.component_data_objects(pyo.Constraint, active=True))
        row_forms = [generate_standard_repn(row.body, compute_values=False) for row in rows]
        term_forms = [
            (node, generate_standard_repn(term, compute_values=False)) for node, term in self._terms
        ]
        for parameter, values in self._arrays:
            for node, members in enumerate(self._members):
                parameter[node].set_value(values[members])

        variables = list(self.pyomo.component_data_objects(pyo.Var))
        sizes = [len(self._members[each.index()]) for each in variables]
        *firsts, count = accumulate(sizes, initial=0)
        first_column = dict(zip(map(id, variables), firsts, strict=True))

        def entries(node: int, form: Any) -> Iterator[tuple[Ints, Floats]]:
            members = self._members[node]
            for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
                holders = {node: members, self.parent(node): self._product.parent[members]}[variable.index()]
                yield first_column[id(variable)] + self._rank[holders], self._evaluate(coefficient, node)

        cost, offset = np.zeros(count), 0.0
        for node, form in term_forms:
            offset += self._evaluate(form.constant, node).sum()
            for where, coefficients in entries(node, form):
                np.add.at(cost, where, coefficients)

        indices, coefficients_by_row, widths, lower, upper = [], [], [], [], []
        for row, form in zip(rows, row_forms, strict=True):
            where_by_term, coefficients_by_term = zip(*entries(row.index(), form), strict=True)
            indices.append(np.column_stack(where_by_term).ravel())
            coefficients_by_row.append(np.column_stack(coefficients_by_term).ravel())
            constant = self._evaluate(form.constant, row.index())
            widths.append(np.full(len(constant), len(where_by_term)))
            lower.append((-np.inf if row.lb is None else row.lb) - constant)
            upper.append((np.inf if row.ub is None else row.ub) - constant)
        starts = np.concatenate([[0], np.cumsum(np.concatenate(widths))])
        matrix = csr_array(
            (np.concatenate(coefficients_by_row), np.concatenate(indices), starts),
            shape=(len(starts) - 1, count),
        )

        matrix.sort_indices()

        least = np.repeat([-np.inf if each.lb is None else float(each.lb) for each in variables], sizes)
        most = np.repeat([np.inf if each.ub is None else float(each.ub) for each in variables], sizes)
        return Expansion(
            LinearProgram(cost, matrix, np.concatenate(lower), np.concatenate(upper), least, most, offset),
            np.concatenate([self._members[row.index()] for row in rows]),
            np.concatenate([self._members[each.index()] for each in variables]),
            self._places(pyo.Constraint),
            self._places(pyo.Var),
        )

    def _places(self, kind: Any) -> dict[str, slice]:
        places, start = {}, 0
        for component in self.pyomo.component_objects(kind):
            stop = start + sum(len(self._members[node]) for node in component)
            places[component.name], start = slice(start, stop), stop
        return places

    def _evaluate(self, expression: Any, node: int) -> Floats:
        return np.broadcast_to(
            np.asarray(evaluate_expression(expression), dtype=float), len(self._members[node])
        )
