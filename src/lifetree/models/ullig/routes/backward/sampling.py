"""Paths of a lattice, spread evenly over what the fund makes of the premiums.

They come in independent groups, and the intervals of the amounts come from the spread between those. The points of a
study share all draws.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.trees.bonds import BondValues
from lifetree.trees.lattice import MarketLattice
from lifetree.trees.market import FIRST_PRICE
from lifetree.trees.paths import Fan, paths_of

GROUPS = 25
# Multiples of these fill the unit square evenly.
_STRIDES = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1])


def sample(setting: Setting, lattice: MarketLattice, count: int, stream: int) -> NodeTerms:
    """About `count` paths in GROUPS independent groups. They do not depend on any strategy, so all share them."""
    payments = setting.additions / setting.money_unit
    fan, bonds = _fan(
        lattice, tuple(setting.times), tuple(payments.round(9)), max(count // GROUPS, 1), stream
    )
    return NodeTerms(setting, fan, bond_values=bonds)


@lru_cache(maxsize=2)
def _fan(
    lattice: MarketLattice, times: tuple[float, ...], payments: tuple[float, ...], size: int, stream: int
) -> tuple[Fan, BondValues]:
    """In each step a group's paths are sorted by their state and given evenly spread branches.

    This is L'Ecuyer, Lécot and Tuffin's Array-RQMC. Each path keeps the lattice's law, and means have far less noise.
    """
    random = np.random.default_rng([0, stream])  # no trial draws from such a seed
    prices = [np.full((len(lattice.funds), GROUPS * size), FIRST_PRICE)]
    states, account = [np.full(GROUPS * size, lattice.start)], np.zeros(GROUPS * size)
    bond_growth = np.empty((len(lattice.bonds), len(payments), GROUPS * size))
    for number, (transition, payment) in enumerate(zip(lattice.steps, payments, strict=True)):
        step, state = transition.by_growth, states[-1]
        order = np.argsort((states[-1] + account / (account + 1)).reshape(GROUPS, size))
        draws = np.empty((2, GROUPS, size))
        spread = (_STRIDES[:, None, None] * np.arange(size) + random.random((2, GROUPS, 1))) % 1
        np.put_along_axis(draws, order[None], spread, axis=2)
        # Each state's chances add up to 1, so one rising list holds those of all.
        edges = (np.arange(len(step.chance))[:, None] + np.cumsum(step.chance, axis=1).clip(max=1))[:, :-1]
        branch = (
            np.searchsorted(edges.ravel(), state + draws[0].ravel(), side="right") - state * edges.shape[1]
        )
        below, growth = np.cumsum(step.moves, axis=2)[state, branch, :-1], step.growth[state, branch].T
        account = (account + payment) * growth[0]
        prices.append(prices[-1] * growth[: len(lattice.funds)])
        bond_growth[:, number] = growth[len(lattice.funds) :]
        states.append((draws[1].reshape(-1, 1) >= below).sum(axis=1))
    named = dict(zip(lattice.funds, np.transpose(prices, (1, 2, 0)), strict=True))
    visited = np.arange(len(states))[:, None], np.array(states)
    fan = Fan.of(paths_of(named, lattice.rates[visited].T, times=times), np.array(times))
    return fan, BondValues.of_paths(
        bond_growth, None if lattice.matching_prices is None else lattice.matching_prices[visited]
    )
