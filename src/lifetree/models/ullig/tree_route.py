"""Solving a ULLIG model on its product tree, and checking the answer."""

from __future__ import annotations

import logging
import time
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from lifetree.contracts.benefits import Portfolio
from lifetree.errors import SolveError
from lifetree.models.base import Result
from lifetree.models.ullig.ledger import Ledger, settle
from lifetree.models.ullig.result import UlligResult
from lifetree.programs.builder import decided_at
from lifetree.programs.stencil import Expansion, StencilProgram
from lifetree.programs.ullig import UlligData, state_ullig
from lifetree.solvers.highs import Solution
from lifetree.solvers.info import SolverInfo
from lifetree.solvers.lp import LinearProgram
from lifetree.solvers.scaled import Deadline, ScaledSolver
from lifetree.solvers.subtrees import Bounded, SubtreeSolver

if TYPE_CHECKING:
    from lifetree.models.ullig.model import UlligModel

_log = logging.getLogger("lifetree.solve")
_AGREEMENT = 1e-7
_POLICY = ("bond", "fund", "cover")
S = TypeVar("S", ScaledSolver, SubtreeSolver)


def program_data(model: UlligModel) -> UlligData:
    contract, market, product = model.contract, model.tree, model.product_tree
    node, dead, unit = product.values["first_node"], product.values["alive"] == 0, model.money_unit
    q = np.concatenate([[0.0], contract.yearly_q(model.life)])
    death_benefit, guarantee = np.zeros((2, len(market)))
    for year in np.flatnonzero(q).tolist():
        death_benefit[market.stage_slice(year)] = contract.death_benefits(
            market.paths(market.fund, year), model.life
        )
    guarantee[market.stage_slice(market.depth)] = contract.guarantees(
        market.paths(market.fund, market.depth), model.life
    )
    if isinstance(model.discount, str):
        discount = 1 / market.accumulate(market.bond_growth, np.multiply)
    else:
        discount = (1.0 + model.discount) ** -market.times[market.stage]
    return UlligData(
        bond_growth=market.bond_growth[node],
        fund_growth=market.fund_growth()[node],
        payout=np.divide(contract.cover_efficiency, q[product.stage], out=np.zeros(len(product)), where=dead),
        owed=np.where(dead, death_benefit[node], guarantee[node]) / unit,
        weight=product.path_probability * discount[node],
        first_wealth=(1 - contract.initial_fee) * contract.deposit / unit,
        premium=contract.premium / unit,
        annual_fee=contract.annual_fee,
        penalty=model.penalty,
        death_pays_portfolio=isinstance(contract.death_benefit, Portfolio),
    )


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
    started, unit, product = time.perf_counter(), model.money_unit, model.product_tree
    _log.info("Solving on %s market nodes", f"{len(model.tree):,}")
    if method == "general":
        solver = None
        lp, solution = model._program._solve(model.solver.time_limit)
        found = _bounded(model, lp, solution)
        by_node = [(product.values["first_node"], model._program.values(name)) for name in _POLICY]
    else:
        stencil = StencilProgram(model._events, product)
        state_ullig(stencil, model._data)
        expansion = stencil.expand()
        warm = getattr(previous, "warm", None)
        lp, warm = expansion.lp, warm if isinstance(warm, _Warm) else _Warm()
        solver, found = _solve_expansion(model, expansion, method, warm)
        market_node = product.values["first_node"][expansion.column_node]
        by_node = [(market_node[part], found.x[part]) for part in map(expansion.columns.__getitem__, _POLICY)]
    bond, fund, cover = (
        np.bincount(node, unit * np.maximum(x, 0), len(model.tree)).astype(float) for node, x in by_node
    )
    ledger = settle(model, model.tree, bond, fund, cover)
    gap = _checked_gap(ledger, unit * lp.value(found.x), unit * found.bound, unit, found.optimal)
    info = SolverInfo(method, found.optimal, ledger.objective + gap, gap, time.perf_counter() - started)
    return UlligResult(model, model.tree, ledger, info, warm=_Warm(solver))


def _solve_expansion(
    model: UlligModel, expansion: Expansion, method: str, warm: _Warm
) -> tuple[ScaledSolver | SubtreeSolver, Bounded]:
    lp, product, deadline = expansion.lp, model.product_tree, Deadline(model.solver.time_limit)
    chance = product.path_probability[decided_at(product)[expansion.column_node]]
    if method == "subtrees":
        nodes = expansion.row_node, expansion.column_node
        split = warm.take(lp, SubtreeSolver) or SubtreeSolver(lp, product, *nodes, chance)
        return split, split.solve(lp, deadline, model.money_unit)
    whole = warm.take(lp, ScaledSolver) or ScaledSolver(lp, dual=True)
    return whole, _bounded(model, lp, whole.solve_with_rare_nodes(lp, chance, deadline))


def _bounded(model: UlligModel, lp: LinearProgram, solution: Solution) -> Bounded:
    if lp.integer is not None:
        return Bounded(solution.x, solution.objective, True)  # branch and bound has closed the gap
    return Bounded(solution.x, lp.bound(solution.row_duals, _largest_amount(model)), True)


def _checked_gap(ledger: Ledger, claimed: float, bound: float, unit: float, optimal: bool) -> float:
    """Hold the solver's claims against the figures recomputed from its policy."""
    tolerance = _AGREEMENT * (unit + abs(claimed))
    if not (abs(ledger.objective - claimed) <= tolerance and ledger.budget_error <= _AGREEMENT):
        raise SolveError(
            f"the solver reports an objective of {claimed:.10g}, but its policy earns {ledger.objective:.10g} "
            f"and misses a budget by {ledger.budget_error:.1e}. Keep the Pyomo model's objective and "
            "budgets as they are."
        )
    gap = bound - ledger.objective
    if not -tolerance <= gap <= (10 * tolerance if optimal else np.inf):
        raise SolveError(
            f"the policy cannot be proven optimal: its gap is {gap:.3g}. Check for amounts or "
            "probabilities of extreme size, or try another method."
        )
    return max(gap, 0.0)


def _largest_amount(model: UlligModel) -> float:
    """No variable need exceed the largest debt, or all contributions held in each year's best asset."""
    market = model.tree
    best = np.maximum(np.maximum(market.bond_growth, market.fund_growth()), 1)
    return float(max(market.accumulate(best, np.multiply).max(), model._data.owed.max()))
