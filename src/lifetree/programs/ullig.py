"""The penalty program of unit-linked life insurance with a guarantee: its one statement."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.programs.builder import TreeProgram


@dataclass(frozen=True)
class UlligData:
    """The numbers of the program, in units of the model's money. Arrays run over product-tree nodes."""

    bond_growth: Floats  # from the parent to the node
    fund_growth: Floats
    payout: Floats  # what a unit of the parent's cover pays at a death; 0 elsewhere
    owed: Floats  # at an end
    weight: Floats  # probability times discount
    first_wealth: float
    premium: float
    annual_fee: float
    penalty: float
    death_pays_portfolio: bool


def state_ullig(program: TreeProgram, data: UlligData) -> None:
    """State the program on a product tree with the value `alive`, whose leaves end the contract."""
    tree, parent = program.tree, program.parent
    is_end, is_death = tree.child_count == 0, tree.values["alive"] == 0
    decisions, ends, deaths = (np.flatnonzero(each).tolist() for each in (~is_end, is_end, is_death))
    bond_growth, fund_growth, payout, owed, weight = (
        program.data(name, getattr(data, name))
        for name in ("bond_growth", "fund_growth", "payout", "owed", "weight")
    )

    bond = program.variable("bond", decisions)
    fund = program.variable("fund", decisions)
    cover = program.variable("cover", np.unique(tree.parent[deaths]))
    shortfall = program.variable("shortfall", ends)
    # What the heirs get beyond the amount owed, where the death benefit follows the portfolio.
    excess = program.variable("excess", deaths if data.death_pays_portfolio else ())

    def portfolio(node: int) -> Any:
        return bond_growth[node] * bond[parent(node)] + fund_growth[node] * fund[parent(node)]

    def wealth(node: int) -> Any:
        return (1 - data.annual_fee) * (portfolio(node) + data.premium) if node else data.first_wealth

    def spent(node: int) -> Any:
        return bond[node] + fund[node] + cover[node] if node in cover else bond[node] + fund[node]

    def margin(end: int) -> Any:
        return portfolio(end) + (payout[end] * cover[parent(end)] if is_death[end] else 0) - owed[end]

    def surplus(end: int) -> Any:
        return margin(end) - excess[end] if end in excess else margin(end)

    program.constraint("budget", decisions, lambda node: spent(node) - wealth(node) == 0)
    program.constraint("shortfall_floor", ends, lambda end: shortfall[end] + margin(end) >= 0)
    program.constraint("excess_floor", excess, lambda end: excess[end] - portfolio(end) + owed[end] >= 0)
    program.maximise(
        program.total(ends, lambda end: weight[end] * (surplus(end) - (data.penalty - 1) * shortfall[end]))
    )
