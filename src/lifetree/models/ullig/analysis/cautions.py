"""What the warnings measure: how well the cover fits the sum at risk, and what long steps change."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.contracts.ullig import has_premiums
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.simulation.projection import Projection
from lifetree.models.ullig.simulation.tables import given_death
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.strategies.rules import RuleStrategy
from lifetree.trees.dates import on_months
from lifetree.trees.market import first_price, usual_rate
from lifetree.trees.tree import MarketTree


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


@dataclass(frozen=True)
class StepEffect:
    """The objective with the model's steps less that with steps of `months`, as a share of all contributions."""

    excess: float
    months: int


def has_long_steps(setting: Setting) -> bool:
    """Whether a premium or an anniversary falls inside a step."""
    return bool(setting.schedule.premiums_inside.any()) or setting.schedule.has_anniversary_inside


@lru_cache(maxsize=1)  # a result asks for its warnings several times
def step_effect(setting: Setting) -> StepEffect | None:
    """Measured where the fund earns the first rate, so that rebalancing explains none of it."""
    if not has_long_steps(setting):
        return None
    contract, market = setting.contract, setting.given_market
    parts = contract.premiums_per_year if has_premiums(contract) else 1
    dates = np.arange(contract.term * parts) / parts
    fine = np.union1d(setting.times, on_months(dates[dates > setting.start] - setting.start))
    rate, price = usual_rate(market, setting.times, 0), first_price(market)
    setting = replace(setting, investment=replace(setting.investment, matching_bond=False, bond_fund=None))
    buys_cover = setting.rule is None or setting.rule.cover != "none"

    def objective(times: Floats) -> float:
        values = dict.fromkeys(setting.fund_names, price * (1 + rate) ** times) | {
            "rate": np.full(len(times), rate)
        }
        path = MarketTree(np.arange(len(times)) - 1, np.ones(len(times)), values, times=times)
        return (
            RuleStrategy(np.zeros(len(setting.fund_names)), buys_cover=buys_cover)
            .follow(NodeTerms(setting, path))
            .objective
        )

    return StepEffect((objective(setting.times) - objective(fine)) / setting.money_unit, 12 // parts)
