"""A market tree close to a set of fund paths in the transport distance (Pflug, 2001)."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats, Ints
from lifetree.errors import InputError
from lifetree.markets.garch import Garch
from lifetree.trees.origins import GarchPaths, GivenPaths, checked_share
from lifetree.trees.paths import MarketPaths, PathDrawer, columns_at
from lifetree.trees.tree import MarketTree, Tree

_MOST_ROUNDS = 100
_REPAIR_MARGIN = 0.01


@dataclass(frozen=True)
class PathTree:
    """`distance` is the root mean square distance from a path to its scenario, with prices that start at 1."""

    tree: MarketTree
    distance: float


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that a tree is reduced from, so that a study can build others like it."""

    origin: GarchPaths | GivenPaths
    nodes: Sequence[int]
    rate: float | None
    repair: bool
    source: str
    seed: int

    def build(self) -> PathTree:
        counts = list(self.nodes)
        if any(later < earlier for earlier, later in pairwise(counts)) or counts[-1] > self.origin.count:
            raise InputError(
                f"is {counts}; give counts that never fall, and none above the {self.origin.count} paths "
                "that the tree is built from.",
                "nodes",
            )
        return _reduced(self, *self.origin.split(len(counts), self.seed))


class ReducedTree(MarketTree):
    """`unseen` gives paths of the same kind that played no part in it, if there are any."""

    recipe: Recipe
    unseen: PathDrawer | MarketPaths | None

    def truncated(self, depth: int) -> Self:
        shorter = super().truncated(depth)
        shorter.recipe, shorter.unseen = self.recipe, self.unseen
        return shorter


def tree_from_paths(
    paths: ArrayLike | MarketPaths | Garch,
    nodes: Sequence[int],
    rate: float | None = None,
    *,
    repair: bool = False,
    source: str = "paths",
    held_back: float = 0,
    simulated: int = 1000,
    seed: int = 0,
) -> PathTree:
    """Reduce yearly fund prices, a row per path from time 0, to a tree with `nodes` at the stages after the root.

    The minimum is a local one. `repair` moves returns until no node offers an arbitrage. The share `held_back` of
    the paths is left out, and a model on this tree tries its strategy on them. `paths` may also be a GARCH fit: the
    tree is then built from `simulated` paths, and a model draws new ones. `seed` settles either.

    Without `rate`, `paths` are MarketPaths with rates. Prices alone group them, and a node gets its paths' mean
    rate. `source` names where it comes from, for reports.
    """
    counts = [checks.whole_number("nodes", count, at_least=1) for count in checks.numbers("nodes", nodes)]
    rates = paths.rate if isinstance(paths, MarketPaths) and rate is None else None
    if rates is None:
        checks.number(
            "rate", rate, above=-1, below=1, hint="Write 0.04 for 4%, or give paths that have rates."
        )
    if isinstance(paths, MarketPaths):
        if paths.other_funds:
            raise InputError("hold several funds; a tree is built from one.", "paths")
        columns = columns_at(paths, np.arange(len(counts) + 1.0))
        paths, rates = paths.fund[:, columns], None if rates is None else rates[:, columns]
    origin: GarchPaths | GivenPaths
    if isinstance(paths, Garch):
        origin = GarchPaths(paths, checks.whole_number("simulated", simulated, at_least=1))
    else:
        origin = _given(np.asarray(paths, dtype=float), len(counts), held_back, rates)
    return Recipe(origin, counts, rate, repair, source, checks.whole_number("seed", seed)).build()


def _given(prices: Floats, years: int, held_back: float, rates: Floats | None) -> GivenPaths:
    if prices.ndim != 2 or prices.shape[1] <= years or not np.all(np.isfinite(prices) & (prices > 0)):
        raise InputError(f"give a row per path, with positive prices for the years 0 to {years}.", "paths")
    return GivenPaths(prices, len(prices) - round(checked_share(held_back, len(prices)) * len(prices)), rates)


