"""Ratchets of the portfolio, whose level depends on the strategy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import portfolio_ratchets
from lifetree.errors import InputError


@dataclass(frozen=True, eq=False)
class PortfolioLock:
    """Its level is `floor` times the contributions, plus a gain that never falls. Arrays run over the stages."""

    floor: float
    least: Floats  # the level without a gain, before the stage's premium
    share: Floats  # of the portfolio, that is locked in; 0 between anniversaries
    benefits: list[str]  # the keys of those that it raises

    def gain(self, stage: int, before: Floats, portfolio: Floats) -> Floats:
        return np.maximum(before, self.share[stage] * portfolio - self.least[stage])


def portfolio_locks(schedule: Schedule) -> list[PortfolioLock]:
    ratchets, times = portfolio_ratchets(schedule.contract), schedule.times
    if ratchets and (np.ceil(times[1:]) - np.floor(times[:-1]) > 1).any():
        raise InputError(
            "passes over an anniversary, but a ratchet of the portfolio reads it on each. Use steps that end on "
            "every anniversary.",
            "market.step",
        )
    is_anniversary = (times % 1 == 0) & (times > times[0])
    return [
        PortfolioLock(each.floor, each.floor * schedule.paid, each.share * is_anniversary, names)
        for each, names in ratchets.items()
    ]
