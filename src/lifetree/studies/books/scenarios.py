"""One policy's figures, and its shortfall in each of the book's common market scenarios."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.model import UlligModel, solve_in_sample
from lifetree.models.ullig.paths import out_of_sample_fan
from lifetree.models.ullig.result import solution_of
from lifetree.models.ullig.routes.solution import Solution
from lifetree.studies.points import Outcome, attempt
from lifetree.trees.paths import MarketPaths
from lifetree.trees.tree import MarketTree


def own_tree(model: UlligModel) -> MarketTree | None:
    """The scenarios are a given tree's leaves, unless there is a source of fresh paths."""
    return model.market if isinstance(model.market, MarketTree) and model.validation.source is None else None


def chances(model: UlligModel) -> Floats:
    if tree := own_tree(model):
        return tree.path_probability[tree.stage_slice(tree.depth)]
    source = model.validation.source
    count = len(source) if isinstance(source, MarketPaths) else model.validation.paths
    return np.full(count, 1 / count)


def solve_policy(model: UlligModel) -> Outcome:
    def solve() -> dict[str, Any]:
        result = solve_in_sample(model)
        return {**result.to_dict(), "losses": _losses(model, solution_of(result))}

    return attempt(solve)


def _losses(model: UlligModel, solution: Solution) -> Floats:
    """The shortfall in each scenario, averaged over deaths and lapses. Shorter terms see the start of the paths."""
    ledger = solution.ledger
    if (tree := own_tree(model)) is None:
        tree = out_of_sample_fan(solution.setting, model.validation)
        ledger = solution.follow(tree)
    at_node, reach = np.zeros(len(tree)), np.maximum(tree.path_probability, 1e-300)
    for ends in ledger.ends.values():
        at_node[ends.node] += ends.probability / reach[ends.node] * ends.shortfall
    return tree.accumulate(at_node)[tree.stage_slice(tree.depth)]


def tail_weights(losses: Floats, chance: Floats, level: float) -> Floats:
    """Weights that sum to 1 over the worst 1 - `level` of scenarios."""
    order, weights = np.argsort(-losses), np.zeros(len(losses))
    weights[order] = np.diff(np.minimum(np.cumsum(chance[order]), 1 - level), prepend=0) / (1 - level)
    return weights
