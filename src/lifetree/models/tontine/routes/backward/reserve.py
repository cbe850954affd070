"""The savings that secure the floor and the limit on falls on every path.

That is the path on which the rate falls as fast as the lattice lets it and, where payouts follow the pool,
nobody dies.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.tontine.compiled.steps import Moves
from lifetree.models.tontine.strategies.menu import Menu

_ROUNDING = 1e-10  # a margin in each step, so that rounding never leaves the last payouts short


def lowest_next_rates(moves: Moves) -> Ints:
    """For each rate, the lowest that can follow it or a higher one."""
    return np.minimum.accumulate(np.minimum.reduceat(moves.next_rate, moves.starts[:-1])[::-1])[::-1]


def reserve_lines(menu: Menu, moves: Sequence[Moves]) -> list[Floats]:
    """For each date and rate, lines in that date's payout. The reserve is the highest of them.

    Line k takes the limit on falls to set the next k payouts, and the floor the others.
    """
    tariff, keep = menu.tariff, menu.tariff.setting.keep
    rates = len(moves[0].bond_growth)
    lines, cost, floors = [np.zeros((rates, 1, 2))], np.zeros((rates, 0)), np.zeros(0)
    for later in range(len(moves), 0, -1):
        step, least = moves[later - 1], menu.least[later]
        growth = (1 - _ROUNDING) * step.bond_growth * tariff.least_credit(later - 1)
        cost = (
            np.insert(cost, 0, tariff.usual_price[later], axis=1)[lowest_next_rates(step)] / growth[:, None]
        )
        kept = keep ** np.arange(1, cost.shape[1] + 1)
        floors = np.append(least, np.maximum(floors, least * kept[:-1]))
        by_floor = np.cumsum(np.append(cost * floors, np.zeros((rates, 1)), axis=1)[:, ::-1], axis=1)[:, ::-1]
        by_falls = np.cumsum(np.insert(cost * kept, 0, 0, axis=1), axis=1)
        needed = slice(1) if not keep else slice(None) if floors.any() else slice(-1, None)
        lines.append(np.stack([by_floor, by_falls], axis=-1)[:, needed])
    return lines[::-1]
