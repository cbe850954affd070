"""The least deposit, the break-even fee and the insurer's expected profit."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.expenses import Expenses
from lifetree.errors import InputError, LimitError, SolveError
from lifetree.models.base import ReportedResult
from lifetree.models.ullig.paths import out_of_sample_fan
from lifetree.models.ullig.routes.choice import obstacle, solve
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.forward import as_given, simulate
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.simulation.sampling import sampling_error
from lifetree.models.ullig.step.on_tree import Problem
from lifetree.reports.formats import show
from lifetree.solvers.highs import Highs, InfeasibleError
from lifetree.solvers.steps.expansion import Expansion

_log = logging.getLogger("lifetree.solve")
FEES_TRIED = {
    "annual": (0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16),
    "initial": (0.01, 0.025, 0.05, 0.1, 0.2, 0.35, 0.5),
}
_FEE_TOLERANCE = 1e-6


@dataclass(frozen=True, repr=False)
class Prices(ReportedResult):
    """`fee` names the fee that `break_even_fee` would replace; that is None where no fee breaks even.

    `out_of_sample` has the profit and the fee out of sample, if the model has paths for that.
    """

    _report_module = "lifetree.models.ullig.report.prices"

    least_deposit: float
    expected_profit: float
    profit_by_source: dict[str, float]
    fee: str
    break_even_fee: float | None
    out_of_sample: dict[str, Any] | None
    _basis: str = field(compare=False)  # what the contract was solved on
    _setting: Setting = field(compare=False)
    _remarks: Sequence[str] = field(compare=False)


def prices_of(solution: Solution, fee: str) -> Prices:
    setting, contract, remarks = solution.setting, solution.setting.contract, list[str]()
    if solution.has_own_constraints:
        raise InputError(
            "would leave out the added constraints, which hold on the tree only; price a model without them.",
            "prices",
        )
    fan = out_of_sample_fan(setting) if setting.has_trial else None
    sources = profit_by_node(solution.follow(fan)) if fan else {}

    @cache
    def profits(level: float) -> tuple[float, float]:
        """In and out of sample, with the strategy that is best at this fee."""
        _log.info("Trying a fee of %.4f%%", 100 * level)
        changes: dict[str, Any] = {f"{fee}_fee": level}
        if level == getattr(contract, f"{fee}_fee"):
            return expected_profit(solution.ledger), float(sum(part.sum() for part in sources.values()))
        other = replace(setting, contract=replace(contract, **changes))
        # On a lattice, the same fineness at each fee keeps the profit smooth.
        solved = solve(other, previous=solution if solution.lattice else None)
        return expected_profit(solved.ledger), expected_profit(solved.follow(fan)) if fan else 0.0

    def break_even(which: int, where: str) -> float | None:
        try:
            level, problem = _first_zero(
                lambda each: profits(each)[which], FEES_TRIED[fee], setting.money_unit
            )
        except LimitError:
            level, problem = (
                None,
                "no strategy was found that meets the risk limits at the fees that it would need",
            )
        if problem:
            remarks.append(f"The break-even {fee} fee {where}: {problem}.")
        return level

    fresh = None
    if fan:
        by_node = np.sum(list(sources.values()), axis=0)
        total, half = float(by_node.sum()), sampling_error(by_node, fan.nodes_per_stage[-1])
        fresh = {
            "expected_profit": total,
            "expected_profit_interval": [total - half, total + half],
            "profit_by_source": {name: float(part.sum()) for name, part in sources.items()},
            "break_even_fee": break_even(1, "out of sample"),
        }
    parts = {name: float(part.sum()) for name, part in profit_by_node(solution.ledger).items()}
    least = least_wealth(solution) / (1 if setting.start else 1 - contract.initial_fee)
    level = break_even(0, f"on the {solution.basis}")
    return Prices(least, sum(parts.values()), parts, fee, level, fresh, solution.basis, setting, remarks)


def _first_zero(
    profit: Callable[[float], float], levels: Sequence[float], size: float
) -> tuple[float | None, str]:
    """A fee at which the profit turns from a loss, and what is wrong with it, if anything."""
    from scipy.optimize import brentq

    if profit(0.0) >= -1e-9 * size:
        return 0.0, ""
    for low, high in zip((0.0, *levels), levels, strict=False):
        if profit(high) >= 0:
            level = brentq(profit, low, high, xtol=_FEE_TOLERANCE)
            if abs(profit(level)) <= 1e-3 * size:
                return level, ""
            return (
                level,
                f"the strategy changes there, so the profit jumps past 0 (it is {show(profit(level), 'money')})",
            )
    return None, (
        f"none of the fees tried, up to {levels[-1]:.0%}, breaks even. A fee takes from the wealth that backs "
        "the benefits, so lower those"
    )


def profit_by_node(ledger: Ledger) -> dict[str, Floats]:
    """Each source of profit at each market node, discounted and weighted by its chance."""
    terms, tree = ledger.terms, ledger.terms.tree
    fees, expenses = np.zeros((2, len(tree)))
    fees[0] = terms.setting.first_fee
    for move in simulate(terms, as_given(ledger.held)):
        flows = move.cash_flows()
        fees[move.end.nodes], expenses[move.end.nodes] = (
            flows.fees_inside + flows.annual_fees,
            flows.claim_expenses,
        )
        expenses[move.start.nodes] += terms.in_force[move.start.nodes] * move.start.step.running_expenses
    parts = {"fees": tree.path_probability * fees}
    for name, ends in zip(("deaths", "lapses", "guarantee"), ledger.ends.values(), strict=True):
        parts[name] = np.bincount(ends.node, ends.probability * ends.profit, len(tree)).astype(float)
    if terms.setting.expenses != Expenses():
        parts["expenses"] = -tree.path_probability * expenses
    return {name: terms.discount * amounts for name, amounts in parts.items()}


def expected_profit(ledger: Ledger) -> float:
    return float(sum(part.sum() for part in profit_by_node(ledger).values()))


def least_wealth(solution: Solution) -> float:
    """On every path of the solution's tree or lattice, with the amounts owed held as they are; NaN if none is known."""
    setting = solution.setting
    if (
        solution.basis == "sample"
        or setting.extension
        or (solution.lattice and obstacle(setting, "backward"))
    ):
        return math.nan
    if solution.lattice:
        from lifetree.models.ullig.routes.backward import route  # loads Numba

        return route.least_wealth(solution.setting)
    try:
        return solution.setting.money_unit * _least_budget(
            Problem.of(solution.ledger.terms, first_wealth=0).expand()
        )
    except InfeasibleError:  # a ratchet of the portfolio can outgrow any wealth
        return math.nan


def _least_budget(expansion: Expansion) -> float:
    """The contract's own program, with no shortfall allowed and the first budget as its cost."""
    lp, root = expansion.lp, expansion.rows["budget"].start
    upper, row_lower, row_upper = (each.copy() for each in (lp.upper, lp.row_lower, lp.row_upper))
    upper[expansion.columns["shortfall"]] = 0
    row_lower[root], row_upper[root] = -np.inf, np.inf
    cost = -lp.matrix[[root]].toarray()[0]
    lp = replace(lp, cost=cost, upper=upper, row_lower=row_lower, row_upper=row_upper, offset=0.0)
    cheapest = Highs(lp).solve()
    if (miss := lp.violation(cheapest.x)) > 1e-7:
        raise SolveError(
            f"the least deposit misses a constraint by {miss:.1e}. Check for amounts of extreme size."
        )
    return max(-lp.value(cheapest.x), 0.0)
