"""Finding the nodes of a market tree that offer a gain without risk."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.trees.tree import MarketTree

_ROUNDING = 1e-9
_NAMED = 5


def arbitrage_nodes(tree: MarketTree) -> Ints:
    """The nodes of `tree` at which no positive state prices price cash and every fund."""
    return _arbitrage_nodes(tree, ())


def _arbitrage_nodes(tree: MarketTree, bond_growth: Iterable[Floats]) -> Ints:
    excess = np.transpose([*map(tree.fund_growth, tree.fund_names), *bond_growth] / tree.bond_growth - 1)
    excess[(np.abs(excess) <= _ROUNDING) | (tree.probability == 0)[:, None]] = 0
    if excess.shape[1] == 1:  # the fund must both beat and trail the bond, or do neither
        gains, loses = (tree.sum_over_children(side * excess[:, 0] > 0) > 0 for side in (1, -1))
        return np.flatnonzero(gains != loses)
    families = zip(tree.first_child.tolist(), tree.child_count.tolist(), strict=True)
    return np.flatnonzero(
        [count and not has_state_prices(excess[first : first + count]) for first, count in families]
    )


def has_state_prices(excess: Floats) -> bool:
    """Whether positive weights on the children (rows) value each fund's gain over the bond (columns) at 0."""
    from scipy.optimize import nnls

    # The weights have no scale, so "positive" can be "1 or more". Vast ones only amplify rounding errors.
    above_one, miss = nnls(excess.T, -excess.sum(axis=0))
    return bool(miss <= _ROUNDING * len(excess) and above_one.max() < 1 / _ROUNDING)


def arbitrage_warning(tree: MarketTree, bond_growth: Sequence[Floats] | Floats = ()) -> str | None:
    """`bond_growth` has a row for each long bond."""
    nodes = _arbitrage_nodes(tree, bond_growth)
    if not len(nodes):
        return None
    offers = np.zeros(len(tree))
    offers[nodes] = 1
    last = tree.stage_slice(tree.depth)
    chance = tree.path_probability[last][tree.accumulate(offers)[last] > 0].sum()
    names = ", ".join(f"'{tree.name(node)}'" for node in nodes[:_NAMED]) + (
        ", ..." if len(nodes) > _NAMED else ""
    )
    remedy = "a fund return below the bond's and one above"
    if len(tree.fund_names) > 1:
        remedy = "children in which every long or short mix of the funds can trail the bond"
    if len(bond_growth):
        remedy = "more children than there are funds and bonds, in which every mix of those can trail cash"
    return (
        f"The market tree has an arbitrage at {len(nodes):,} node(s) ({names}); the total probability of passing "
        f"one is {chance:.3%}. The program gains there without risk, so its figures are too good. "
        f"Give each node {remedy}."
    )
