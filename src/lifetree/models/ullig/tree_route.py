"""Solving a ULLIG model on its product tree, and checking the answer."""

from __future__ import annotations

import logging
import time
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from lifetree.errors import SolveError
from lifetree.models.base import Result
from lifetree.models.ullig import limits
from lifetree.models.ullig.ledger import Ledger, settle
from lifetree.models.ullig.problem import Problem
from lifetree.models.ullig.result import UlligResult
from lifetree.programs.builder import TreeProgram, decided_at
from lifetree.programs.stencil import Expansion
from lifetree.solvers.highs import Solution
from lifetree.solvers.info import SolverInfo
from lifetree.solvers.lp import LinearProgram
from lifetree.solvers.scaled import Deadline, ScaledSolver, refine_rare_nodes
from lifetree.solvers.subtrees import Bounded, SubtreeSolver

if TYPE_CHECKING:
    from lifetree.models.ullig.model import UlligModel

_log = logging.getLogger("lifetree.solve")
_AGREEMENT = 1e-7
S = TypeVar("S", ScaledSolver, SubtreeSolver)


class _Warm:
    """A solver that still holds its last basis. It stays behind when a result leaves the process."""

    def __init__(self, solver: ScaledSolver | SubtreeSolver | None = None) -> None:
        self.solver = solver

    def __reduce__(self) -> tuple[type[_Warm], tuple[()]]:
        return _Warm, ()

    def take(self, lp: LinearProgram, kind: type[S]) -> S | None:
        solver, self.solver = self.solver, None
        return solver if isinstance(solver, kind) and solver.lp.differs_only_in_right(lp) else None


def solve_on_tree(model: UlligModel, method: str, previous: Result | None) -> UlligResult:
    started, unit, problem = time.perf_counter(), model.money_unit, model._problem
    market_node, names = problem.product.values["first_node"], [*model._terms.assets, "cover"]
    _log.info("Solving on %s market nodes", f"{len(model.tree):,}")
    if method == "general":
        solver = None
        lp, found = solve_program(model, problem, model._program)
        by_node = [(market_node, model._program.values(name)) for name in names]
    else:
        expansion, warm = problem.expand(), getattr(previous, "_warm", None)
        lp, warm = expansion.lp, warm if isinstance(warm, _Warm) else _Warm()
        solver, found = solve_expansion(model, problem, expansion, method, warm)
        parts = map(expansion.columns.__getitem__, names)
        by_node = [(market_node[expansion.column_node[part]], found.x[part]) for part in parts]
    held = np.array(
        [np.bincount(node, unit * np.maximum(x, 0), len(model.tree)) for node, x in by_node], float
    )
    ledger = settle(model._terms, held)
    gap = _checked_gap(ledger, unit * lp.value(found.x), unit * found.bound, found.optimal)
    seconds = time.perf_counter() - started
    info = SolverInfo(
        method, found.optimal, ledger.objective + gap, gap, seconds, model.solver.name or "HiGHS"
    )
    return UlligResult(model, ledger, info, limits.outcome(model, ledger), _warm=_Warm(solver))


def solve_program(model: UlligModel, problem: Problem, program: TreeProgram) -> tuple[LinearProgram, Bounded]:
    with limits.explained(model, program):
        lp, solution = program._solve(model.solver.time_limit, model.solver.name)
    found = _bounded(problem, lp, solution)
    if solution.bound is None and model.solver.name is None:
        return lp, found
    # Branching may have been stopped, and another solver's tolerances may be too loose for a proof.
    is_proven = found.bound - solution.objective <= 10 * _AGREEMENT * (1 + abs(solution.objective))
    return lp, Bounded(found.x, found.bound, is_proven)


def solve_expansion(
    model: UlligModel, problem: Problem, expansion: Expansion, method: str, warm: _Warm | None = None
) -> tuple[ScaledSolver | SubtreeSolver, Bounded]:
    lp, product, deadline = expansion.lp, problem.product, Deadline(model.solver.time_limit)
    chance, warm = product.path_probability[decided_at(product)[expansion.column_node]], warm or _Warm()
    if method == "subtrees":
        nodes = expansion.row_node, expansion.column_node
        split = warm.take(lp, SubtreeSolver) or SubtreeSolver(lp, product, *nodes, chance)
        return split, split.solve(lp, deadline, model.money_unit)
    whole = warm.take(lp, ScaledSolver) or ScaledSolver(lp, dual=True)
    return whole, _bounded(problem, lp, refine_rare_nodes(lp, chance, whole.solve(lp, deadline), deadline))


def _bounded(problem: Problem, lp: LinearProgram, solution: Solution) -> Bounded:
    bound = np.inf if solution.bound is None else solution.bound
    if solution.row_duals.size:
        bound = lp.bound(solution.row_duals, _largest_amount(problem))
    return Bounded(solution.x, bound, True)


def _checked_gap(ledger: Ledger, claimed: float, bound: float, optimal: bool) -> float:
    """Hold the solver's claims against the figures recomputed from its policy."""
    tolerance, earned = _AGREEMENT * (ledger.terms.model.money_unit + abs(claimed)), ledger.objective
    # A point that is not optimal may overstate its shortfalls, and then its policy earns more than it claims.
    agrees = -tolerance <= earned - claimed <= (tolerance if optimal else np.inf)
    if not (agrees and ledger.budget_error <= _AGREEMENT):
        raise SolveError(
            f"the solver reports an objective of {claimed:.10g}, but its policy earns {earned:.10g} "
            f"and misses a budget by {ledger.budget_error:.1e}. Keep the Pyomo model's objective and "
            "budgets as they are."
        )
    gap = bound - earned
    if not -tolerance <= gap <= (10 * tolerance if optimal else np.inf):
        raise SolveError(
            f"the policy cannot be proven optimal: its gap is {gap:.3g}. Check for amounts or "
            "probabilities of extreme size, or try another method."
        )
    return max(gap, 0.0)


def _largest_amount(problem: Problem) -> float:
    """No variable need exceed the largest debt, or all contributions held in each step's best asset."""
    data, tree = problem.data, problem.product
    growth = tree.accumulate(np.maximum(np.max(list(data.growth.values()), axis=0), 1), np.multiply)
    return float(max((growth * (1 + tree.accumulate(data.inflow))).max(), data.owed.max()))
