"""The market scenarios on which the shortfalls of a book are added."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.trees.paths import MarketPaths
from lifetree.trees.tree import MarketTree


def own_tree(model: UlligModel) -> MarketTree | None:
    """The scenarios are a given tree's leaves, unless there are out-of-sample paths."""
    has_paths = model._setting.path_source is not None
    return model.market if isinstance(model.market, MarketTree) and not has_paths else None


def chances(model: UlligModel) -> Floats:
    if tree := own_tree(model):
        return tree.path_probability[tree.stage_slice(tree.depth)]
    source = model._setting.path_source
    count = len(source) if isinstance(source, MarketPaths) else model.validation.paths
    return np.full(count, 1 / count)


def losses_on(tree: MarketTree, ledger: Ledger) -> Floats:
    """The shortfall in each scenario, averaged over deaths and lapses. Shorter terms see the start of the paths."""
    at_node, reach = np.zeros(len(tree)), np.maximum(tree.path_probability, 1e-300)
    for ends in ledger.ends.values():
        at_node[ends.node] += ends.probability / reach[ends.node] * ends.shortfall
    return tree.accumulate(at_node)[tree.stage_slice(tree.depth)]


def tail_weights(losses: Floats, chance: Floats, level: float) -> Floats:
    """Weights that sum to 1 over the worst 1 - `level` of scenarios."""
    order, weights = np.argsort(-losses), np.zeros(len(losses))
    weights[order] = np.diff(np.minimum(np.cumsum(chance[order]), 1 - level), prepend=0) / (1 - level)
    return weights
