"""Paths of a lattice, spread evenly over the states of a strategy."""

from __future__ import annotations

import numpy as np

from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.accounts.terms import NodeTerms
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.trees.lattice import Lattice
from lifetree.trees.market import FIRST_PRICE
from lifetree.trees.paths import Fan, paths_of

GROUPS = 25
# Multiples of these fill the unit square evenly.
_STRIDES = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1])


def sample(
    setting: Setting, lattice: Lattice, strategy: Strategy, count: int, random: np.random.Generator
) -> Ledger:
    """The strategy on about `count` paths of the lattice, in GROUPS independent groups.

    In each step a group's paths are sorted by their state and given evenly spread branches (L'Ecuyer,
    Lécot and Tuffin's Array-RQMC). Each path keeps the lattice's law, and means have far less noise.
    """
    schedule, size = setting.schedule, max(count // GROUPS, 1)
    prices, states = (
        [np.full((len(lattice.funds), GROUPS * size), FIRST_PRICE)],
        [np.full(GROUPS * size, lattice.start)],
    )
    wealth = np.full(GROUPS * size, setting.first_wealth)
    for stage, step in enumerate(lattice.steps):
        order = np.argsort((states[-1] + wealth / (wealth + setting.money_unit)).reshape(GROUPS, size))
        draws = np.empty((2, GROUPS, size))
        spread = (_STRIDES[:, None, None] * np.arange(size) + random.random((2, GROUPS, 1))) % 1
        np.put_along_axis(draws, order[None], spread, axis=2)
        branch = np.searchsorted(np.cumsum(step.chances)[:-1], draws[0].ravel(), side="right")
        rate, growth = lattice.rates[states[-1]], 1 + step.returns[:, branch]
        bond = (1 + rate) ** (schedule.times[stage + 1] - schedule.times[stage])
        grown = strategy.decision(stage, wealth, rate).grown(np.vstack([bond, growth]))
        portfolio = schedule.kept_within[stage] * grown.sum(axis=0)
        wealth = schedule.kept[stage + 1] * (
            portfolio + schedule.inflow(stage, rate) + schedule.premium[stage + 1]
        )
        below = np.cumsum(step.moves, axis=2)[states[-1], branch, :-1]
        prices.append(prices[-1] * growth)
        states.append((draws[1].reshape(-1, 1) >= below).sum(axis=1))
    named = dict(zip(lattice.funds, np.transpose(prices, (1, 2, 0)), strict=True))
    paths = paths_of(named, lattice.rates[np.array(states)].T, times=schedule.times)
    return strategy.follow(NodeTerms(setting, Fan.of(paths, schedule.times)))
