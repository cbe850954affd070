"""The reserve for all the least payouts to come, in cash or in a ladder of bonds. Money is for each head.

The least payout of a later date is the larger of its floor and what the limit on falls leaves of today's payout. So
the reserve is the highest of some lines in today's payout: line k takes that limit to set the next k payouts, and the
floor the others.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from lifetree.checks import Floats
from lifetree.models.tontine.strategies.menu import Menu

LADDER_ADVICE = "Set pool.bond_ladder = true to secure the least payouts with long bonds, at today's yields."
_DEGREE = 20  # of the polynomial in the rate that stands in for a long sum of bonds


def reserve_lines(menu: Menu, states: int, discounted: Callable[[int, Floats], Floats]) -> list[Floats]:
    """For each date, of shape (states, lines, 2): the multiples of the floor's factor, and of the payout.

    The last date has so many `states`. `discounted` takes a stage and amounts by state of the next, and gives what
    secures them in each of its own.
    """
    tariff, lines, cost = menu.tariff, [np.zeros((states, 1, 2))], np.zeros((states, 0))
    for stage in reversed(range(len(menu.least) - 1)):
        due = np.insert(cost, 0, tariff.usual_price[stage + 1], axis=1)
        cost = discounted(stage, due) / tariff.least_credit(stage)
        lines.append(_lines(menu, stage, cost))
    return lines[::-1]


def _lines(menu: Menu, stage: int, cost: Floats) -> Floats:
    """`cost[state, date]` is that of a level of 1 on each later date."""
    keep, floors = menu.tariff.setting.keep, _later_floors(menu, stage)
    after_falls = keep ** np.arange(1, len(floors) + 1)
    by_floor = np.cumsum(np.append(cost * floors, np.zeros((len(cost), 1)), axis=1)[:, ::-1], axis=1)[:, ::-1]
    by_falls = np.cumsum(np.insert(cost * after_falls, 0, 0, axis=1), axis=1)
    needed = slice(1) if not keep else slice(None) if floors.any() else slice(-1, None)
    return np.stack([by_floor, by_falls], axis=-1)[:, needed]


def _later_floors(menu: Menu, stage: int) -> Floats:
    """A floor also binds the dates after it, through the limit on falls."""
    floors, keep = menu.least[stage + 1 :].tolist(), menu.tariff.setting.keep
    for date in range(1, len(floors) if keep else 0):
        floors[date] = max(floors[date], keep * floors[date - 1])
    return np.array(floors)


@dataclass(frozen=True, eq=False)
class Ladder:
    """The zero-coupon bonds that pay the least payouts on their dates, priced by the rate's law."""

    menu: Menu

    def value(self, stage: int, rate: Floats, factor: Floats, level: Floats) -> Floats:
        """Of what must be held after a payout of this `level`. Arrays run over paths; `factor` is the floor's."""
        setting, floors = self.menu.tariff.setting, _later_floors(self.menu, stage)
        if not len(floors):
            return np.zeros(len(rate))
        middle, reach = (rate.max() + rate.min()) / 2, max(float(np.ptp(rate)) / 2, 1e-3)
        nodes = chebyshev.chebpts1(_DEGREE + 1)
        prices = setting.bonds.prices(stage, middle + reach * nodes, setting.times[stage + 1 :])
        cost = (
            prices
            * self.menu.tariff.usual_price[stage + 1 :]
            * self._credits[stage]
            / self._credits[stage + 1 :]
        )
        lines = _lines(self.menu, stage, cost)
        series = np.tensordot(np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE)), lines, 1)
        line = np.zeros(len(rate), np.int64)
        if lines.shape[1] > 1:  # which is highest does not depend on the rate
            with np.errstate(divide="ignore", invalid="ignore"):
                turning = np.nan_to_num(floors / setting.keep ** np.arange(1, len(floors) + 1), posinf=np.inf)
            line = np.searchsorted(turning, level / factor)
        by_floor, by_falls = np.einsum(
            "pd,dpk->kp", chebyshev.chebvander((rate - middle) / reach, _DEGREE), series[:, line]
        )
        return factor * by_floor + level * by_falls

    def least(self, stage: int, factor: Floats, last_level: Floats) -> Floats:
        """The least payout of a date."""
        return np.maximum(factor * self.menu.least[stage], self.menu.tariff.setting.keep * last_level)

    def proceeds(self, stage: int, later_rate: Floats, factor: Floats, level: Floats) -> Floats:
        """What the ladder of `value` is worth at the end of its step: the bond that matures, and the others."""
        tariff, least = self.menu.tariff, self.least(stage + 1, factor, level)
        later = tariff.usual_price[stage + 1] * least + self.value(stage + 1, later_rate, factor, least)
        return later / tariff.least_credit(stage)

    @cached_property
    def _credits(self) -> Floats:
        """By what the credits are sure to have multiplied the money for each head, at each date."""
        credits = map(self.menu.tariff.least_credit, range(len(self.menu.least) - 1))
        return np.array([1.0, *credits], float).cumprod()
