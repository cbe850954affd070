"""What the insurer earns on a contract, given that a survivor gets the better of portfolio and guarantee."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.accounts.ledger import Ledger


def profit_by_node(ledger: Ledger) -> dict[str, Floats]:
    """Each source of profit at each market node, discounted and weighted by its chance."""
    terms = ledger.terms
    tree, schedule, contract = terms.tree, terms.schedule, terms.setting.contract
    grown = ledger.held.at(tree.parent).grown(terms.growth).sum(axis=0)
    # Fees of anniversaries inside a step count at its end, with what they would have earned by then.
    inside = grown * (1 / terms.after_step(schedule.kept_within, 1.0) - 1)
    inside += terms.premiums_inside(after_fees=False) - terms.inflow
    on_the_day = ledger.wealth * (1 / schedule.kept[tree.stage] - 1)
    fees = tree.path_probability * (terms.in_force[tree.parent] * inside + terms.in_force * on_the_day)
    fees[0] = contract.initial_fee * contract.deposit
    parts = {"fees": fees}
    for name, ends in (
        ("deaths", ledger.deaths),
        ("lapses", ledger.lapses),
        ("guarantee", ledger.maturities),
    ):
        parts[name] = np.bincount(ends.node, ends.probability * ends.profit, len(tree)).astype(float)
    return {name: terms.discount * amounts for name, amounts in parts.items()}


def expected_profit(ledger: Ledger) -> float:
    return float(sum(part.sum() for part in profit_by_node(ledger).values()))
