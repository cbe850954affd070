"""How well the cover that a strategy buys fits the sum at risk."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.simulation.projection import Projection
from lifetree.models.ullig.simulation.tables import given_death


class CoverUse(NamedTuple):
    """`needless` is the share of the contributions that buys cover beyond the sum at risk.

    `unpaid` has the share of the death benefit that is lacking, in the mean, in each of the contract `years`.
    """

    needless: float
    years: Ints
    unpaid: Floats

    @classmethod
    def of_ledger(cls, ledger: Ledger) -> CoverUse:
        deaths = given_death(ledger)
        unpaid = deaths["expected_shortfall"] / np.maximum(deaths["owed"], 1e-300)
        return cls(ledger.expected_needless_cover / ledger.expected_contributions, deaths["year"], unpaid)

    @classmethod
    def of_projection(cls, setting: Setting, projection: Projection) -> CoverUse:
        flows, schedule = projection.flows, setting.schedule
        contributions = schedule.paid[0] + flows.in_force @ np.diff(schedule.paid)
        price = flows.needless_payouts.sum() / (setting.contract.cover_efficiency or 1)
        year = np.ceil(schedule.times[1:]).astype(int)
        owed, lacking = np.bincount(year, flows.owed_on_death), np.bincount(year, flows.death_guarantee)
        years = np.flatnonzero(owed)
        return cls(price / contributions, years, lacking[years] / owed[years])
