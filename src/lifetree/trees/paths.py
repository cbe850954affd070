"""Equally likely paths of a fund's price and the rate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.trees.tree import MarketTree


@dataclass(frozen=True, eq=False)
class Paths:
    """A row for each year from 0, and a column for each path."""

    fund: Floats
    rate: Floats

    @classmethod
    def from_fan(cls, fan: MarketTree) -> Paths:
        return cls(fan.paths(fan.fund, fan.depth).T.copy(), fan.paths(fan.rate, fan.depth).T.copy())

    def to_fan(self, step: float = 1.0) -> MarketTree:
        """The paths as a tree that branches only at its root."""
        count, nodes = self.fund.shape[1], self.fund[1:].size + 1
        parent, probability = np.maximum(np.arange(nodes) - count, 0), np.ones(nodes)
        parent[0] = -1
        probability[1 : count + 1] = 1 / count
        probability[count] += 1 - np.cumsum(probability[1 : count + 1])[-1]  # a long sum drifts from 1
        values = {"fund": by_node(self.fund), "rate": by_node(self.rate)}
        return MarketTree(parent, probability, values, times=step * np.arange(len(self.fund)))


def by_node(values: Floats) -> Floats:
    """Values with a row for each year and a column for each path, in the order of the fan's nodes."""
    return np.concatenate([values[0, :1], values[1:].ravel()])
