"""Stating a linear program over the nodes of a tree, in Pyomo."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats, Ints
from lifetree.errors import InputError, SolveError, warn
from lifetree.output import PathLike, whole_file
from lifetree.solvers.highs import InfeasibleError, Solution
from lifetree.solvers.lp import LinearProgram, is_integer
from lifetree.solvers.named import solve_with
from lifetree.solvers.scaled import Deadline, ScaledSolver, refine_rare_nodes
from lifetree.trees.tree import Tree

if TYPE_CHECKING:
    import pandas as pd

Rule = Callable[[int], Any]
Bound = ArrayLike | Mapping[int, float | None] | Rule | None


class TreeProgram:
    """A Pyomo model whose variables and constraints are indexed by the node numbers of `tree`."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.pyomo = pyo.ConcreteModel()
        self._parents = tree.parent.tolist()
        self._by_node: list[str] = []
        self._duals: dict[str, float] | None = None
        self._is_solved = False

    @property
    def inner(self) -> list[int]:
        """The nodes that have children."""
        return np.flatnonzero(self.tree.child_count).tolist()

    @property
    def leaves(self) -> list[int]:
        return np.flatnonzero(self.tree.child_count == 0).tolist()

    def parent(self, node: int) -> int:
        """The node before `node`."""
        return self._parents[node]

    def data(self, name: str, values: ArrayLike) -> Any:
        """`values` with a number for each node, to be indexed by node in expressions. `name` is for the reader alone."""
        return np.asarray(values, dtype=float).tolist()

    def variable(
        self,
        name: str,
        nodes: Iterable[int],
        lower: Bound = 0,
        upper: Bound = None,
        *,
        integer: bool = False,
    ) -> Any:
        """A variable called `name` at each of `nodes`, whole if `integer`.

        Each of its bounds `lower` and `upper` is None, a number, an array over all nodes, a mapping from nodes, or
        a function of the node.
        """
        domain, indices = pyo.Integers if integer else pyo.Reals, list(map(int, nodes))
        bounds: Any = (lower, upper)
        if not all(isinstance(each, Real | None) for each in bounds):
            ends = zip(
                self._by_nodes("lower", lower, indices), self._by_nodes("upper", upper, indices), strict=True
            )
            bounds = dict(zip(indices, ends, strict=True))
        variable = self._add(name, pyo.Var(indices, bounds=bounds, within=domain))
        self._by_node.append(name)
        return variable

    def constraint(self, name: str, nodes: Iterable[int], rule: Rule) -> Any:
        """The constraint `rule(node)` at each of `nodes`, under `name`."""
        return self._add(name, pyo.Constraint(list(map(int, nodes)), rule=lambda _, node: rule(node)))

    def limit(self, name: str, expression: Any, at_most: float) -> Any:
        """Keep `expression` `at_most` a number, over the whole tree. Its `shadow_price` can be asked for by `name`."""
        return self._add(name, pyo.Constraint(expr=expression <= at_most))

    def total(self, nodes: Iterable[int], rule: Rule) -> Any:
        """The sum of `rule(node)` over `nodes`."""
        return pyo.quicksum(rule(int(node)) for node in nodes)

    def expectation(self, rule: Rule, nodes: Iterable[int] | None = None) -> Any:
        """The sum of `rule(node)` times the chance of reaching the node, over `nodes`, by default the leaves."""
        chance = self.tree.path_probability.tolist()
        return self.total(self.leaves if nodes is None else nodes, lambda node: chance[node] * rule(node))

    def cvar(self, name: str, loss: Rule, level: float) -> Any:
        """The mean of `loss(leaf)` in the worst 1 - `level` of outcomes, to be limited or minimised.

        This is Rockafellar and Uryasev's form: unless the optimum presses on it, its value may be too high. Its
        variables are called after `name`.
        """
        checks.number("level", level, above=0, below=1)
        threshold = self._add(f"{name}_threshold", pyo.Var())
        beyond = self.variable(f"{name}_beyond", self.leaves)
        self.constraint(f"{name}_tail", self.leaves, lambda leaf: beyond[leaf] + threshold - loss(leaf) >= 0)
        return threshold + self.expectation(lambda leaf: beyond[leaf] / (1 - level))

    def maximise(self, expression: Any) -> None:
        """Make the highest `expression` the objective."""
        self._set_objective(expression, pyo.maximize)

    def minimise(self, expression: Any) -> None:
        """Make the lowest `expression` the objective."""
        self._set_objective(expression, pyo.minimize)

    def solve(self, time_limit: float | None = None, solver: str | None = None) -> float:
        """Solve with HiGHS or the named Pyomo `solver`, set the variables, and return the objective.

        `time_limit` is in seconds.
        """
        solution = self._solve(time_limit, solver)[1]
        if solution.bound is not None and solution.bound - solution.objective > 1e-6 * (
            1 + abs(solution.bound)
        ):
            warn(
                f"the solve stopped early: the optimum may be better by {solution.bound - solution.objective:.3g}."
            )
        return self._sign * solution.objective

    def values(self, name: str) -> Floats:
        """The solved variable of this `name` as an array over all nodes: 0 where it does not exist."""
        return np.nan_to_num(self._column(checks.one_of("name", name, self._by_node)))

    def to_frame(self) -> pd.DataFrame:
        """The solution with a row per node, beside the tree's own columns. NaN where a variable does not exist."""
        return self.tree.to_frame().assign(**{name: self._column(name) for name in self._by_node})

    def shadow_price(self, name: str) -> float:
        """By how much the optimal objective changes for each unit by which the `limit` of this `name` rises."""
        self._require_solved()
        if self._duals is None:
            raise SolveError(
                "there are no shadow prices: the program has integers, or its solver gives none."
            )
        return self._duals[checks.one_of("name", name, self._duals)]

    def export(self, path: PathLike, objective_unit: float = 1.0) -> None:
        """Write the program to a `path` that ends in .mps or .lp, with readable names and the objective times
        `objective_unit`.

        Solvers agree on no way to maximise in MPS, so there a maximum is written as the minimum of its negative.
        """
        import pyomo.environ  # noqa: F401  # registers the writers

        is_mps, objective = program_format(path) == "mps", self.pyomo.objective
        for variable in self.pyomo.component_data_objects(pyo.Var):
            is_integer(variable)  # refuses a stepped domain
        stated, sense = objective.expr, objective.sense
        is_negated = is_mps and sense == pyo.maximize
        options = {"symbolic_solver_labels": True} | ({"skip_objective_sense": True} if is_mps else {})
        try:
            objective.expr = (-objective_unit if is_negated else objective_unit) * stated
            objective.sense = pyo.minimize if is_mps else sense
            with whole_file(path) as scratch:
                self.pyomo.write(str(scratch), format="mps" if is_mps else "cpxlp", io_options=options)
        finally:
            objective.expr, objective.sense = stated, sense

    def _by_nodes(self, field: str, bound: Any, nodes: list[int]) -> list[float | None]:
        if isinstance(bound, Real | None):
            bounds = [bound] * len(nodes)
        elif callable(bound):
            bounds = list(map(bound, nodes))
        elif isinstance(bound, Mapping):
            if lacking := [node for node in nodes if node not in bound]:
                raise InputError(f"has no entry for node {lacking[0]}; add one, or None for no bound.", field)
            bounds = [bound[node] for node in nodes]
        elif np.shape(bound) == (len(self.tree),):
            bounds = np.asarray(bound)[nodes].tolist()
        else:
            raise InputError(f"needs an entry for each of the tree's {len(self.tree):,} nodes.", field)
        free = (None, -np.inf if field == "lower" else np.inf)
        return [
            None if each in free else checks.number(f"{field}[{node}]", each)
            for node, each in zip(nodes, bounds, strict=True)
        ]

    def _add(self, name: str, component: Any) -> Any:
        if name == "objective" or hasattr(self.pyomo, name):
            raise InputError(f"'{name}' is already taken in this program; choose another.", "name")
        self.pyomo.add_component(name, component)
        return component

    def _set_objective(self, expression: Any, sense: Any) -> None:
        self.pyomo.del_component("objective")
        self.pyomo.objective = pyo.Objective(expr=expression, sense=sense)

    @property
    def _sign(self) -> int:
        """The solvers always maximise."""
        return (
            -1 if next(self.pyomo.component_data_objects(pyo.Objective, active=True)).is_minimizing() else 1
        )

    def _require_solved(self) -> None:
        if not self._is_solved:
            raise InputError("the program is not solved yet; call solve() first.")

    def _column(self, name: str) -> Floats:
        self._require_solved()
        by_node = np.full(len(self.tree), np.nan)
        for node, variable in self.pyomo.component(name).items():
            by_node[node] = variable.value or 0.0
        return by_node

    def _solve(self, time_limit: float | None, solver: str | None = None) -> tuple[LinearProgram, Solution]:
        self._is_solved = False
        lp, variables, rows = LinearProgram.from_pyomo(self.pyomo)
        nodes = np.array(
            [each.index() if each.parent_component().name in self._by_node else 0 for each in variables]
        )
        chance, deadline = self.tree.path_probability[decided_at(self.tree)[nodes]], Deadline(time_limit)
        solution = solve_with(solver, lp, time_limit) if solver else ScaledSolver(lp).solve(lp, deadline)
        # Branch and bound may have used up the time, and what it found must not be lost.
        solution = refine_rare_nodes(lp, chance, solution, deadline if lp.integer is None else Deadline(None))
        _settle_unused(self.pyomo, variables)
        self._load(variables, solution.x)
        if solution.row_duals.size:
            duals = zip(rows, (self._sign * solution.row_duals + 0.0).tolist(), strict=True)
            self._duals = {row.name: dual for row, dual in duals if row.index() is None}
        return lp, solution

    def _load(self, variables: list[Any], x: Floats) -> None:
        for variable, value in zip(variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        self._is_solved, self._duals = True, None


def _settle_unused(model: Any, used: list[Any]) -> None:
    """No solver sees a variable that is in no constraint or objective. It takes the allowed value nearest to 0."""
    solved = set(map(id, used))
    for variable in model.component_data_objects(pyo.Var):
        if id(variable) not in solved and not variable.fixed:
            lower = -np.inf if variable.lb is None else variable.lb
            upper = np.inf if variable.ub is None else variable.ub
            if is_integer(variable):
                lower, upper = np.ceil(lower), np.floor(upper)
            if lower > upper:
                raise InfeasibleError(f"no value of {variable.name} lies within its bounds; widen them.")
            variable.set_value(float(np.clip(0, lower, upper)), skip_validation=True)


def program_format(path: PathLike) -> str:
    if (kind := Path(path).suffix.lower().lstrip(".")) not in ("mps", "lp"):
        raise InputError("must end in .mps or .lp, which chooses the format.", file=path)
    return kind


def decided_at(tree: Tree) -> Ints:
    """The node whose decision settles each node's variables: a leaf's follow from its parent's."""
    return np.where(tree.child_count > 0, np.arange(len(tree)), np.maximum(tree.parent, 0))


def solve_as_arrays(
    program: TreeProgram, time_limit: float | None, solver: str | None
) -> tuple[LinearProgram, Solution]:
    """Solve, and give what is needed to check the answer."""
    return program._solve(time_limit, solver)


def load_solution(program: TreeProgram, variables: list[Any], x: Floats) -> None:
    """Set the variables to what was found outside the program."""
    program._load(variables, x)
