"""Simple rules: a fixed mix, and constant proportion portfolio insurance (CPPI)."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.accounts.following import State
from lifetree.models.ullig.accounts.holdings import Holdings
from lifetree.models.ullig.accounts.terms import NodeTerms
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.models.ullig.strategies.funding_level import guarantee_and_premiums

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
        for _ in range(_MOST_ROUNDS):  # cover leaves less to invest, which calls for a little more cover
            invested = np.maximum(state.wealth - cover, 0)
            funds = self.multiples[:, None] * np.maximum(invested - reserve, 0)
            funds *= np.minimum(invested / np.maximum(funds.sum(axis=0), 1e-300), 1)
            held = np.vstack([invested - funds.sum(axis=0), funds])
            before, cover = cover, _cover(state.terms, state.stage, held)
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
        guarantee, premiums = guarantee_and_premiums(state.terms, state.stage)
        return guarantee - premiums


def _cover(terms: NodeTerms, stage: int, held: Floats) -> Floats:
    """What pays the death benefit in the worst of the step's outcomes."""
    tree, setting = terms.tree, terms.setting
    here, after = tree.stage_slice(stage), tree.stage_slice(stage + 1)
    growth = (
        terms.growth[:, after]
        * np.append(1, np.full(len(held) - 1, 1 - setting.investment.transaction_cost))[:, None]
    )
    # On sampled paths, a node's own outcome is not known to it.
    if stage and tree.child_count[here].max() == 1:
        growth[1:] = growth[1:].min(axis=1, keepdims=True)
    portfolio = (held[:, tree.parent[after] - here.start] * growth).sum(axis=0) + terms.inflow[after]
    proceeds = portfolio - setting.contract.tax_rate * np.maximum(
        portfolio - terms.schedule.paid[stage + 1], 0
    )
    lacking = np.maximum.reduceat(terms.death_benefit[after] - proceeds, tree.first_child[here] - after.start)
    return np.maximum(lacking, 0) * terms.cover_price[stage]
