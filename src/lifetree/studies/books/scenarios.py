"""One policy's figures, and its shortfall in each of the book's common market scenarios."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.mapping import follow
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.result import UlligResult
from lifetree.studies.points import Outcome, attempt
from lifetree.trees.fan import sample_fan
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree

SAMPLED = 2000
_LONGEST_TERM = 130


def chances(market: Market | MarketTree) -> Floats:
    """The scenarios are a given tree's leaves, or else sampled paths."""
    if isinstance(market, MarketTree):
        return market.path_probability[market.stage_slice(market.depth)]
    return np.full(SAMPLED, 1 / SAMPLED)


@lru_cache(maxsize=8)
def common_paths(market: Market, term: int, seed: int, first_price: float) -> MarketTree:
    """Every term takes the start of the same paths; a sample of its own length would have other rates."""
    return sample_fan(market, _LONGEST_TERM, SAMPLED, seed, first_price).truncated(term)


def solve_policy(task: tuple[UlligModel, int]) -> Outcome:
    model, seed = task

    def solve() -> dict[str, Any]:
        result = model._solve_in_study(None)
        return {**result.to_dict(), "losses": _losses(result, seed)}

    return attempt(solve)


def _losses(result: UlligResult, seed: int) -> Floats:
    """The shortfall in each scenario, averaged over the time of death."""
    model = result.model
    if isinstance(model.market, MarketTree):
        tree, ledger = model.market, result.ledger
    else:
        tree = common_paths(model.market, model.contract.term, seed, result.tree.fund[0])
        ledger = follow(result, tree)
    at_node = np.zeros(len(tree))
    for ends in (ledger.deaths, ledger.maturities):
        at_node[ends.node] += ends.probability / tree.path_probability[ends.node] * ends.shortfall
    return tree.accumulate(at_node)[tree.stage_slice(tree.depth)]


def tail_weights(losses: Floats, chance: Floats, level: float) -> Floats:
    """Weights that sum to 1 over the worst 1 - `level` of scenarios."""
    order, weights = np.argsort(-losses), np.zeros(len(losses))
    weights[order] = np.diff(np.minimum(np.cumsum(chance[order]), 1 - level), prepend=0) / (1 - level)
    return weights
