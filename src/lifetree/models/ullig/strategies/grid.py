"""A grid over the benefits' state, and the weights that place any state on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats, Ints

_SAMPLE = 4_000
_SPARSER, _WITH_SHORT_STEPS = 3.0, 0.35
_BEYOND = 2.0  # how far the scale's axis reaches past the largest sampled state


@dataclass(frozen=True, eq=False)
class StateGrid:
    """The product of `axes`, one for each number of the state, with the last varying fastest.

    The first `relative` numbers are measured against the one at `scale`, since the kinks of most benefits lie
    at fixed ratios. Beyond the end of its axis, the contract is taken to be the same but larger.
    """

    axes: Sequence[Floats]
    scale: int | None = None
    relative: int = 0

    @classmethod
    def around(cls, states: Floats, size: float, step_years: float) -> StateGrid:
        """About `size` points, dense where the sampled `states` are."""
        states = states[:, :_SAMPLE]
        if not len(states):
            return cls([])
        positive = np.flatnonzero((states > 0).all(axis=1))
        scale = int(positive[np.log(states[positive]).std(axis=1).argmin()]) if len(positive) else None
        coordinates = cls([], scale, len(states)).coordinates(states)
        varying = np.ptp(coordinates, axis=1) > 1e-9 * np.abs(coordinates).max(axis=1)
        # The value is nearly proportional to the scale, so that axis needs fewer points than the others. Short
        # steps move those by less than their spacing, which blurs them, so they get still more.
        shares = np.where(
            np.arange(len(states)) == scale, min(step_years, 1) ** _WITH_SHORT_STEPS / _SPARSER, 1.0
        )
        counts = shares * (size / shares[varying].prod()) ** (1 / max(varying.sum(), 1))
        axes = [
            _axis(row, max(round(count), 3)) if varies else row[:1]
            for row, count, varies in zip(coordinates, counts.tolist(), varying, strict=True)
        ]
        if scale is not None and varying[scale]:
            axes[scale] = np.append(axes[scale], _BEYOND * axes[scale][-1])
        return cls(axes, scale, len(states))

    def __len__(self) -> int:
        return int(np.prod([len(axis) for axis in self.axes]))

    @property
    def states(self) -> Floats:
        """A column for each point."""
        grid_states = np.reshape(np.meshgrid(*self.axes, indexing="ij"), (len(self.axes), len(self)))
        if self.scale is not None:
            grid_states[self._ratios] *= grid_states[self.scale]
        return grid_states

    def first(self, count: int) -> StateGrid:
        """The grid of the first `count` numbers alone."""
        return StateGrid(self.axes[:count], self.scale, self.relative)

    def coordinates(self, states: Floats) -> Floats:
        on_axes = states.copy()
        if self.scale is not None:
            on_axes[self._ratios] /= np.maximum(states[self.scale], 1e-300)
        return on_axes

    def corners(self, states: Floats) -> tuple[Ints, Floats]:
        """For each state, a row of points and their weights. Inside the grid, their mean is that state."""
        count = states.shape[1]
        corners, weights = np.zeros((count, 1), np.int64), np.ones((count, 1))
        for number, (axis, place) in enumerate(zip(self.axes, self.coordinates(states), strict=True)):
            if number == self.scale:
                weights = weights * np.maximum(place / axis[-1], 1)[:, None]
            if len(axis) > 1:
                left = np.clip(np.searchsorted(axis, place) - 1, 0, len(axis) - 2)
                share = np.clip((place - axis[left]) / np.diff(axis)[left], 0, 1)[:, None]
                corners = corners * len(axis) + left[:, None]
                corners = np.hstack([corners, corners + 1])
                weights = np.hstack([weights * (1 - share), weights * share])
        return corners, weights

    @property
    def _ratios(self) -> list[int]:
        return [number for number in range(self.relative) if number != self.scale]


def _axis(sample: Floats, count: int) -> Floats:
    """Half by the sample's quantiles and half by distance, so that the tails get points too."""
    values = np.sort(sample)
    values = values[np.append(True, np.diff(values) > 1e-9 * np.abs(values[1:]))]
    if len(values) <= count:
        return values
    distance = np.log(values + 0.02 * np.median(values)) if values[0] > 0 else values
    measure = np.linspace(0, 1, len(values)) + (distance - distance[0]) / np.ptp(distance)
    return np.interp(np.linspace(0, 2, count), measure, values)
