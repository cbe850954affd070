"""Stating a linear program over the nodes of a tree, in Pyomo."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.output import PathLike, whole_file
from lifetree.solvers.highs import Solution
from lifetree.solvers.lp import LinearProgram
from lifetree.solvers.scaled import Deadline, ScaledSolver
from lifetree.trees.tree import Tree


class TreeProgram:
    """A Pyomo model whose variables and constraints are indexed by the node numbers of `tree`."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.pyomo = pyo.ConcreteModel()
        self._parents = tree.parent.tolist()
        self._by_node: set[str] = set()

    def parent(self, node: int) -> int:
        return self._parents[node]

    def data(self, name: str, values: ArrayLike) -> Any:
        """A number for each node, to be indexed by node in expressions."""
        return np.asarray(values, dtype=float).tolist()

    def variable(
        self, name: str, nodes: Iterable[int], lower: float | None = 0, upper: float | None = None
    ) -> Any:
        self.pyomo.add_component(name, pyo.Var(list(map(int, nodes)), bounds=(lower, upper)))
        self._by_node.add(name)
        return self.pyomo.component(name)

    def constraint(self, name: str, nodes: Iterable[int], rule: Callable[[int], Any]) -> Any:
        self.pyomo.add_component(name, pyo.Constraint(list(map(int, nodes)), rule=lambda _, node: rule(node)))
        return self.pyomo.component(name)

    def total(self, nodes: Iterable[int], rule: Callable[[int], Any]) -> Any:
        """The sum of `rule(node)` over `nodes`."""
        return pyo.quicksum(rule(int(node)) for node in nodes)

    def maximise(self, expression: Any) -> None:
        self.pyomo.objective = pyo.Objective(expr=expression, sense=pyo.maximize)

    def solve(self, time_limit: float | None = None) -> float:
        """Solve, set the Pyomo variables to the optimum, and return the objective."""
        return self._solve(time_limit)[1].objective

    def values(self, name: str) -> Floats:
        """A solved variable as an array over all nodes: 0 where it does not exist."""
        found = np.zeros(len(self.tree))
        for node, variable in self.pyomo.component(name).items():
            found[node] = variable.value or 0.0
        return found

    def export(self, path: PathLike, objective_unit: float = 1.0) -> None:
        """Write the program as *.mps or *.lp, with readable names and the objective times `objective_unit`."""
        import pyomo.environ  # noqa: F401  # registers the writers

        kind = Path(path).suffix.lower().lstrip(".")
        if kind not in ("mps", "lp"):
            raise InputError("must end in .mps or .lp, which chooses the format.", file=path)
        objective = self.pyomo.objective
        stated = objective.expr
        try:
            objective.expr = objective_unit * stated
            with whole_file(path) as scratch:
                self.pyomo.write(str(scratch), format=kind, io_options={"symbolic_solver_labels": True})
        finally:
            objective.expr = stated

    def _solve(self, time_limit: float | None) -> tuple[LinearProgram, Solution]:
        lp, variables, _ = LinearProgram.from_pyomo(self.pyomo)
        nodes = np.array(
            [each.index() if each.parent_component().name in self._by_node else 0 for each in variables]
        )
        chance = self.tree.path_probability[decided_at(self.tree)[nodes]]
        solution = ScaledSolver(lp).solve_with_rare_nodes(lp, chance, Deadline(time_limit))
        for variable, value in zip(variables, solution.x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        return lp, solution


def decided_at(tree: Tree) -> Any:
    """The node whose decision settles each node's variables: a leaf's follow from its parent's."""
    return np.where(tree.child_count > 0, np.arange(len(tree)), np.maximum(tree.parent, 0))
