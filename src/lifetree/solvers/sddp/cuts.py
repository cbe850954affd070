"""The outer approximation of one node's continuation value."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lifetree.checks import Floats, Ints

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Cuts:
    """Each row holds slopes and last an intercept, so that it is a function of [state, 1].

    The continuation value is at most each of `planes`, and a state can go on only where each of `walls` is at least
    0. For each of the trial `points` so far, `lowest` names the plane that is lowest there.
    """

    planes: Floats
    walls: Floats
    points: Floats
    lowest: Ints

    @classmethod
    def given(cls, planes: Floats, walls: Floats) -> Cuts:
        return cls(planes, walls, planes[:0], np.zeros(0, np.int64))

    def with_planes(self, states: Floats, values: Floats, slopes: Floats) -> Cuts:
        """After adding tangents at `states`. It is `self` if none lowers the value.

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
        challengers = np.column_stack([heights, self.points @ tangents.T])
        winner = _first_lowest(challengers)
        lowest = np.where(winner > 0, len(self.planes) + winner - 1, self.lowest)
        lowest = np.append(lowest, _first_lowest(np.hstack([known[gains], points[gains] @ tangents.T])))
        used, lowest = np.unique(lowest, return_inverse=True)
        return Cuts(planes[used], self.walls, np.vstack([self.points, points[gains]]), lowest)

    def with_walls(self, walls: Floats) -> Cuts:
        """Of parallel walls, only the tightest stays."""
        size = np.abs(walls[:, :-1]).max(axis=1, initial=0)
        walls = np.vstack([self.walls, walls / np.where(size > _ROUNDING, size, 1)[:, None]])
        walls = walls[np.argsort(walls[:, -1], kind="stable")]
        return replace(self, walls=walls[np.unique(walls[:, :-1].round(9), axis=0, return_index=True)[1]])


def _first_lowest(heights: Floats) -> Ints:
    """In each row, the first that is lowest up to rounding, so that equal planes are kept once."""
    least = heights.min(axis=1, keepdims=True)
    return (heights <= least + _ROUNDING / 10 * (1 + np.abs(least))).argmax(axis=1)
