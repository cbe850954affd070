"""A lattice, a tree or market paths as the outcomes of a step program, before any events and discounting."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.solvers.steps.chain import Branches
from lifetree.solvers.steps.forms import CASH_GROWTH, MATCHING_PRICE, RATE, Data
from lifetree.trees.bonds import BondValues
from lifetree.trees.given_lattice import Lattice
from lifetree.trees.lattice import MarketLattice
from lifetree.trees.tree import MarketTree, Tree


class Stage(NamedTuple):
    """The `node` and the `data` of each outcome, and the branches that lead to them."""

    node: Ints
    data: Data
    branches: Branches


def of_lattice(lattice: Lattice) -> Iterator[Stage]:
    """Nodes with the same chances ahead share one continuation value."""
    assert lattice.chances is not None
    node, data, branches = np.zeros(1, np.int64), dict[str, Floats](), Branches.single()
    for stage, chances in zip(lattice.stages, lattice.chances, strict=True):
        rows, node = np.unique(
            np.broadcast_to(chances, (len(node), chances.shape[-1])), axis=0, return_inverse=True
        )
        yield Stage(node.ravel(), data, branches)
        node, data = np.zeros(rows.shape[1], np.int64), {f"data.{name}": each for name, each in stage.items()}
        branches = Branches(np.broadcast_to(np.arange(len(node)), rows.shape), rows)
    yield Stage(node, data, branches)


def of_market(lattice: MarketLattice, times: Floats) -> Iterator[Stage]:
    """A node is a rate. Each branch is an outcome of its own, since cash grows by the rate that it comes from."""

    def at(stage: int, node: Ints) -> dict[str, Floats]:
        prices = lattice.matching_prices
        return {RATE: lattice.rates[stage, node]} | (
            {} if prices is None else {MATCHING_PRICE: prices[stage, node]}
        )

    first, node = (
        {f"growth.{name}": np.ones(1) for name in ("cash", *lattice.assets)},
        np.array([lattice.start]),
    )
    yield Stage(node, first | at(0, node), Branches.single())
    for stage, (step, years) in enumerate(zip(lattice.steps, np.diff(times), strict=True)):
        node, growth = step.next_state.ravel(), step.growth.reshape(-1, len(lattice.assets))
        data = {
            CASH_GROWTH: np.repeat((1 + lattice.rates[stage]) ** years, step.chance.shape[1]),
            **{f"growth.{name}": each for name, each in zip(lattice.assets, growth.T, strict=True)},
            **at(stage + 1, node),
        }
        yield Stage(node, data, Branches(np.arange(len(node)).reshape(step.chance.shape), step.chance))


def of_tree(tree: Tree, data: Data) -> Iterator[Stage]:
    """`data` runs over all nodes."""
    for stage, count in enumerate(tree.nodes_per_stage):
        own = {name: each[tree.stage_slice(stage)] for name, each in data.items()}
        yield Stage(np.arange(count), own, Branches.of_tree(tree, stage))


def tree_data(tree: Tree) -> dict[str, Floats]:
    numbers = {
        f"data.{name}": each.astype(float) for name, each in tree.values.items() if each.dtype.kind in "fiub"
    }
    if not isinstance(tree, MarketTree):
        return numbers
    growth = {f"growth.{name}": tree.fund_growth(name) for name in tree.fund_names}
    return {CASH_GROWTH: tree.bond_growth, **growth, RATE: tree.rate, **numbers}


def bond_data(names: Sequence[str], values: BondValues) -> dict[str, Floats]:
    growth = {f"growth.{name}": each for name, each in zip(names, values.growth, strict=True)}
    return growth if values.matching_price is None else growth | {MATCHING_PRICE: values.matching_price}
