"""Finding the node of a chain whose cuts suit an outcome that is not the chain's own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.errors import InputError
from lifetree.solvers.steps.chain import Chain
from lifetree.solvers.steps.forms import Data


@dataclass(frozen=True, eq=False)
class Landmarks:
    """The outcomes of one stage: the `data` of each, and its `node`, which is -1 if it cannot be reached.

    The data of these `names` tell the nodes apart.
    """

    node: Ints
    data: Data
    names: Sequence[str]

    @classmethod
    def of(cls, chain: Chain, names: Sequence[str] | None = None) -> list[Landmarks]:
        """For each stage. By default all the data count."""
        marks = []
        for outcomes, reached in zip(chain.outcomes, chain.reachable(), strict=True):
            node = np.where(np.isin(outcomes.node, outcomes.node[reached]), outcomes.node, -1)
            marks.append(cls(node, outcomes.data, list(names or outcomes.data)))
        return marks

    def at(self, places: Ints) -> Landmarks:
        return Landmarks(
            self.node[places], {name: each[places] for name, each in self.data.items()}, self.names
        )

    def sure(self) -> dict[str, Floats]:
        """The data that all outcomes share."""
        return {name: each[:1] for name, each in self.data.items() if not np.ptp(each)}

    def nearest(self, data: Data, count: int) -> Ints:
        """The node for each of `count` outcomes."""
        reached = self.at(np.flatnonzero(self.node >= 0))
        if not np.ptp(reached.node) or not (own := reached._points(reached.data)).size:
            return np.full(count, reached.node[0])
        from scipy.spatial import KDTree

        distinct, first = np.unique(own, axis=0, return_index=True)
        return reached.node[first[KDTree(distinct).query(reached._points(data))[1]]]

    def only_node(self, data: Data) -> Ints:
        """For one outcome, of which a user gave some data."""
        reached = self.at(np.flatnonzero(self.node >= 0))
        if not len(reached.node):
            raise InputError("cannot be reached, so the strategy has no decision there.", "node")
        known = Landmarks(reached.node, reached.data, [name for name in self.names if name in data])
        distance = np.abs(known._points(known.data) - known._points(data)[:1]).sum(axis=1)
        if len(nodes := np.unique(known.node[distance <= distance.min() + 1e-12])) > 1:
            lacking = [name for name in self.names if name not in data and np.ptp(self.data[name])]
            raise InputError(
                "is needed, since what follows depends on it." + " Or give `node`." * (len(self.names) > 1)
                if lacking
                else "is needed: several nodes have these data, but other chances ahead. Give its place in the stage.",
                lacking[0] if lacking else "node",
            )
        return nodes

    def _points(self, data: Data) -> Floats:
        """A row for each outcome, in standard deviations of the landmarks."""
        columns = [data[name] / spread for name in self.names if (spread := self.data[name].std()) > 1e-12]
        return np.column_stack(columns) if columns else np.zeros((len(self.node), 0))
