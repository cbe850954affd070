"""Solving the whole problem on the nodes of a tree, or of a complete market.

The first tangents touch at the plan that is best without a floor or a limit on falls; more are added until the gap is
below 1e-6. Rare nodes are then solved again on their own scale. A single budget needs no linear program: its multiplier
is found by root finding, and duality gives the gap.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lifetree.checks import Ints
from lifetree.errors import InputError
from lifetree.models.tontine.accounts.nodes import NodeCourse
from lifetree.models.tontine.designs import Design, design_on
from lifetree.models.tontine.routes.solution import Solution
from lifetree.models.tontine.setting import Setting
from lifetree.models.tontine.strategies.menu import Menu
from lifetree.models.tontine.strategies.reserve import reserve_lines
from lifetree.models.tontine.strategies.tree import TreeStrategy
from lifetree.models.tontine.tariff import Tariff
from lifetree.programs.tontine.node_budgets import NodeProgram
from lifetree.programs.tontine.payouts import Plan
from lifetree.programs.tontine.single_budget import solve_single_budget
from lifetree.programs.tontine.statement import NodeLadder, TontineData
from lifetree.trees.arbitrage import arbitrage_warning
from lifetree.trees.binomial import BinomialMarket
from lifetree.trees.bonds import discounted_mean
from lifetree.trees.moment_fit import MatchedTree
from lifetree.trees.tree import Tree

_TOLERANCE = 1e-6


def solve(setting: Setting) -> Solution:
    if not isinstance(nodes := _nodes(setting), BinomialMarket):
        return Statement(setting).solve()
    design = design_on(setting, nodes)
    # The market's budget is in the money of each date, before the charge.
    left = setting.erosion[nodes.stage]
    payouts = replace(design.payouts, price=design.payouts.price / left)
    plan = solve_single_budget(nodes, payouts, setting.pool.premium, setting.floor_amount)
    plan = replace(plan, bond=plan.bond * left, fund=plan.fund * left)
    return _solution(
        "multiplier", NodeCourse(setting, design, plan), design.payouts.certainty_equivalent(plan.legs)
    )


@dataclass(frozen=True, eq=False)
class Statement:
    """The program with a budget at each node."""

    setting: Setting

    @cached_property
    def program(self) -> NodeProgram:
        return NodeProgram(self._data)

    def opened(self) -> Statement:
        """With variables in money, by the numbers of the setting's nodes, for those who add to the program."""
        self.program.add_amounts(self._members, self._design.pooled_unit)
        return self

    def solve(self, *, with_floor: bool = True) -> Solution:
        data, members = self._data, self._members
        whole = self.program.solve(with_floor=with_floor)
        ladder = np.broadcast_to(whole.ladder, whole.bond.shape)[members]
        plan = Plan(whole.legs[:, members], whole.bond[members], whole.fund[members], whole.bound, ladder)
        bequest = None
        if share := self.setting.bequest_share:
            floor, payouts = data.floor_amount * with_floor, self._design.payouts
            before_heirs = replace(
                data, tree=self._tree, payouts=payouts, ladder=self._ladder, **self._growth
            )
            grown = replace(before_heirs, floor_amount=floor).portfolio(plan)
            bequest = np.append(0, share * grown[1:] / self._design.heads[self._tree.parent[1:]])
        course = NodeCourse(
            self.setting if with_floor else self.setting.without_floor(), self._design, plan, bequest
        )
        return _solution("tangents", course, data.payouts.certainty_equivalent(whole.legs))

    @cached_property
    def _tree(self) -> Tree:
        nodes = _nodes(self.setting)
        assert isinstance(nodes, Tree)
        return nodes

    @cached_property
    def _design(self) -> Design:
        return design_on(self.setting, self._tree)

    @cached_property
    def _growth(self) -> dict[str, Any]:
        market, left = self.setting.market_tree, self.setting.step_erosion[self._tree.stage]
        return {
            "bond_growth": market.bond_growth[self._in_market] * left,
            "fund_growth": market.fund_growth()[self._in_market] * left,
        }

    @property
    def _in_market(self) -> Ints:
        """The market's node for each of the tree's."""
        follows_pool = self.setting.pool.payout_follows == "pool"
        return self._tree.values["first_node"] if follows_pool else np.arange(len(self._tree))

    @cached_property
    def _ladder(self) -> NodeLadder | None:
        """For each initial member, at the tree's own prices."""
        setting, tree, market = self.setting, self._tree, self.setting.market_tree
        if not setting.has_ladder:
            return None
        if setting.floor_amount and setting.keep:
            raise InputError(
                "follows the larger of the floor and the limit on falls, which no linear program on a tree can. Solve "
                "backwards, without a `branching`, or keep one of the two.",
                "pool.bond_ladder",
            )
        menu = Menu(tariff := Tariff(setting))
        by_date = reserve_lines(menu, market.nodes_per_stage[-1], partial(discounted_mean, market))
        held, stage, up = (
            np.concatenate(by_date)[self._in_market, 0].T,
            tree.stage,
            np.maximum(tree.parent, 0),
        )
        price, credit = (
            tariff.usual_price[stage],
            np.array([1, *map(tariff.least_credit, range(tree.depth))])[stage],
        )
        sold = np.array([price * menu.least[stage] + held[0], setting.keep * (price + held[1])])
        sold *= setting.step_erosion[stage] / credit
        # A floor that the survivors share is owed while any lives.
        heads = self._design.heads
        sizes = np.array([np.sign(heads) if setting.floor_is_shared else heads, heads]) / [
            [setting.floor_amount or 1],
            [1],
        ]
        return NodeLadder(held * sizes, sold * sizes[:, up])

    @property
    def _members(self) -> Ints:
        """Where the setting's nodes stand in the program. With a bequest motive, each follows its heirs' node."""
        return np.arange(len(self._tree)) * (2 if self.setting.bequest_weight else 1)

    @cached_property
    def _data(self) -> TontineData:
        setting, tree, heads = self.setting, self._tree, self._design.heads
        left = np.append(1, 1 - setting.bequest_share * (1 - heads[1:] / heads[tree.parent[1:]]))
        data = TontineData(
            tree=tree,
            payouts=self._design.payouts,
            **{name: growth * left for name, growth in self._growth.items()},
            premium=setting.pool.premium,
            floor_amount=setting.floor_amount,
            max_fund_share=setting.pool.max_fund_share,
            keep=np.where(tree.stage > 0, setting.keep, 0.0),
            ladder=self._ladder and replace(self._ladder, sold=self._ladder.sold * left),
        )
        return self._with_heirs(data) if setting.bequest_weight else data

    def _with_heirs(self, data: TontineData) -> TontineData:
        """Each node gets a leaf beside it, at which those who died on the way spend what they leave."""
        setting, tree, payouts, alive = self.setting, data.tree, data.payouts, self._design.alive
        up, ours, whole = np.maximum(tree.parent, 0), data.ladder, self._ladder

        def beside(heirs: Any, members: Any) -> Any:
            both = np.stack(np.broadcast_arrays(heirs, members), axis=-1)
            return both.reshape(*both.shape[:-2], -1)[..., 1:]

        unit = payouts.weight[0] / setting.step_lengths[0]
        dying = tree.path_probability * setting.patience[tree.stage] * (alive[up] - alive)
        weight = beside(unit * setting.bequest_weight * dying, payouts.weight)
        parent = np.append(-1, np.repeat(2 * tree.parent[1:], 2))
        return replace(
            data,
            tree=Tree(parent, np.append(1, np.repeat(tree.probability[1:] / 2, 2)), times=tree.times),
            payouts=replace(
                payouts,
                stage=beside(tree.stage, tree.stage),
                weight=weight / weight.sum(),
                offered=beside([[True], [False]], payouts.offered),
                price=beside(self._design.heads[up] / setting.bequest_share, payouts.price),
                floor_shape=beside(0.0, payouts.floor_shape),
                in_floor=beside(1.0, payouts.in_floor),
                in_level=beside(1.0, payouts.in_level),
            ),
            **{name: beside(growth, getattr(data, name)) for name, growth in self._growth.items()},
            keep=beside(0.0, data.keep),
            ladder=NodeLadder(beside(0.0, ours.held), beside(whole.sold, ours.sold))
            if ours and whole
            else None,
        )


def _nodes(setting: Setting) -> Tree | BinomialMarket:
    if not np.all(setting.nodes.path_probability > 0):
        raise InputError("has a node that cannot be reached; remove the branches of probability 0.", "market")
    return setting.nodes


def _solution(method: str, course: NodeCourse, certainty_equivalent: float) -> Solution:
    setting = course.setting
    remarks: list[str | None] = []
    if setting.count_branches:
        remarks.append(
            f"The number alive moves in at most {setting.count_branches} ways a step, matched to its moments. "
            "The gap holds for that reduced tree; raise budget.count_branches to test it."
        )
    if setting.budget.form == "nodes":
        remarks.append(arbitrage_warning(setting.market_tree))
    if setting.budget.form != "lattice" and isinstance(tree := setting.market_tree, MatchedTree):
        remarks.append(tree.fit_warning())
    return Solution(
        method,
        "recombining tree" if setting.budget.form == "lattice" else "tree",
        TreeStrategy.of_plan(Tariff(setting), course.design, course.plan),
        course,
        certainty_equivalent,
        course.plan.bound,
        _TOLERANCE,
        len(course.plan.bond),
        tuple(filter(None, remarks)),
    )
