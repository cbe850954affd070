"""The uncertainty of a step program: a Markov chain of nodes, and scenarios through it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.solvers.steps.forms import Data
from lifetree.trees.tree import Tree

_MOST_LISTED = 30_000  # nodes


class Outcomes(NamedTuple):
    """What may be seen at one stage. All arrays run over the outcomes.

    `node` is the chain's node that each leads to. `chances` has that of each event, for a contract that was in force.
    `discount` is the factor over the step that leads here.
    """

    node: Ints
    data: Data
    chances: Mapping[str, Floats]
    discount: Floats

    def at(self, places: Ints | slice) -> Outcomes:
        data, chances = ({name: each[places] for name, each in part.items()} for part in self[1:3])
        return Outcomes(self.node[places], data, chances, self.discount[places])


class Level(NamedTuple):
    """One stage of a tree or a fan of scenarios. `parent` counts within the stage before; `probability` is given it."""

    parent: Ints
    probability: Floats
    outcomes: Outcomes


class Branches(NamedTuple):
    """`outcome[node, branch]` follows a node of the stage before with `chance[node, branch]`, which may be 0."""

    outcome: Ints
    chance: Floats

    @classmethod
    def single(cls) -> Branches:
        return cls(np.zeros((1, 1), np.int64), np.ones((1, 1)))

    @classmethod
    def of_tree(cls, tree: Tree, stage: int) -> Branches:
        """Each of the stage's nodes is an outcome of its own."""
        if not stage:
            return cls.single()
        parents, nodes = tree.stage_slice(stage - 1), tree.stage_slice(stage)
        rank = np.arange(tree.child_count[parents].max())
        exists = rank < tree.child_count[parents, None]
        outcome = np.where(exists, tree.first_child[parents, None] - nodes.start + rank, 0)
        return cls(outcome, exists * tree.probability[nodes][outcome])


def drawn(chance: Floats, uniform: Floats) -> Ints:
    """A column for each row, by inversion."""
    edges = np.cumsum(chance, axis=1)
    return (uniform[:, None] * edges[:, -1:] >= edges).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Chain:
    """Each node has a continuation value of its own. Stage 0 has one outcome, which one branch leads to."""

    outcomes: Sequence[Outcomes]
    branches: Sequence[Branches]

    def reachable(self) -> Iterator[Ints]:
        """By stage, the outcomes that can happen."""
        nodes = np.zeros(1, np.int64)
        for outcomes, (outcome, chance) in zip(self.outcomes, self.branches, strict=True):
            yield (places := np.unique(outcome[nodes][chance[nodes] > 0]))
            nodes = np.unique(outcomes.node[places])

    def tree_size(self) -> int:
        """The number of nodes that `unrolled` gives. It is exact, however large."""
        counts, total = np.ones(1, object), 0
        for outcomes, (outcome, chance) in zip(self.outcomes, self.branches, strict=True):
            source, branch = np.nonzero(chance[: len(counts)])
            arriving, counts = counts[source], np.zeros(outcomes.node.max() + 1, object)
            np.add.at(counts, outcomes.node[outcome[source, branch]], arriving)
            total += arriving.sum()
        return int(total)

    @cached_property
    def can_be_listed(self) -> bool:
        """Whether all scenarios can be followed. A tree is listed already, however large."""
        return self.tree_size() <= max(_MOST_LISTED, sum(len(each.node) for each in self.outcomes))

    def unrolled(self) -> Iterator[Level]:
        """All scenarios, as a tree."""
        nodes = np.zeros(1, np.int64)
        for outcomes, (outcome, chance) in zip(self.outcomes, self.branches, strict=True):
            parent, branch = np.nonzero(chance[nodes])
            taken = nodes[parent], branch
            yield (level := Level(parent, chance[taken], outcomes.at(outcome[taken])))
            nodes = level.outcomes.node

    def sampled(self, count: int, random: np.random.Generator) -> Iterator[Level]:
        """A fan of independent paths."""
        nodes = np.repeat(self.outcomes[0].node, count)
        yield fan_level(0, self.outcomes[0])
        for stage, (outcomes, branches) in enumerate(
            zip(self.outcomes[1:], self.branches[1:], strict=True), 1
        ):
            seen = outcomes.at(branches.outcome[nodes, drawn(branches.chance[nodes], random.random(count))])
            yield fan_level(stage, seen)
            nodes = seen.node


def fan_level(stage: int, outcomes: Outcomes) -> Level:
    """Of equally likely paths, which part at the root."""
    count = len(outcomes.node)
    if stage > 1:
        return Level(np.arange(count), np.ones(count), outcomes)
    return Level(np.zeros(count, np.int64), np.full(count, 1 / count), outcomes)


def tree_levels(tree: Tree, outcomes: Callable[[int], Outcomes]) -> Iterator[Level]:
    """`outcomes` gives those of a stage's nodes."""
    for stage in range(tree.depth + 1):
        nodes = tree.stage_slice(stage)
        parent = tree.parent[nodes] - (tree.stage_slice(stage - 1).start if stage else -1)
        yield Level(parent, tree.probability[nodes], outcomes(stage))
