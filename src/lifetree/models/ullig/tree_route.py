"""Solving a ULLIG model on its product tree, and checking the answer."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

import numpy as np
from lifetree.contracts.benefits import Portfolio
from lifetree.models.ullig.ledger import settle
from lifetree.models.ullig.result import UlligResult

from lifetree.errors import SolveError
from lifetree.programs.ullig import UlligData
from lifetree.solvers.info import SolverInfo

if TYPE_CHECKING:
    from lifetree.models.ullig.model import UlligModel

_AGREEMENT = 1e-7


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


def solve_on_tree(model: UlligModel, method: str) -> UlligResult:
    started, unit, product = time.perf_counter(), model.money_unit, model.product_tree
    program = model._program
    lp, solution = program._solve(model.solver.time_limit, dual=method == "dual")
    node = product.values["first_node"]
    bond, fund, cover = (
        unit * np.bincount(node, np.maximum(program.values(name), 0), len(model.tree))
        for name in ("bond", "fund", "cover")
    )
    ledger = settle(model, model.tree, bond, fund, cover)
    claimed = unit * solution.objective
    bound = claimed if lp.integer is not None else unit * lp.bound(solution.row_duals, _largest_amount(model))
    tolerance = _AGREEMENT * (unit + abs(claimed))
    if not (abs(ledger.objective - claimed) <= tolerance and ledger.budget_error <= _AGREEMENT):
        raise SolveError(
            f"the solver reports an objective of {claimed:.10g}, but its policy earns {ledger.objective:.10g} and "
            f"misses a budget by {ledger.budget_error:.1e}. Keep the Pyomo model's objective and budgets as they are."
        )
    if not (gap := max(bound - ledger.objective, 0.0)) <= 10 * tolerance:
        raise SolveError(
            f"the policy cannot be proven optimal: its gap is {gap:.3g}. Check for amounts or probabilities of "
            "extreme size, or try another method."
        )
    info = SolverInfo(method, True, ledger.objective + gap, gap, time.perf_counter() - started)
    return UlligResult(model, model.tree, ledger, info)


def _largest_amount(model: UlligModel) -> float:
    """No variable need exceed the largest debt, or all contributions held in each year's best asset."""
    market = model.tree
    best = np.maximum(np.maximum(market.bond_growth, market.fund_growth()), 1)
    return float(max(market.accumulate(best, np.multiply).max(), model._data.owed.max()))
