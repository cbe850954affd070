"""Solving with a Pyomo solver that the user names, on the same scale as HiGHS gets."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from lifetree.errors import InputError, SolveError
from lifetree.solvers.highs import InfeasibleError, Solution
from lifetree.solvers.lp import LinearProgram
from lifetree.solvers.scaled import Scaling


def solve_with(name: str, lp: LinearProgram, time_limit: float | None) -> Solution:
    """`row_duals` is empty unless the solver gives them."""
    import pyomo.environ as pyo

    if time_limit is not None:
        raise InputError(
            "holds for the built-in HiGHS only; remove it, or the solver's name.", "solver.time_limit"
        )
    scaling = Scaling(lp)
    model = _as_pyomo(scaling.scaled(lp))
    with quiet_pyomo():
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(
                f"Pyomo finds no solver '{name}'. Install it and put it on the PATH, or leave the name out "
                "for the built-in HiGHS.",
                "solver.name",
            )
        try:
            outcome = solver.solve(model, load_solutions=False)
            status = str(outcome.solver.termination_condition)
            if status == "optimal":
                model.solutions.load_from(outcome)
        except Exception as error:  # each interface fails in its own way
            raise SolveError(f"the solver '{name}' failed ({error}). Try the built-in HiGHS.") from error
    if status == "infeasible":
        raise InfeasibleError
    if status != "optimal":
        raise SolveError(
            f"the solver '{name}' ended with '{status}', not an optimum. Try the built-in HiGHS."
        )
    x = np.array([each.value or 0.0 for each in model.x.values()])
    duals = np.array([model.dual.get(row, 0.0) for row in model.rows.values()] if model.dual else [])
    solution = scaling.unscaled(lp, Solution(x, duals, 0.0))
    if not duals.size:
        return solution
    # Solvers differ in the sign of a maximum's duals. The right one gives the tighter bound.
    sign = min((1, -1), key=lambda each: lp.bound(each * solution.row_duals, 10 * (1 + np.abs(x).max())))
    return replace(solution, row_duals=sign * solution.row_duals)


def _as_pyomo(lp: LinearProgram) -> Any:
    import pyomo.environ as pyo

    def finite(value: Any) -> float | None:
        return float(value) if np.isfinite(value) else None

    def row(_: Any, index: int) -> Any:
        entries = slice(*lp.matrix.indptr[index : index + 2])
        terms = zip(lp.matrix.data[entries].tolist(), lp.matrix.indices[entries].tolist(), strict=True)
        body = pyo.quicksum(value * model.x[column] for value, column in terms)
        return finite(lp.row_lower[index]), body, finite(lp.row_upper[index])

    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(lp.cost)),
        bounds=lambda _, column: (finite(lp.lower[column]), finite(lp.upper[column])),
        within=lambda _, column: pyo.Integers if lp.integer is not None and lp.integer[column] else pyo.Reals,
    )
    model.rows = pyo.Constraint(range(len(lp.row_lower)), rule=row)
    terms = (cost * model.x[column] for column, cost in enumerate(lp.cost.tolist()))
    model.objective = pyo.Objective(expr=pyo.quicksum(terms), sense=pyo.maximize)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT if lp.integer is None else pyo.Suffix.LOCAL)
    return model


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Pyomo logs to standard output, where it would spoil JSON; what matters is raised as an error."""
    log = logging.getLogger("pyomo")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)
