"""What the insurer earns on a contract, given that a survivor gets the better of portfolio and guarantee."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.expenses import Expenses, expense_amounts
from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.accounts.terms import NodeTerms


def fees_by_node(ledger: Ledger) -> tuple[Floats, Floats]:
    """Those of the step that leads to each node and those on its own date, times the chance that they are paid.

    The first count at the step's end, with what they would have earned by then.
    """
    terms = ledger.terms
    tree, schedule = terms.tree, terms.schedule
    grown = ledger.held.at(tree.parent).grown(terms.growth).sum(axis=0)
    inside = grown * (1 / terms.after_step(schedule.kept_within, 1.0) - 1)
    inside += terms.premiums_inside(after_fees=False) - terms.inflow
    on_the_day = terms.in_force * ledger.wealth * (1 / schedule.kept[tree.stage] - 1)
    on_the_day[0] = terms.setting.first_fee
    return terms.in_force[tree.parent] * inside, on_the_day


def expenses_by_node(terms: NodeTerms) -> tuple[Floats, Floats]:
    """Those of the claims at each node and those of the step that starts there, times their chance."""
    tree, in_force = terms.tree, terms.in_force
    running, claim = expense_amounts(terms.setting.expenses, terms.schedule)
    ending = in_force[tree.parent] - in_force * (tree.stage < tree.depth)
    return ending * terms.after_step(claim, 0.0), in_force * np.append(running, 0)[tree.stage]


def profit_by_node(ledger: Ledger) -> dict[str, Floats]:
    """Each source of profit at each market node, discounted and weighted by its chance."""
    terms, tree = ledger.terms, ledger.terms.tree
    parts = {"fees": tree.path_probability * np.add(*fees_by_node(ledger))}
    for name, ends in (
        ("deaths", ledger.deaths),
        ("lapses", ledger.lapses),
        ("guarantee", ledger.maturities),
    ):
        parts[name] = np.bincount(ends.node, ends.probability * ends.profit, len(tree)).astype(float)
    if terms.setting.expenses != Expenses():
        parts["expenses"] = -tree.path_probability * np.add(*expenses_by_node(terms))
    return {name: terms.discount * amounts for name, amounts in parts.items()}


def expected_profit(ledger: Ledger) -> float:
    return float(sum(part.sum() for part in profit_by_node(ledger).values()))
