"""Simple rules: a fixed mix, and constant proportion portfolio insurance (CPPI)."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.accounts.following import State
from lifetree.models.ullig.accounts.holdings import Holdings
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.models.ullig.strategies.funding_level import guarantee_and_premiums
from lifetree.trees.paths import Fan

_MOST_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Rule(Strategy):
    """Each fund holds its entry of `multiples` times the exposure, without borrowing."""

    multiples: Floats

    @abstractmethod
    def reserve(self, state: State) -> Floats | float:
        """What is set aside from the invested wealth before the rest counts as exposure."""

    def holdings(self, state: State) -> Holdings:
        cover, reserve = np.zeros(len(state.wealth)), self.reserve(state)
        outcomes = _outcomes(state)
        for _ in range(_MOST_ROUNDS):  # cover leaves less to invest, which calls for a little more cover
            invested = np.maximum(state.wealth - cover, 0)
            funds = self.multiples[:, None] * np.maximum(invested - reserve, 0)
            funds *= np.minimum(invested / np.maximum(funds.sum(axis=0), 1e-300), 1)
            held = np.vstack([invested - funds.sum(axis=0), funds])
            before, cover = cover, _cover(state, held, outcomes)
            if np.allclose(before, cover, rtol=1e-7, atol=0):
                break
        return Holdings(np.vstack([held, cover, np.zeros(len(cover))]))


class FixedMix(Rule):
    manner = "keeps constant shares in the funds"

    def reserve(self, state: State) -> float:
        return 0.0


class Cppi(Rule):
    manner = "holds a multiple of the cushion over the guarantee in the funds"

    def reserve(self, state: State) -> Floats:
        guarantee, premiums = guarantee_and_premiums(state)
        return guarantee - premiums


class _Outcomes(NamedTuple):
    """What may follow the nodes of a stage, with those of each node standing together."""

    node: Ints  # counted within the stage
    growth: Floats
    inflow: Floats
    owed: Floats  # on death


def _outcomes(state: State) -> _Outcomes:
    terms, tree, stage = state.terms, state.terms.tree, state.stage
    after = tree.stage_slice(stage + 1)
    node, growth = tree.parent[after] - state.nodes.start, terms.growth[:, after].copy()
    inflow, owed = terms.inflow[after], terms.death_benefit[after]
    if stage and isinstance(tree, Fan):  # a path's own outcome is not known to it, so the extreme ones count
        extremes = [
            (pick(growth[1:], axis=1, keepdims=True), pick(tree.fund[after] / tree.fund[state.nodes]))
            for pick in (np.min, np.max)
        ]
        node, growth, inflow = np.repeat(node, 2), np.repeat(growth, 2, axis=1), np.repeat(inflow, 2)
        owed = np.repeat(owed, 2)
        for side, (funds, reference) in enumerate(extremes):
            growth[1:, side::2] = funds
            owed[side::2] = terms.recall.death_benefit_after(stage, terms.state_at(stage), float(reference))
    for lock, gain in zip(terms.locks, state.gains, strict=True):
        if "death_benefit" in lock.benefits:
            owed = np.maximum(owed, lock.least[stage + 1] + gain[node])
    growth[1:] *= 1 - terms.setting.investment.transaction_cost
    return _Outcomes(node, growth, inflow, owed)


def _cover(state: State, held: Floats, outcomes: _Outcomes) -> Floats:
    """What pays the death benefit in the worst of the step's outcomes."""
    terms, stage = state.terms, state.stage
    portfolio = (held[:, outcomes.node] * outcomes.growth).sum(axis=0) + outcomes.inflow
    tax = terms.setting.contract.tax_rate * np.maximum(portfolio - terms.schedule.paid[stage + 1], 0)
    firsts = np.flatnonzero(np.diff(outcomes.node, prepend=-1))
    lacking = np.maximum.reduceat(outcomes.owed - portfolio + tax, firsts)
    return np.maximum(lacking, 0) * terms.schedule.cover_price[stage]
