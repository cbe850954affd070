"""The names and units of the figures that several pages show."""

from __future__ import annotations

import math
from typing import NamedTuple

from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.ledger import LARGER_SHORTFALLS
from lifetree.reports.formats import show
from lifetree.reports.page import Unit


class Label(NamedTuple):
    name: str
    unit: Unit
    note: str = ""


RISK_FIGURES = {
    "shortfall_probability": Label("Shortfall probability", "percent"),
    "expected_shortfall": Label("Mean shortfall", "money"),
    "cvar": Label("CVaR", "money"),
}


def contract_text(setting: Setting) -> str:
    in_force = f" at entry, {setting.start:.4g} years into a" if setting.start else ","
    return f"{setting.life.describe()}{in_force} {setting.contract.term}-year term"


def bound_text(solution: Solution) -> str:
    bound, has_state = solution.solver.bound, solution.lattice and solution.setting.contract.path_dependent
    if has_state and not solution.convergence and math.isfinite(bound):
        return f"with 97.5% confidence, no strategy exceeds {show(bound, 'money')}"
    return (
        f"no strategy exceeds {show(bound, 'money')}" if math.isfinite(bound) else "no upper bound is proven"
    )


def headlines(setting: Setting) -> dict[str, Label]:
    """The figures that matter for this contract, by their keys."""
    contract, level = setting.contract, setting.risk_level
    percent, tail = f"{100 * level:g}%", f"{100 * (1 - level):.6g}%"
    causes = "death, lapse or maturity" if contract.lapse else "death or maturity"
    lines = {
        "shortfall_probability": Label("Shortfall probability", "percent", f"at {causes}"),
        **{
            key: Label(f"Short by over {share:.0%} of what is owed", "percent")
            for key, share in LARGER_SHORTFALLS.items()
        },
        "death_shortfall_probability": Label("Shortfall probability at death", "percent", "of all clients"),
        "shortfall_probability_at_maturity": Label(
            "Shortfall probability at maturity", "percent", "of those who get there"
        ),
        "expected_shortfall": Label("Mean shortfall", "money", "of all outcomes"),
        "value_at_risk": Label(f"Value at risk, {percent}", "money", f"exceeded in at most {tail}"),
        "cvar": Label(f"CVaR, {percent}", "money", f"mean of the worst {tail}"),
        "objective": Label(
            "Objective", "money", f"{'utility of ' * bool(setting.risk_aversion)}surplus less penalty"
        ),
    }
    if contract.lapse:
        lines["lapse_probability"] = Label("Lapse probability", "percent", "over the whole term")
    if setting.investment.transaction_cost:
        lines["expected_transaction_costs"] = Label("Expected transaction costs", "money", "not discounted")
    if contract.tax_rate:
        lines["expected_tax"] = Label("Expected tax", "money", "not discounted")
    return lines
