"""The pass from the last date to the first, and the grids that it runs on."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.models.tontine.compiled.spending import Date
from lifetree.models.tontine.compiled.steps import fill_grown, fill_saved
from lifetree.models.tontine.compiled.tables import (
    PAYOUT,
    RESERVE,
    RISE,
    SCALE,
    Table,
    blank_table,
)
from lifetree.models.tontine.routes.backward.problem import Problem
from lifetree.solvers.kernels.compiling import in_slices

# A grid is as fine as this many table readings allow, within its limits.
_READINGS, _POINTS, _PAYOUTS = 40_000_000, (32, 512), (10, 40)
_READINGS_PER_MOVE, _READINGS_PER_DEATH = 4, 12
_POINTS_PER_PAYOUT, _CROWDING = 3, 1.7
_LOWEST_PAYOUT, _HIGHEST_PAYOUT = 0.05, 15.0  # as multiples of the floor or the usual payout
_BEND = 0.3  # the limit on falls stops binding near this share of what the last payout would cost for life
_log = logging.getLogger("lifetree.solve")


@dataclass(frozen=True, eq=False)
class Pass:
    problem: Problem
    fineness: float = 1.0  # multiplies the points along each axis

    def dates(self) -> list[Date]:
        """Each date, with what its savings are worth."""
        problem, last = self.problem, len(self.problem.moves)
        most_share = float(problem.setting.pool.max_fund_share)
        dates = [problem.date(last, self._blank(last, 2))]
        for stage in reversed(range(last)):
            _log.info("Date %d of %d", last - stage, last)
            saved, later = self._blank(stage, self._points), dates[-1]
            arguments = self.grown(stage, later), problem.moves[stage], later.power, most_share, saved
            _on_all_cores(fill_saved, arguments, saved)
            dates.append(problem.date(stage, saved))
        return dates[::-1]

    def grown(self, stage: int, later: Date) -> Table:
        """What the portfolio is worth at the end of the step from `stage`."""
        problem, keep = self.problem, float(self.problem.setting.keep)
        factor, payouts = self._states(stage)
        least = np.maximum(factor * later.floor, keep * payouts)
        (reserve, rise), credit = (
            _highest(later.reserve, factor, least),
            problem.menu.tariff.least_credit(stage),
        )
        rise = keep * (later.price + rise) * (keep * payouts >= factor * later.floor)
        table = self._table(stage, (later.price * least + reserve) / credit, rise / credit, self._points)
        _on_all_cores(fill_grown, (later, problem.deaths(stage), keep, table), table)
        return table

    def _blank(self, stage: int, points: int) -> Table:
        return self._table(stage, *_highest(self.problem.reserve[stage], *self._states(stage)), points)

    def _table(self, stage: int, reserve: Floats, rise: Floats, points: int) -> Table:
        payouts, rows = self._states(stage)[1], np.empty((*reserve.shape, 4))
        scale = reserve + _BEND * payouts * self._annuity[stage]
        rows[..., RESERVE], rows[..., RISE], rows[..., PAYOUT] = reserve, rise, payouts
        rows[..., SCALE] = np.where(scale > 0, scale, 1)
        return blank_table(rows.reshape(-1, 4), payouts.shape[1], points)

    def _states(self, stage: int) -> tuple[Floats, Floats]:
        """A row for each number alive: the factor on its floor, and the payouts that its tables remember."""
        problem = self.problem
        factor = problem.menu.tariff.floor_factor(problem.counts[stage].grid)[:, None]
        floors = problem.menu.least[stage:] / problem.setting.pool.premium
        if not (problem.setting.keep and floors[1:].any()):
            return factor, np.full(factor.shape, 1.0 if problem.setting.keep else 0.0)
        usual, least = 1 / self._annuity[0], problem.menu.least / problem.setting.pool.premium
        # Even in the logarithm far from the floor, and closer near it, unless it has dwindled to next to nothing.
        near = max(floors[0], _LOWEST_PAYOUT * min(usual, max(*least[: stage + 1], floors[floors > 0][0])))
        places = np.linspace(0, 1, self._payouts) ** _CROWDING
        ladder = near * (_HIGHEST_PAYOUT * max(usual, near) / near) ** places
        ladder = ladder if near == floors[0] else np.append(floors[0], ladder)
        return factor, factor * ladder

    @cached_property
    def _annuity(self) -> Floats:
        """About the price of a payout of 1 for life, at each date."""
        setting = self.problem.setting
        worth = setting.alive * (1 + setting.first_rate) ** -setting.times / setting.erosion
        return np.cumsum((worth * setting.step_lengths)[::-1])[::-1] / worth

    @cached_property
    def _room(self) -> float:
        """The points that each rate and number alive may have."""
        problem, readings = self.problem, 0.0
        for moves, counts in zip(problem.moves, problem.counts, strict=False):
            readings += _READINGS_PER_MOVE * len(moves.chance) * len(counts.grid)
            readings += _READINGS_PER_DEATH * np.count_nonzero(counts.chances) * len(moves.bond_growth)
        return _READINGS / readings

    @property
    def _payouts(self) -> int:
        return int(self.fineness * np.clip(np.sqrt(self._room / _POINTS_PER_PAYOUT), *_PAYOUTS))

    @property
    def _points(self) -> int:
        setting = self.problem.setting
        has_floor = self.problem.menu.least.any()
        if not (has_floor or setting.keep):
            return 2
        rows = self._payouts / self.fineness if has_floor and setting.keep else 1
        return int(self.fineness * np.clip(self._room / rows, *_POINTS))


def _highest(lines: Floats, factor: Floats, payouts: Floats) -> tuple[Floats, Floats]:
    """The reserve and its slope, by rate, number alive and payout. Of equal lines, the steepest counts."""
    by_floor, by_falls = (lines[:, None, None, ::-1, column] for column in range(2))
    heights = factor[..., None] * by_floor + payouts[..., None] * by_falls
    line = heights.argmax(axis=-1)[..., None]
    return heights.max(axis=-1), np.take_along_axis(by_falls, line, axis=-1)[..., 0]


def _on_all_cores(fill: Callable[..., None], arguments: tuple[Any, ...], table: Table) -> None:
    count = len(table.rows)
    in_slices(
        lambda rows: fill(*arguments, *rows.indices(count)[:2]), count, 1 + 200 // table.points.shape[1]
    )
