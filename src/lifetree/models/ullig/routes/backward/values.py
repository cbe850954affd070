"""One stage's value of wealth, enclosed from above by cuts and from below by a strategy."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.routes.backward.one_step import OneStep
from lifetree.solvers.cores import cores
from lifetree.trees.lattice import Step


@dataclass(frozen=True, eq=False)
class Values:
    """Arrays have a row for each rate and a column for each of the `levels` of wealth.

    Holding `held` earns at least `floor`, also between levels, because `floor` is concave. These two have
    one more column, for each unit of wealth beyond the last level.
    """

    levels: Floats
    intercept: Floats
    slope: Floats
    floor: Floats
    held: Floats

    @classmethod
    def solve(cls, programs: Sequence[OneStep], step: Step, levels: Floats, later: Values | None) -> Values:
        """From the step's program at each rate, and the next stage's values."""

        def at_rate(program: OneStep, moves: Floats) -> tuple[Floats, ...]:
            if later is None or not len(program.weights):
                found = program.solve(levels, np.zeros(1), np.zeros((0, 1)), np.zeros((0, 1)))
                floor = found.earned
            else:
                found = program.solve(levels, later.levels, moves @ later.intercept, moves @ later.slope)
                floor = found.earned.copy()
                branches = zip(program.weights, found.next_wealth.T, moves @ later.floor, strict=True)
                for weight, wealth, ahead in branches:
                    floor[:-1] += weight * _extended(wealth[:-1], later.levels, ahead)
                    floor[-1] += weight * wealth[-1] * ahead[-1]
            return found.intercept, found.slope, *_concave(levels, floor, found.held)

        with ThreadPoolExecutor(cores()) as pool:
            rows = list(pool.map(at_rate, programs, step.moves))
        return cls(levels, *map(np.array, zip(*rows, strict=True)))

    def bounds(self, rate: int, wealth: float) -> tuple[float, float]:
        lower = _extended(np.array([wealth]), self.levels, self.floor[rate])[0]
        return float(lower), float((self.intercept[rate] + self.slope[rate] * wealth).min())

    def slack(self) -> Floats:
        """Between each two levels, how far their cuts can lie above their chord."""
        before, after = self._bends()
        return np.diff(self.levels) * before * after / np.maximum(before + after, 1e-300)

    def crossing(self) -> Floats:
        """Between each two levels, the share of the way at which their cuts meet. A lone kink lies there."""
        before, after = self._bends()
        return after / np.maximum(before + after, 1e-300)

    def _bends(self) -> tuple[Floats, Floats]:
        chord = np.diff(self.intercept + self.slope * self.levels) / np.diff(self.levels)
        return np.maximum(self.slope[:, :-1] - chord, 0), np.maximum(chord - self.slope[:, 1:], 0)


def _extended(wealth: Floats, levels: Floats, values: Floats) -> Floats:
    return np.interp(wealth, levels, values[:-1]) + values[-1] * np.maximum(wealth - levels[-1], 0)


def _concave(levels: Floats, floor: Floats, held: Floats) -> tuple[Floats, Floats]:
    """Replace each decision that a mix of its neighbours beats by that mix."""
    x, y, kept = levels.tolist(), floor.tolist(), [0]

    def rise(left: int, right: int) -> float:
        return (y[right] - y[left]) / (x[right] - x[left])

    for point in range(1, len(x)):
        while len(kept) > 1 and rise(kept[-2], kept[-1]) < rise(kept[-1], point):
            kept.pop()
        kept.append(point)
    while len(kept) > 1 and rise(kept[-2], kept[-1]) < y[-1]:
        kept.pop()
    table = np.column_stack([floor, held])
    table[:-1] = np.transpose([_extended(levels, levels[kept], column[[*kept, -1]]) for column in table.T])
    return table[:, 0], table[:, 1:]
