"""What the insurer earns on a contract, given that a survivor gets the better of portfolio and guarantee."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.expenses import Expenses
from lifetree.models.ullig.simulation.forward import as_given, simulate
from lifetree.models.ullig.simulation.ledger import Ledger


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
