"""The event tree of the number alive in a pool."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, logsumexp, softmax, xlog1py, xlogy

from lifetree import checks
from lifetree.checks import Floats, Ints
from lifetree.machine import check_size
from lifetree.mortality.base import Mortality
from lifetree.mortality.shock import LongevityShock
from lifetree.quadrature import gauss_rule
from lifetree.trees.tree import Tree

_NEGLIGIBLE = 1e-30
_NO_SHOCK = LongevityShock()


def survivor_tree(
    size: int,
    mortality: Mortality,
    age: float,
    times: ArrayLike,
    shock: LongevityShock = _NO_SHOCK,
    branches: int | None = None,
) -> Tree:
    """A tree whose value `survivors` starts at `size`.

    They enter at `age` and die by `mortality` and the `shock`, between `times`. A node with none is a leaf.

    The shock is not observed: each step's law is conditional on the counts so far. A step with more than `branches`
    outcomes keeps that many whole counts, weighted to match its first `branches - 1` moments, or fewer where whole
    counts cannot.
    """
    size = checks.whole_number("size", size, at_least=1)
    if branches is not None:
        branches = checks.whole_number("branches", branches, at_least=2)
    dying = mortality.step_death_probabilities(age, times)
    nodes = sum(most_survivor_nodes(size, len(dying), branches))
    check_size(nodes, "the survivor tree", "Use fewer steps, or limit its branches.")
    factors, prior = shock_rule(shock, size)

    parent, probability, alive = [-1], [1.0], [size]
    beliefs = {0: np.log(prior)}
    for q in dying:
        survival, later = (1 - q) ** factors, {}
        for node, belief in beliefs.items():
            counts, chances = _next_counts(alive[node], survival, softmax(belief), branches)
            updated = belief + _log_binomial(counts, alive[node], survival)
            for count, chance, new_belief in zip(counts.tolist(), chances, updated, strict=True):
                if count:
                    later[len(parent)] = new_belief
                parent.append(node)
                probability.append(chance)
                alive.append(count)
        beliefs = later
    stages = np.asarray(times, dtype=float)[: _depth(parent) + 1]
    return Tree(parent, probability, {"survivors": alive}, times=stages)


def shock_rule(shock: LongevityShock, size: int) -> tuple[Floats, Floats]:
    """Values of 1 - shock and their chances. What counts tell about it gets sharper with the root of their size."""
    return shock.factor_quadrature(min(64 + int(60 * shock.sd * math.sqrt(size)), 2000))


def count_rule(alive: int, survival: Floats, belief: Floats, most: int) -> tuple[Floats, Floats]:
    """The next count's law if it has at most `most` outcomes, or else a Gauss rule, whose points need not be whole."""
    held = belief > _NEGLIGIBLE
    if alive < most:
        counts, chances = _next_counts(alive, survival[held], belief[held], None)
        return counts.astype(float), chances
    points, chances = _binomial_mixture(alive, survival[held], belief[held], most)
    # A survivor's part goes with one over the count, which is far smoother in its logarithm.
    logs, chances = gauss_rule(np.log1p(np.clip(points, 0, alive)), chances, most)
    return np.clip(np.expm1(logs), 0, alive), chances


def most_survivor_nodes(size: int, steps: int, branches: int | None) -> list[int]:
    """A limit on the nodes at each stage, without building the tree; exact when no step is reduced."""
    exact = [math.comb(size + t - 1, t) + math.comb(size + t - 2, t - 1) for t in range(1, steps + 1)]
    return [1, *(min(count, branches**t) if branches else count for t, count in enumerate(exact, 1))]


def _depth(parent: list[int]) -> int:
    node, depth = len(parent) - 1, 0
    while node:
        node, depth = parent[node], depth + 1
    return depth


def _log_binomial(counts: Ints, alive: int, survival: Floats) -> Floats:
    """A row for each count and a column for each chance of survival."""
    live, dead = counts[:, None], alive - counts[:, None]
    ways = gammaln(alive + 1) - gammaln(live + 1) - gammaln(dead + 1)
    return ways + xlogy(live, survival) + xlog1py(dead, -survival)


def _next_counts(alive: int, survival: Floats, belief: Floats, branches: int | None) -> tuple[Ints, Floats]:
    if branches is None or alive < branches:
        counts = np.arange(alive + 1)
        chances = np.exp(logsumexp(_log_binomial(counts, alive, survival), b=belief, axis=1))
    else:
        counts, chances = _matched_counts(*_binomial_mixture(alive, survival, belief, branches), branches)
    kept = np.flatnonzero(chances > _NEGLIGIBLE)[::-1]
    return counts[kept], chances[kept] / chances[kept].sum()


def _binomial_mixture(alive: int, survival: Floats, belief: Floats, count: int) -> tuple[Floats, Floats]:
    """Points with the next count's moments: each binomial's Gauss rule, by the Krawtchouk recurrence."""
    order, p = np.arange(count), survival[:, None]
    recurrence = np.zeros((len(survival), count, count))
    recurrence[:, order, order] = p * (alive - order) + (1 - p) * order
    recurrence[:, order[1:], order[:-1]] = np.sqrt(order * (alive + 1 - order) * p * (1 - p))[:, 1:]
    roots, vectors = np.linalg.eigh(recurrence)
    return roots.ravel(), (belief[:, None] * vectors[:, 0] ** 2).ravel()


def _matched_counts(points: Floats, chances: Floats, branches: int) -> tuple[Ints, Floats]:
    """The whole numbers nearest a Gauss rule, weighted anew to keep as many moments as they can."""
    mean = chances @ points
    for count in range(branches, 1, -1):
        counts = np.unique(np.rint(gauss_rule(points, chances, count)[0]))
        if len(counts) > 1:
            powers, spread = np.arange(len(counts))[:, None], np.ptp(counts)
            moments = ((points - mean) / spread) ** powers @ chances
            weights = np.linalg.solve(((counts - mean) / spread) ** powers, moments)
            if weights.min() >= 0:
                return counts.astype(np.int64), weights
    below = int(mean)
    return np.array([below, below + 1]), np.array([below + 1 - mean, mean - below])
