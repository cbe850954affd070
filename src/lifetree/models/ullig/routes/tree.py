"""Solving a ULLIG model on its product tree, and checking the answer."""

from __future__ import annotations

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.contracts.ullig import portfolio_ratchets
from lifetree.errors import InputError, LimitError, SolveError
from lifetree.models.ullig.routes import limits, sddp, size
from lifetree.models.ullig.routes.rounds import Round, in_rounds
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.decided import Decided
from lifetree.models.ullig.simulation.forward import BESIDE_ASSETS, Holdings, as_given
from lifetree.models.ullig.simulation.ledger import Ledger, keep_ledger
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.step.on_tree import Problem
from lifetree.models.ullig.step.tangents import FIXED, MOVABLE, Tangents
from lifetree.models.ullig.strategies.tree import TreeStrategy
from lifetree.programs.builder import TreeProgram, decided_at, solve_as_arrays
from lifetree.solvers import highs
from lifetree.solvers.info import SolverInfo
from lifetree.solvers.lp import LinearProgram
from lifetree.solvers.scaled import Deadline, ScaledSolver, refine_rare_nodes
from lifetree.solvers.sddp.training import train
from lifetree.solvers.steps.course import Decisions, follow
from lifetree.solvers.steps.expansion import Expansion
from lifetree.solvers.subtrees import Bounded, SubtreeSolver
from lifetree.trees.tree import MarketTree

_log = logging.getLogger("lifetree.solve")
_AGREEMENT = 1e-7
_KINKS_IN_PYOMO = 100_000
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


