"""The outer approximation of one node's continuation value.

A cut is a row of slopes and last an intercept, so that it is a function of [state, 1].
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifetree.checks import Floats, Ints

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Envelope:
    """A concave function is at most each of `planes`. For each trial point so far, `lowest` names the lowest there."""

    planes: Floats
    points: Floats
    lowest: Ints

    @classmethod
    def given(cls, planes: Floats) -> Envelope:
        return cls(planes, planes[:0], np.zeros(0, np.int64))

    def with_tangents(self, states: Floats, values: Floats, slopes: Floats) -> Envelope:
        """It is `self` if no tangent lowers it at its own row of `states`.

        Only planes that are lowest at some trial point stay: level 1 dominance (de Matos, Philpott and Finardi, 2015).
        """
        points = np.column_stack([states, np.ones(len(states))])
        tangents = np.column_stack([slopes, values - (slopes * states).sum(axis=1)])
        known = points @ self.planes.T
        gains = known.min(axis=1, initial=np.inf) - values > _ROUNDING * (1 + np.abs(values))
        if not gains.any():
            return self
        planes, tangents = np.vstack([self.planes, tangents[gains]]), tangents[gains]
        heights = (self.points * self.planes[self.lowest]).sum(axis=1)
        winner = _first_lowest(np.column_stack([heights, self.points @ tangents.T]))
        lowest = np.where(winner > 0, len(self.planes) + winner - 1, self.lowest)
        lowest = np.append(lowest, _first_lowest(np.hstack([known[gains], points[gains] @ tangents.T])))
        used, lowest = np.unique(lowest, return_inverse=True)
        return Envelope(planes[used], np.vstack([self.points, points[gains]]), lowest)


@dataclass(frozen=True, eq=False)
class Cuts:
    """The value is the sum of `parts`, one for each event of the next stage: apart, they need far fewer planes.

    `walls` are the feasibility cuts: a state can go on only where each is at least 0.
    """

    parts: Sequence[Envelope]
    walls: Floats

    @classmethod
    def none(cls, parts: int, states: int) -> Cuts:
        empty = np.zeros((0, states + 1))
        return cls([Envelope.given(empty)] * parts, empty)

    @property
    def has_planes(self) -> bool:
        return bool(len(self.parts[0].planes))

    def with_tangents(self, states: Floats, tangents: Floats) -> Cuts:
        """`tangents[part, state]` has the slopes and last the value. It is `self` if none is new."""
        pairs = zip(self.parts, tangents, strict=True)
        parts = [part.with_tangents(states, each[:, -1], each[:, :-1]) for part, each in pairs]
        return self if parts == list(self.parts) else replace(self, parts=parts)

    def with_walls(self, walls: Floats) -> Cuts:
        """Of parallel walls, only the tightest stays. It is `self` if none is new."""
        size = np.abs(walls[:, :-1]).max(axis=1, initial=0)
        walls = np.vstack([self.walls, walls / np.where(size > _ROUNDING, size, 1)[:, None]])
        walls = walls[np.argsort(walls[:, -1], kind="stable")]
        walls = walls[np.unique(walls[:, :-1].round(9), axis=0, return_index=True)[1]]
        return self if np.array_equal(walls, self.walls) else replace(self, walls=walls)


def _first_lowest(heights: Floats) -> Ints:
    """In each row, the first that is lowest up to rounding, so that equal planes are kept once."""
    least = heights.min(axis=1, keepdims=True)
    return (heights <= least + _ROUNDING / 10 * (1 + np.abs(least))).argmax(axis=1)
