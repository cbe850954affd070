"""Finding the nodes of a market tree that offer a gain without risk."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Ints
from lifetree.trees.tree import MarketTree

_ROUNDING = 1e-9
_NAMED = 5


def arbitrage_nodes(tree: MarketTree) -> Ints:
    """The nodes at which the fund can only beat the bond, or only trail it."""
    excess, possible = tree.fund_growth() / tree.bond_growth - 1, tree.probability > 0
    gains, loses = (tree.sum_over_children(possible & (side * excess > _ROUNDING)) > 0 for side in (1, -1))
    return np.flatnonzero(gains != loses)


def arbitrage_warning(tree: MarketTree) -> str | None:
    nodes = arbitrage_nodes(tree)
    if not len(nodes):
        return None
    offers = np.zeros(len(tree))
    offers[nodes] = 1
    last = tree.stage_slice(tree.depth)
    chance = tree.path_probability[last][tree.accumulate(offers)[last] > 0].sum()
    names = ", ".join(f"'{tree.name(node)}'" for node in nodes[:_NAMED]) + (
        ", ..." if len(nodes) > _NAMED else ""
    )
    return (
        f"The market tree has an arbitrage at {len(nodes):,} node(s) ({names}); the total probability of passing "
        f"one is {chance:.3%}. The program gains there without risk, so its figures are too good. Give each node a "
        "fund return below the bond's and one above."
    )
