"""A tree's plan as a strategy for states that are not its nodes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.tontine.designs import Design
from lifetree.models.tontine.strategies.base import Decision, State, Strategy, rationed_level
from lifetree.models.tontine.tariff import Tariff
from lifetree.programs.tontine.payouts import Plan

_MOST_GROUPS = 40


@dataclass(frozen=True, eq=False)
class TreeStrategy(Strategy):
    """Arrays run over the nodes at which anyone is paid. Money is for each head."""

    manner = "pays and invests as the tree's nodes with about the same wealth for each head do"
    stage: Ints
    weight: Floats  # in the utility
    wealth: Floats
    levels: Floats  # a row for each leg
    fund_share: Floats

    @classmethod
    def of_plan(cls, tariff: Tariff, design: Design, plan: Plan) -> TreeStrategy:
        payouts, savings = design.payouts, plan.savings
        paid = payouts.weight > 0
        return cls(
            tariff,
            payouts.stage[paid],
            payouts.weight[paid],
            (payouts.outlay(plan.legs) + savings)[paid] / design.heads[paid],
            (payouts.in_level * plan.legs)[:, paid],
            np.divide(plan.fund, savings, out=np.zeros(len(savings)), where=savings > 0)[paid],
        )

    def _decide(self, stage: int, state: State) -> Decision:
        known, *shares = self._by_wealth[stage]
        tontine, annuity, fund_share = (np.interp(state.wealth, known, each) for each in shares)
        wanted = tontine + annuity
        split = np.where(
            wanted > 0, np.array([tontine, annuity]) / (wanted + 1e-300), self.tariff.usual[:, [stage]]
        )
        price = self.tariff.price[:, stage] @ split
        level = np.maximum(wanted * state.wealth, rationed_level(self.tariff, stage, state, split))
        drawn = np.minimum(price * level, state.wealth)
        return Decision(split * drawn / price, drawn, fund_share * (state.wealth - drawn))

    @cached_property
    def _by_wealth(self) -> list[Floats]:
        """For each stage, rows of rising wealth, each leg's level for a unit of it, and the fund's share."""
        wealth, weight, by_stage = self.wealth, self.weight, []
        values = np.vstack([wealth, self.levels / np.maximum(wealth, 1e-300), self.fund_share])
        for nodes in np.split(np.arange(len(wealth)), np.flatnonzero(np.diff(self.stage)) + 1):
            groups = np.array_split(nodes[np.argsort(wealth[nodes])], min(len(nodes), _MOST_GROUPS))
            by_stage.append(np.array([np.average(values[:, each], 1, weight[each]) for each in groups]).T)
        return by_stage
