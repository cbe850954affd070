"""The strategy that value functions give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.accounts.following import State
from lifetree.models.ullig.accounts.holdings import Holdings
from lifetree.models.ullig.strategies.base import Strategy


@dataclass(frozen=True, eq=False)
class DecisionTable:
    """One stage's decisions. `held[rate, level]` has an entry for each row of `Holdings`.

    After those of the `levels` of wealth comes one more, for each unit of wealth beyond the last.
    """

    levels: Floats
    held: Floats

    def holdings(self, rate: Ints, wealth: Floats) -> Floats:
        left = self.interval(wealth)
        change = np.diff(self.held[:, :-1], axis=1) / np.diff(self.levels)[:, None]
        change = np.concatenate([change, self.held[:, -1:]], axis=1)
        return self.held[rate, left].T + change[rate, left].T * (wealth - self.levels[left])

    def interval(self, wealth: Floats) -> Ints:
        """The last level that is not above each wealth."""
        return np.maximum(np.searchsorted(self.levels, wealth, side="right") - 1, 0)


@dataclass(frozen=True, eq=False)
class ValueStrategy(Strategy):
    """Linear between levels of wealth and between `rates`. The tables count in units of `unit`."""

    tables: Sequence[DecisionTable]
    rates: Floats
    unit: float
    manner = "follows its value functions"

    def holdings(self, state: State) -> Holdings:
        return self.decision(state.stage, state.wealth, state.terms.tree.rate[state.nodes])

    def decision(self, stage: int, wealth: Floats, rate: Floats) -> Holdings:
        """As a mix of decisions that meet their budgets, it meets its own."""
        place = np.interp(rate, self.rates, np.arange(len(self.rates)))
        below, table, units = place.astype(np.int64), self.tables[stage], wealth / self.unit
        held = table.holdings(below, units)
        if (share := place - below).any():
            held += share * (table.holdings(np.ceil(place).astype(np.int64), units) - held)
        return Holdings(self.unit * np.maximum(held, 0))
