"""The policy that the value functions give, and its course along paths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.backward.values import Values
from lifetree.models.ullig.ledger import Ledger
from lifetree.models.ullig.rules import follow_rule
from lifetree.models.ullig.terms import NodeTerms
from lifetree.trees.lattice import Lattice
from lifetree.trees.market import FIRST_PRICE
from lifetree.trees.paths import Fan, MarketPaths
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    from lifetree.models.ullig.model import UlligModel

GROUPS = 25
# Multiples of these fill the unit square evenly.
_STRIDES = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1])


@dataclass(frozen=True, eq=False)
class ValuePolicy:
    """Linear between levels of wealth and between the lattice's rates. Amounts are in money."""

    model: UlligModel
    stages: Sequence[Values]
    lattice: Lattice

    def holdings(self, stage: int, wealth: Floats, rate: Floats) -> Floats:
        """A row for each asset and for cover. As a mix of decisions that meet their budgets, they meet theirs."""
        rates, unit = self.lattice.rates, self.model.money_unit
        place = np.interp(rate, rates, np.arange(len(rates)))
        below, values = place.astype(np.int64), self.stages[stage]
        held = values.holdings(below, wealth / unit)
        if (share := place - below).any():
            held += share * (values.holdings(np.ceil(place).astype(np.int64), wealth / unit) - held)
        return unit * np.maximum(held, 0)

    def follow(self, fan: MarketTree) -> Ledger:
        def rule(stage: int, wealth: Floats, _: Floats) -> Floats:
            return self.holdings(stage, wealth, fan.rate[fan.stage_slice(stage)])

        return follow_rule(NodeTerms(self.model, fan), rule)

    def sample(self, count: int, random: np.random.Generator) -> Ledger:
        """The policy on about `count` paths of the lattice, in GROUPS independent groups.

        In each step a group's paths are sorted by their state and given evenly spread branches (L'Ecuyer,
        Lécot and Tuffin's Array-RQMC). Each path keeps the lattice's law, and means have far less noise.
        """
        lattice, schedule, contract = self.lattice, self.model._schedule, self.model.contract
        size = max(count // GROUPS, 1)
        prices, states = (
            [np.full((len(lattice.funds), GROUPS * size), FIRST_PRICE)],
            [np.full(GROUPS * size, lattice.start)],
        )
        wealth = np.full(GROUPS * size, contract._first_wealth)
        for stage, step in enumerate(lattice.steps):
            order = np.argsort((states[-1] + wealth / (wealth + self.model.money_unit)).reshape(GROUPS, size))
            draws = np.empty((2, GROUPS, size))
            spread = (_STRIDES[:, None, None] * np.arange(size) + random.random((2, GROUPS, 1))) % 1
            np.put_along_axis(draws, order[None], spread, axis=2)
            branch = np.searchsorted(np.cumsum(step.chances)[:-1], draws[0].ravel(), side="right")
            rate, growth = lattice.rates[states[-1]], 1 + step.returns[:, branch]
            held, years = (
                self.holdings(stage, wealth, rate),
                schedule.times[stage + 1] - schedule.times[stage],
            )
            portfolio = schedule.kept_within[stage] * (
                held[0] * (1 + rate) ** years + (held[1:-1] * growth).sum(axis=0)
            )
            wealth = schedule.kept[stage + 1] * (
                portfolio + schedule.inflow(stage, rate) + schedule.premium[stage + 1]
            )
            below = np.cumsum(step.moves, axis=2)[states[-1], branch, :-1]
            prices.append(prices[-1] * growth)
            states.append((draws[1].reshape(-1, 1) >= below).sum(axis=1))
        named = dict(zip(lattice.funds, np.transpose(prices, (1, 2, 0)), strict=True))
        paths = MarketPaths._of_prices(named, lattice.rates[np.array(states)].T, times=schedule.times)
        return self.follow(Fan.of(paths, schedule.times))
