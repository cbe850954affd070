"""Solving a tontine: the best plan, and a bound on how good any can be."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from lifetree.errors import InputError
from lifetree.models.tontine.designs import Design, market_design, pool_design
from lifetree.models.tontine.setting import Setting
from lifetree.programs.tontine.node_budgets import solve_node_budgets
from lifetree.programs.tontine.payouts import FloorTooHighError, Plan
from lifetree.programs.tontine.single_budget import solve_single_budget
from lifetree.programs.tontine.statement import TontineData
from lifetree.trees.binomial import BinomialMarket


@dataclass(frozen=True, eq=False)
class Solution:
    setting: Setting
    design: Design
    plan: Plan
    switch_age: float | None
    certainty_equivalent_without_floor: float | None
    seconds: float


def solve(setting: Setting) -> Solution:
    """Find the best plan and, if there is a floor, the best without it, to see what it costs."""
    start, floor = time.perf_counter(), setting.pool.floor
    if not np.all(setting.nodes.path_probability > 0):
        raise InputError("has a node that cannot be reached; remove the branches of probability 0.", "market")
    try:
        design, plan, switch_age = _best(setting, floor.amount if floor else 0.0)
    except FloorTooHighError as error:
        raise InputError(
            f"is {floor and floor.amount:,}, more than the premium can finance. "
            f"The highest floor that it can is {_rounded_down(error.highest)}.",
            "pool.floor.amount",
        ) from None
    without_floor = None
    if floor:
        free_design, free_plan, _ = _best(setting, 0.0)
        without_floor = free_design.payouts.certainty_equivalent(free_plan.legs)
    return Solution(setting, design, plan, switch_age, without_floor, time.perf_counter() - start)


def _best(setting: Setting, floor_amount: float) -> tuple[Design, Plan, float | None]:
    """The best plan over the switching ages that are open."""
    ages: list[float | None] = [setting.pool.switch_age]
    if setting.pool.product == "tonuity" and setting.pool.switch_age is None:
        ages = (setting.life.age + np.append(0, np.cumsum(setting.step_lengths))).tolist()
    found, highest = [], 0.0
    for age in ages:
        try:
            found.append((*_plan(setting, floor_amount, age), age))
        except FloorTooHighError as error:
            highest = max(highest, error.highest)
    if not found:
        raise FloorTooHighError(highest)
    design, plan, age = max(found, key=lambda each: each[0].payouts.certainty_equivalent(each[1].legs))
    return design, replace(plan, bound=max(each[1].bound for each in found)), age


def _plan(setting: Setting, floor_amount: float, switch_age: float | None) -> tuple[Design, Plan]:
    nodes, pool = setting.nodes, setting.pool
    if isinstance(nodes, BinomialMarket):
        design = market_design(setting, nodes, switch_age)
        return design, solve_single_budget(nodes, design.payouts, pool.premium, floor_amount)
    if pool.payout_follows == "pool":
        design, in_market = pool_design(setting, nodes), nodes.values["first_node"]
    else:
        design, in_market = market_design(setting, nodes, switch_age), np.arange(len(nodes))
    data = TontineData(
        nodes,
        design.payouts,
        setting.market_tree.bond_growth[in_market],
        setting.market_tree.fund_growth()[in_market],
        pool.premium,
        floor_amount,
        pool.max_fund_share,
        pool.max_fall,
    )
    return design, solve_node_budgets(data)


def _rounded_down(amount: float) -> str:
    """Six or more digits, rounded so that the amount shown can be financed."""
    places = max(2, 5 - math.floor(math.log10(amount)))
    return f"{math.floor(amount * (1 - 1e-9) * 10**places) / 10**places:,.{places}f}"
