"""The strategy that follows from the tables of the backward route."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.tontine.compiled.spending import Date, States, decide
from lifetree.models.tontine.strategies.base import Decision, State, Strategy, rationed_level
from lifetree.models.tontine.strategies.menu import Menu
from lifetree.solvers.kernels.compiling import in_slices

_LEAST_SLICE = 2_000


@dataclass(frozen=True, eq=False)
class ValueStrategy(Strategy):
    manner = "chooses the best payout and holding for each state, and keeps the reserve"
    menu: Menu
    dates: Sequence[Date]
    rates: Floats  # a row for each date
    counts: Sequence[Floats]  # the numbers alive on each date's grid
    worst: float  # the growth of the fund against which the reserve is held

    def _decide(self, stage: int, state: State) -> Decision:
        tariff, setting = self.tariff, self.tariff.setting
        premium, years = setting.pool.premium, setting.step_lengths[stage]
        factor, reserve = tariff.floor_factor(state.alive), np.full(len(state.wealth), np.nan)
        if ladder := self.ladder:
            reserve = ladder.value(stage, state.rate, factor, ladder.least(stage, factor, state.last_level))
        states = States(
            state.wealth / premium,
            setting.keep * state.last_level / premium,
            factor,
            (1 + state.rate) ** years,
            reserve / premium,
            *between(self.rates[stage], state.rate),
            *between_counts(self.counts[stage], state.alive),
        )
        out, growth = np.empty((len(state.wealth), 2)), (1 + self.rates[stage]) ** years

        def work(part: slice) -> None:
            columns: list[Any] = [each[part] for each in states]
            some = States(*columns)
            decide(self.dates[stage], growth, self.worst, float(setting.pool.max_fund_share), some, out[part])

        in_slices(work, len(out), _LEAST_SLICE)
        amount, fund = premium * out.T
        levels = self.menu.levels(stage, amount)[0]
        if len(short := np.flatnonzero(np.isnan(amount))):
            split = self.menu.levels(stage, np.array([self.menu.least[stage] or 1.0]))[0]
            split /= split.sum()
            levels[:, short] = split * rationed_level(
                tariff, stage, State(*(each[short] for each in state)), split
            )
        return Decision(levels, np.minimum(tariff.price[:, stage] @ levels, state.wealth), fund)


def between(grid: Floats, values: Floats) -> tuple[Ints, Floats]:
    """The point of a rising grid at or below each value, and the weight of the next. The ends go on for ever."""
    place = np.interp(values, grid, np.arange(len(grid), dtype=float))
    lower = place.astype(np.int64)
    return lower, place - lower


def between_counts(grid: Floats, alive: Floats) -> tuple[Ints, Floats]:
    """What the size of a pool changes for a head is about linear in one over it."""
    return between(-1 / grid, -1 / alive)
