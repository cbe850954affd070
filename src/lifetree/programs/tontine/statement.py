"""The tontine's budget problem on a tree: its one statement."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.programs.builder import TreeProgram
from lifetree.programs.tontine.payouts import ANNUITY, TONTINE, Payouts, Plan
from lifetree.trees.tree import Tree

_FAR_BELOW = 1e-6  # a floor at this share of the usual payout would give its row a huge coefficient


@dataclass(frozen=True, eq=False)
class Onward:
    """What makes a tree of one step part of a longer problem. Levels are those of the root's payout."""

    planes: Floats  # for each child, its income: a constant, and multiples of its wealth and of the level
    reserve: Floats  # lines in the level, each a constant and a slope, that the savings must cover
    fund_cover: float  # what a unit of the fund counts towards them
    least_level: float


@dataclass(frozen=True, eq=False)
class NodeLadder:
    """A ladder of bonds: what is `held` at each node, and what the parent's is worth there when `sold`.

    Each has a row for a unit of the floor's amount, and one for a unit of the level at which the ladder was bought.
    """

    held: Floats
    sold: Floats


@dataclass(frozen=True, eq=False)
class TontineData:
    tree: Tree
    payouts: Payouts
    bond_growth: Floats  # from the parent to the node
    fund_growth: Floats
    premium: float
    floor_amount: float
    max_fund_share: float
    keep: Floats  # the share of the parent's level that each node's must reach
    onward: Onward | None = None
    ladder: NodeLadder | None = None

    def portfolio(self, plan: Plan) -> Floats:
        """The wealth that the holdings bring to each node."""
        parent = self.tree.parent[1:]
        grown = self.bond_growth[1:] * plan.bond[parent] + self.fund_growth[1:] * plan.fund[parent]
        if self.ladder:
            grown += (
                self.floor_amount * self.ladder.sold[0, 1:]
                + self._level(plan.legs)[parent] * self.ladder.sold[1, 1:]
            )
        return np.append(self.premium, grown)

    def in_ladder(self, legs: Floats) -> Floats:
        held = self.ladder.held if self.ladder else np.zeros((2, len(self.tree)))
        return self.floor_amount * held[0] + self._level(legs) * held[1]

    def _level(self, legs: Floats) -> Floats:
        return (self.payouts.in_level * legs).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Units:
    """The money that counts as 1 at each node, so that HiGHS sees numbers near 1 at every age."""

    income: Floats
    savings: Floats
    utility: Floats  # the node's weight in the objective


def state_tontine(data: TontineData, units: Units) -> TreeProgram:
    """State the linear part. Tangents tie `utility` to `income`, and a mixed `income` to its two legs."""
    program, payouts = TreeProgram(data.tree), data.payouts
    parent, paid = program.parent, payouts.weight > 0
    nodes, savers = np.flatnonzero(paid), np.flatnonzero(units.savings)
    floored = np.flatnonzero(paid & (data.floor_amount * payouts.floor_shape > 0))
    weight, savings_unit, bond_growth, fund_growth = (
        each.tolist() for each in (units.utility, units.savings, data.bond_growth, data.fund_growth)
    )
    price, in_floor, in_level = (
        (each * units.income).T.tolist() for each in (payouts.price, payouts.in_floor, payouts.in_level)
    )
    least = (data.floor_amount * payouts.floor_shape).tolist()

    utility = program.variable("utility", nodes, lower=None)
    income = program.variable("scaled_income", nodes)
    tontine = program.variable("scaled_tontine", payouts.mixed)
    annuity = program.variable("scaled_annuity", payouts.mixed)
    bond = program.variable("scaled_bond", savers)
    fund = program.variable("scaled_fund", savers, upper=None if data.max_fund_share else 0)
    # Held at 1; set free, it finds the highest floor that the premium can finance.
    floor_scale = program.variable("floor_scale", [0], lower=1, upper=1)[0]

    def payout(node: int, worth: list[list[float]]) -> Any:
        if node in tontine:
            return worth[node][TONTINE] * tontine[node] + worth[node][ANNUITY] * annuity[node]
        return worth[node][TONTINE if payouts.offered[TONTINE, node] else ANNUITY] * income[node]

    def ladder(node: int, is_sold: bool = False) -> Any:
        if data.ladder is None:
            return 0
        by_floor, by_level = (data.ladder.sold if is_sold else data.ladder.held)[:, node].tolist()
        return data.floor_amount * by_floor * floor_scale + by_level * payout(
            parent(node) if is_sold else node, in_level
        )

    def wealth(node: int) -> Any:
        if not node:
            return data.premium
        up = parent(node)
        grown = (
            savings_unit[up] * bond_growth[node] * bond[up] + savings_unit[up] * fund_growth[node] * fund[up]
        )
        if data.onward is None:
            return grown + ladder(node, is_sold=True)
        constant, by_wealth, by_level = data.onward.planes[node - 1].tolist()
        return constant + by_wealth * grown + by_level * payout(up, in_level)

    def budget(node: int) -> Any:
        saved = savings_unit[node] * (bond[node] + fund[node]) + ladder(node) if node in bond else 0
        return (payout(node, price) + saved - wealth(node)) / (max(price[node]) + savings_unit[node]) == 0

    def floor(node: int) -> Any:
        size = max(least[node], _FAR_BELOW * max(in_floor[node]))
        return (payout(node, in_floor) - least[node] * floor_scale) / size >= 0

    def fall_limit(node: int) -> Any:
        kept = float(data.keep[node]) * payout(parent(node), in_level)
        return (payout(node, in_level) - kept) / min(in_level[node]) >= 0

    def fund_limit(node: int) -> Any:
        return (
            fund[node] - data.max_fund_share * (bond[node] + fund[node] + ladder(node) / savings_unit[node])
            <= 0
        )

    program.constraint("budget", nodes, budget)
    program.constraint("floor", floored, floor)
    program.constraint("fall_limit", np.flatnonzero(paid & (data.keep > 0)), fall_limit)
    program.constraint("fund_limit", savers if 0 < data.max_fund_share < 1 else (), fund_limit)
    if onward := data.onward:
        level, lines = payout(0, in_level), (onward.reserve / savings_unit[0]).tolist()
        cover = bond[0] + onward.fund_cover * fund[0]
        program.constraint("reserve", range(len(lines)), lambda k: cover - lines[k][1] * level >= lines[k][0])
        program.limit("least_level", -level / max(in_level[0]), -onward.least_level / max(in_level[0]))
    program.maximise(program.total(nodes, lambda node: weight[node] * utility[node]))
    return program
