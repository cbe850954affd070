"""By how much steps that are longer than the contract's calendar move the objective."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.ullig import payments_before
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.strategies.rules import RuleStrategy
from lifetree.trees.dates import on_months
from lifetree.trees.market import first_price, usual_rate
from lifetree.trees.tree import MarketTree


@dataclass(frozen=True)
class StepEffect:
    """The objective with the model's steps less that with steps of `months`, as a share of all contributions."""

    excess: float
    months: int


def has_long_steps(setting: Setting) -> bool:
    """Whether a premium or an anniversary falls inside a step."""
    schedule = setting.schedule
    return bool(
        schedule.premiums_inside.any()
        or (np.ceil(schedule.times[1:]) - np.floor(schedule.times[:-1]) > 1).any()
    )


@lru_cache(maxsize=1)  # a result asks for its warnings several times
def step_effect(setting: Setting) -> StepEffect | None:
    """Measured where the fund earns the first rate, so that rebalancing explains none of it."""
    if not has_long_steps(setting):
        return None
    contract, market = setting.contract, setting.given_market
    dates = payments_before(contract, contract.term)[0] if contract.premium else np.arange(contract.term)
    fine = np.union1d(setting.times, on_months(dates[dates > setting.start] - setting.start))
    rate, price = usual_rate(market, setting.times, 0), first_price(market)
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

    months = 12 // contract.premiums_per_year if contract.premium else 12
    return StepEffect((objective(setting.times) - objective(fine)) / setting.money_unit, months)