@dataclass(frozen=True, eq=False)
class Statement:
    """The whole program in Pyomo, for a user or a file. `as_opened` is what it said when the user got hold of it."""

    terms: NodeTerms
    problem: Problem
    stated: limits.Stated
    as_opened: LinearProgram | None = None

    @classmethod
    def of(cls, setting: Setting, advice: str = "") -> Statement:
        """`advice` is for a tree that is too large."""
        if setting.rule:
            raise InputError(
                "is given, so there is no program to solve. Remove it to get that of the optimum.", "strategy"
            )
        terms = NodeTerms(setting, size.market_tree(setting, size.BYTES_IN_PYOMO, advice))
        count = int(np.clip(_KINKS_IN_PYOMO // len(terms.tree), MOVABLE, FIXED))
        problem = Problem.of(terms, tangents=Tangents.of(terms.steps, count))
        return cls(terms, problem, limits.stated(setting, problem, problem.expand()))

    @property
    def program(self) -> TreeProgram:
        return self.stated.program

    def opened(self) -> Statement:
        return replace(self, as_opened=self._compiled())

    def is_changed(self) -> bool:
        return self.as_opened is not None and not self.as_opened.equals(self._compiled())

    def _compiled(self) -> LinearProgram:
        return LinearProgram.from_pyomo(self.program.pyomo)[0]


def dual_obstacles(setting: Setting) -> dict[str, bool]:
    return {
        "risk limits, which tie all scenarios together": bool(setting.limits),
        "a solver other than the built-in HiGHS": setting.solver.name is not None,
        "an extension": setting.extension is not None,
    }


def subtree_obstacles(setting: Setting) -> dict[str, bool]:
    has_costs = setting.investment.transaction_cost > 0
    return dual_obstacles(setting) | {
        "transaction costs, which make the holdings matter beside wealth": has_costs,
        "a ratchet of the portfolio, whose level matters beside wealth": bool(
            portfolio_ratchets(setting.contract)
        ),
    }


def solve_general(setting: Setting, opened: Statement | None = None) -> Solution:
    """Through Pyomo. `opened` is the model that the user has had in hand."""
    started, is_changed = time.perf_counter(), opened is not None and opened.is_changed()
    if opened and (is_changed or not setting.risk_aversion):
        terms, problem = opened.terms, opened.problem
    else:
        terms, opened = NodeTerms(setting, size.market_tree(setting, size.BYTES_IN_PYOMO)), None
        problem = Problem.of(terms)
    _log.info("Solving on %s market nodes", f"{len(terms.tree):,}")
    try:
        last = solve_in_pyomo(setting, problem, opened.stated if opened else None)
    except SolveError as error:
        # SDDP finds the step at fault.
        if setting.extension and not isinstance(error, LimitError | highs.OutOfTimeError):
            train(problem.program, sddp.tree_chain(problem, terms), setting.solver.time_limit)
        raise
    stated, lp, bounded = last.answer
    program = stated.program
    by_node = [(problem.market_node, program.values(name)) for name in (*terms.assets, *BESIDE_ASSETS)]
    ledger = _ledger(terms, by_node)
    if setting.extension:
        decisions = dict(zip(problem.program, stated.expansion.decisions(stated.columns()), strict=True))
        course = follow(problem.program, problem.levels(terms), lambda form, *_: Decisions(decisions[form]))
        extended = Decided(terms, problem.program, course).ledger()
        ledger = replace(ledger, added=extended.added, accounts=extended.accounts)
    solution = replace(
        _checked_solution(ledger, lp, bounded, last.overstates, "general", started),
        limits=limits.outcome(setting, program, ledger),
        has_own_constraints=is_changed,
    )
    if not setting.extension or solution.has_own_constraints:
        return solution
    # Off its nodes a tree's strategy would only imitate them, and might break the extension's constraints.
    if isinstance(setting.given_market, MarketTree) or any(sddp.obstacles(setting).values()):
        return replace(solution, has_own_constraints=True)
    strategy, convergence = sddp.trained(setting)
    convergence.warn_off_the_tree()
    return replace(solution, strategy=strategy)


def solve_expanded(method: str, setting: Setting, previous: Solution | None) -> Solution:
    """By the method "dual" or "subtrees", on the step's own matrix."""
    started, terms = time.perf_counter(), NodeTerms(setting, size.market_tree(setting))
    _log.info("Solving on %s market nodes", f"{len(terms.tree):,}")
    problem, warm = Problem.of(terms), previous and previous.warm
    last = solve_expansion(setting, problem, method, warm if isinstance(warm, _Warm) else None)
    (expansion, solver, bounded), market_node = last.answer, problem.product.values["first_node"]
    parts = [
        expansion.columns.get(name, slice(0)) for name in ("cash", *setting.risky_assets, *BESIDE_ASSETS)
    ]
    by_node = [(market_node[expansion.column_node[part]], bounded.x[part]) for part in parts]
    solution = _checked_solution(
        _ledger(terms, by_node), expansion.lp, bounded, last.overstates, method, started
    )
    return replace(solution, warm=_Warm(solver))


def _ledger(terms: NodeTerms, by_node: Sequence[tuple[Ints, Floats]]) -> Ledger:
    """`by_node` has market nodes and their values, for each row of `Holdings`."""
    unit = terms.setting.money_unit
    held = np.array(
        [np.bincount(node, unit * np.maximum(x, 0), len(terms.tree)) for node, x in by_node], float
    )
    return keep_ledger(terms, as_given(Holdings(held, len(terms.setting.bonds.names))))


def _checked_solution(
    ledger: Ledger, lp: LinearProgram, bounded: Bounded, overstates: float, method: str, started: float
) -> Solution:
    """The program `overstates` a risk-averse objective by that share of all contributions."""
    setting, unit = ledger.terms.setting, ledger.terms.setting.money_unit
    claimed, bound = unit * (lp.value(bounded.x) - overstates), unit * (bounded.bound - overstates)
    gap = _checked_gap(ledger, claimed, bound, bounded.optimal) + unit * max(overstates, 0)
    is_optimal = bounded.optimal and overstates <= 10 * _AGREEMENT
    name, seconds = setting.solver.name or "HiGHS", time.perf_counter() - started
    info = SolverInfo(method, is_optimal, ledger.objective + gap, gap, seconds, name)
    return Solution(TreeStrategy(ledger), ledger.objective, info, ledger)


def solve_in_pyomo(
    setting: Setting, problem: Problem, opened: limits.Stated | None = None
) -> Round[tuple[limits.Stated, LinearProgram, Bounded]]:
    def solve(expansion: Expansion) -> tuple[tuple[limits.Stated, LinearProgram, Bounded], Floats]:
        stated = opened or limits.stated(setting, problem, expansion)
        return (stated, *_solve_program(setting, problem, stated.program)), stated.columns()

    return in_rounds(problem, solve, setting.solver.time_limit)


def _solve_program(setting: Setting, problem: Problem, program: TreeProgram) -> tuple[LinearProgram, Bounded]:
    with limits.explained(setting, program):
        lp, solution = solve_as_arrays(program, setting.solver.time_limit, setting.solver.name)
    bounded = _bounded(problem, lp, solution)
    if solution.bound is None and setting.solver.name is None:
        return lp, bounded
    # Branching may have been stopped, and another solver's tolerances may be too loose for a proof.
    is_proven = bounded.bound - solution.objective <= 10 * _AGREEMENT * (1 + abs(solution.objective))
    return lp, Bounded(bounded.x, bounded.bound, is_proven)


def solve_expansion(
    setting: Setting, problem: Problem, method: str, warm: _Warm | None = None
) -> Round[tuple[Expansion, ScaledSolver | SubtreeSolver, Bounded]]:
    def solve(expansion: Expansion) -> tuple[tuple[Expansion, ScaledSolver | SubtreeSolver, Bounded], Floats]:
        solver, bounded = _solve_matrix(setting, problem, expansion, method, warm)
        return (expansion, solver, bounded), bounded.x

    return in_rounds(problem, solve, setting.solver.time_limit)


def _solve_matrix(
    setting: Setting, problem: Problem, expansion: Expansion, method: str, warm: _Warm | None
) -> tuple[ScaledSolver | SubtreeSolver, Bounded]:
    lp, product, deadline = expansion.lp, problem.product, Deadline(setting.solver.time_limit)
    chance, warm = product.path_probability[decided_at(product)[expansion.column_node]], warm or _Warm()
    if method == "subtrees":
        nodes = expansion.row_node, expansion.column_node
        split = warm.take(lp, SubtreeSolver) or SubtreeSolver(lp, product, *nodes, chance)
        return split, split.solve(lp, deadline, setting.money_unit)
    whole = warm.take(lp, ScaledSolver) or ScaledSolver(lp, dual=True)
    return whole, _bounded(problem, lp, refine_rare_nodes(lp, chance, whole.solve(lp, deadline), deadline))


def _bounded(problem: Problem, lp: LinearProgram, solution: highs.Solution) -> Bounded:
    bound = np.inf if solution.bound is None else solution.bound
    if solution.row_duals.size:
        bound = lp.bound(
            solution.row_duals, float(max(problem.largest_amounts().max(), np.abs(solution.x).max()))
        )
    return Bounded(solution.x, bound, True)


def _checked_gap(ledger: Ledger, claimed: float, bound: float, optimal: bool) -> float:
    """Hold the solver's claims against the figures recomputed from its strategy."""
    tolerance, earned = _AGREEMENT * (ledger.terms.setting.money_unit + abs(claimed)), ledger.objective
    # A point that is not optimal may overstate its shortfalls, and then its strategy earns more than it claims.
    agrees = -tolerance <= earned - claimed <= (tolerance if optimal else np.inf)
    if not (agrees and ledger.budget_error <= _AGREEMENT):
        raise SolveError(
            f"the solver reports an objective of {claimed:.10g}, but its strategy earns {earned:.10g} "
            f"and misses a budget by {ledger.budget_error:.1e}. Keep the Pyomo model's objective and "
            "budgets as they are."
        )
    gap = bound - earned
    if not -tolerance <= gap <= (10 * tolerance if optimal else np.inf):
        raise SolveError(
            f"the strategy cannot be proven optimal: its gap is {gap:.3g}. Check for amounts or "
            "probabilities of extreme size, or try another method."
        )
    return max(gap, 0.0)
