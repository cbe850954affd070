"""Choosing each node's units near its optimum, where the first tangents touch.

Without a floor or a limit on falls, the best plan is proportional to wealth, and one pass back through
the tree finds it. The limits then raise the units where they would bind.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, softmax

from lifetree.checks import Floats, Ints
from lifetree.programs.tontine.payouts import Payouts
from lifetree.programs.tontine.statement import TontineData, Units

_LEAST_PART = 1e-7  # of wealth spent or saved: HiGHS would drop a much smaller coefficient


def choose_units(data: TontineData) -> Units:
    tree, payouts = data.tree, data.payouts
    paid = payouts.weight > 0
    price = np.where(paid, payouts.outlay(payouts.cheapest), 1.0)
    in_floor, in_level = (
        (each * payouts.cheapest).sum(axis=0) for each in (payouts.in_floor, payouts.in_level)
    )
    spent, share = _proportional_plan(data, price)

    growth = data.bond_growth + share[tree.parent] * (data.fund_growth - data.bond_growth)
    wealth = tree.accumulate(np.append(data.premium, ((1 - spent)[tree.parent] * growth)[1:]), np.multiply)
    needed = np.divide(data.floor_amount * payouts.floor_shape, in_floor, out=np.zeros(len(tree)), where=paid)
    income = np.where(paid, np.maximum(spent * wealth / price, needed), 1.0)
    if data.keep.any():
        for stage in range(1, tree.depth + 1):
            nodes, up = _paid_nodes(data, stage)
            kept = data.keep[nodes] * income[up] * in_level[up] / in_level[nodes]
            income[nodes] = np.maximum(income[nodes], kept)

    reserve = np.zeros(len(tree))
    for stage in range(tree.depth, 0, -1):
        nodes, up = _paid_nodes(data, stage)
        np.maximum.at(reserve, up, (reserve + price * needed)[nodes] / data.bond_growth[nodes])
    return units_at(payouts, income, np.maximum((1 - spent) * wealth, reserve))


def units_at(payouts: Payouts, income: Floats, savings: Floats) -> Units:
    paid, importance = payouts.weight > 0, np.zeros(len(income))
    importance[paid] = softmax(
        np.log(payouts.weight[paid]) + (1 - payouts.risk_aversion) * np.log(income[paid])
    )
    return Units(income, savings, importance)


def _proportional_plan(data: TontineData, price: Floats) -> tuple[Floats, Floats]:
    """The part of wealth spent at each node, and the fund's share of the rest."""
    tree, gamma = data.tree, data.payouts.risk_aversion
    with np.errstate(divide="ignore"):
        # The marginal value of wealth W at a node is (exp(need) / W) ** gamma.
        need = np.log(price) + np.log(data.payouts.weight / price) / gamma
    spent, share = np.ones(len(tree)), np.zeros(len(tree))
    for stage in range(tree.depth, 0, -1):
        nodes, up = _paid_nodes(data, stage)
        savers, first, family = np.unique(up, return_index=True, return_inverse=True)
        largest = np.maximum.reduceat(need[nodes], first)
        urgency = np.exp(gamma * (need[nodes] - largest[family]))
        safe, excess = data.bond_growth[nodes], (data.fund_growth - data.bond_growth)[nodes]
        low, high = np.zeros(len(savers)), np.full(len(savers), float(data.max_fund_share))
        for _ in range(40):
            middle = (low + high) / 2
            more = np.bincount(family, urgency * excess * (safe + middle[family] * excess) ** -gamma) > 0
            low, high = np.where(more, middle, low), np.where(more, high, middle)
        later = (
            largest
            + np.log(np.bincount(family, urgency * (safe + low[family] * excess) ** (1 - gamma))) / gamma
        )
        share[savers] = low
        spent[savers] = np.clip(expit(need[savers] - later), _LEAST_PART, 1 - _LEAST_PART)
        need[savers] = np.logaddexp(need[savers], later)
    return spent, share


def _paid_nodes(data: TontineData, stage: int) -> tuple[Ints, Ints]:
    """The nodes of a stage at which someone is paid, and their parents."""
    nodes = np.flatnonzero((data.tree.stage == stage) & (data.payouts.weight > 0))
    return nodes, data.tree.parent[nodes]