def _reduced(
    recipe: Recipe, prices: Floats, rates: Floats | None, unseen: PathDrawer | MarketPaths | None
) -> PathTree:
    counts, repair, prices = recipe.nodes, recipe.repair, prices / prices[:, :1]
    parent, leaf = _split_forwards(prices, counts)
    skeleton = _skeleton(parent)
    routes = skeleton.paths(np.arange(len(parent)), len(counts))
    leaf = _reassign(prices, routes, leaf)
    fund, visits = _means(prices, routes[leaf])
    rate = np.full(len(parent), recipe.rate) if rates is None else _means(rates, routes[leaf])[0]
    if repair:
        fund = _without_arbitrage(skeleton, fund, 1 + rate)
    distance = float(np.sqrt(((fund[routes[leaf]] - prices) ** 2).sum(axis=1).mean()))
    origin = f"{len(prices):,} {recipe.source}, transport distance {distance:.4f}{', arbitrage repaired' if repair else ''}"
    values = {"fund": fund, "rate": rate}
    tree = ReducedTree(parent, visits / visits[np.maximum(parent, 0)], values, source=origin)
    tree.recipe, tree.unseen = recipe, unseen
    return PathTree(tree, distance)


def _skeleton(parent: Ints) -> Tree:
    return Tree(parent, np.concatenate([[1.0], 1 / np.bincount(parent[1:])[parent[1:]]]))


def _split_forwards(prices: Floats, counts: Sequence[int]) -> tuple[Ints, Ints]:
    """Stage by stage, halve the group of paths that gains most. Returns the parents and each path's leaf."""
    parent, groups = [-1], [np.arange(len(prices))]
    for stage, count in enumerate(counts, start=1):
        column, first = prices[:, stage], len(parent) - len(groups)
        heap = [
            _best_cut(column, first + i, group[np.argsort(column[group])]) for i, group in enumerate(groups)
        ]
        heapq.heapify(heap)
        while len(heap) < count:
            _, up, _, cut, group = heapq.heappop(heap)
            for half in (group[:cut], group[cut:]):
                heapq.heappush(heap, _best_cut(column, up, half))
        heap.sort(key=lambda entry: (entry[1], column[entry[2]]))
        parent += [entry[1] for entry in heap]
        groups = [entry[4] for entry in heap]
    leaf = np.empty(len(prices), dtype=np.int64)
    for index, group in enumerate(groups):
        leaf[group] = index
    return np.array(parent), leaf


def _best_cut(column: Floats, up: int, group: Ints) -> tuple[float, int, int, int, Ints]:
    """A heap entry for a sorted group: minus the squared error that its best cut saves, and that cut."""
    if len(group) == 1:
        return np.inf, up, int(group[0]), 0, group
    left = np.arange(1, len(group))
    saved = np.cumsum(column[group] - column[group].mean())[:-1] ** 2 * (1 / left + 1 / left[::-1])
    return -float(saved.max()), up, int(group[0]), int(saved.argmax()) + 1, group


def _means(prices: Floats, visited: Ints) -> tuple[Floats, Ints]:
    visits = np.bincount(visited.ravel())
    return np.bincount(visited.ravel(), prices.ravel()) / visits, visits


def _reassign(prices: Floats, routes: Ints, leaf: Ints) -> Ints:
    """Lloyd's method: move each path to its nearest scenario, and each node to the mean of its paths."""
    from scipy.cluster.vq import vq

    for _ in range(_MOST_ROUNDS):
        nearest = vq(prices, _means(prices, routes[leaf])[0][routes])[0].astype(np.int64)
        while len(emptied := np.setdiff1d(leaf, nearest)):
            nearest = np.where(np.isin(leaf, emptied), leaf, nearest)
        if np.array_equal(nearest, leaf):
            break
        leaf = nearest
    return leaf


def _without_arbitrage(tree: Tree, fund: Floats, bond: Floats) -> Floats:
    """A lone child earns the bond's return; otherwise the worst and best children are moved past it."""
    repaired = fund.copy()
    for node in np.flatnonzero(tree.child_count):
        children = tree.first_child[node] + np.arange(tree.child_count[node])
        children, forward = children[np.argsort(fund[children])], repaired[node] * bond[node]
        if len(children) == 1:
            repaired[children] = forward
            continue
        if fund[children[0]] >= forward:
            repaired[children[0]] = forward * (1 - _REPAIR_MARGIN)
        if fund[children[-1]] <= forward:
            repaired[children[-1]] = forward * (1 + _REPAIR_MARGIN)
    return repaired
