"""By how much steps that are longer than the contract's calendar move the objective."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.ullig import payments_before
from lifetree.models.ullig.accounts.terms import NodeTerms
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.strategies.rules import RuleStrategy
from lifetree.trees.dates import on_months
from lifetree.trees.market import first_price, usual_rate
from lifetree.trees.tree import MarketTree


@dataclass(frozen=True)
class StepEffect:
    """The objective with the model's steps less that with steps of `months`, as a share of all contributions."""

    excess: float
    months: int


def step_effect(setting: Setting) -> StepEffect | None:
    """Measured where the fund earns the first rate, so that rebalancing explains none of it."""
    contract, market = setting.contract, setting.given_market
    rate, price = usual_rate(market, setting.times, 0), first_price(market)
    dates = payments_before(contract, contract.term)[0] if contract.premium else np.arange(contract.term)
    fine = np.union1d(setting.times, on_months(dates[dates > setting.start] - setting.start))
    if len(fine) == len(setting.times):
        return None

    buys_cover = setting.rule is None or setting.rule.cover != "none"

    def objective(times: Floats) -> float:
        values = {"fund": price * (1 + rate) ** times, "rate": np.full(len(times), rate)}
        path = MarketTree(np.arange(len(times)) - 1, np.ones(len(times)), values, times=times)
        return RuleStrategy(np.zeros(1), buys_cover=buys_cover).follow(NodeTerms(setting, path)).objective

    months = 12 // contract.premiums_per_year if contract.premium else 12
    return StepEffect((objective(setting.times) - objective(fine)) / setting.money_unit, months)
