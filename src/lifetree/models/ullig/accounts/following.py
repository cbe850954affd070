"""Following a strategy through a tree, stage by stage, so that it sees only the past."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.accounts.holdings import BESIDE_ASSETS, Holdings
from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.accounts.settling import settle
from lifetree.models.ullig.accounts.terms import NodeTerms


@dataclass(frozen=True, eq=False)
class State:
    """What a strategy knows at one stage. Arrays run over the stage's nodes."""

    terms: NodeTerms
    stage: int
    wealth: Floats
    carried: Floats  # a row for each fund, with what is in it before trading
    gains: Floats  # a row for each ratchet of the portfolio

    @property
    def nodes(self) -> slice:
        return self.terms.tree.stage_slice(self.stage)

    @property
    def remembered(self) -> Floats:
        """The benefits' state after the stage's premium, then the level of each ratchet of the portfolio."""
        paid, floors = self.terms.schedule.paid_by[self.stage], [lock.floor for lock in self.terms.locks]
        return np.vstack([self.terms.state_at(self.stage), self.gains + paid * np.array(floors)[:, None]])


def follow(terms: NodeTerms, wanted: Callable[[State], Holdings]) -> Ledger:
    """Cover is bought first. The rest is split in the wanted proportions, within the limits on the fund share."""
    tree, schedule = terms.tree, terms.schedule
    held = Holdings(np.zeros((len(terms.assets) + len(BESIDE_ASSETS), len(tree))))
    wealth, carried = np.array([terms.setting.first_wealth]), np.zeros((len(tree.fund_names), 1))
    gains = terms.first.gains[:, None]
    for stage in range(tree.depth):
        here = tree.stage_slice(stage)
        if stage:
            grown = held.at(tree.parents_of(stage)).grown(terms.growth[:, here])
            portfolio, kept = grown.sum(axis=0) + terms.inflow[here], schedule.kept[stage]
            # An advance of all premiums may round below 0.
            wealth, carried = np.maximum(kept * (portfolio + schedule.premium[stage]), 0), kept * grown[1:]
            gains = (
                gains[:, tree.parent[here] - tree.stage_slice(stage - 1).start]
                if terms.locks
                else np.zeros((0, len(wealth)))
            )
            for lock, gain in zip(terms.locks, gains, strict=True):
                gain[:] = lock.gain(stage, gain, portfolio)
        state = State(terms, stage, wealth, carried, gains)
        for row, amounts in zip(
            held.rows, _affordable(state, Holdings(np.maximum(wanted(state).rows, 0))), strict=True
        ):
            if amounts.any():  # zeros that are never written to take no memory
                row[here] = amounts
    return settle(terms, held)


def _affordable(state: State, wanted: Holdings) -> Floats:
    terms, stage, carried = state.terms, state.stage, state.carried
    cost, (least, most) = terms.setting.investment.transaction_cost, terms.fund_shares
    cash = np.maximum(state.wealth - cost * carried.sum(axis=0), 0)
    premiums = terms.later_premiums(stage)
    cover = np.minimum(wanted.cover, cash + premiums) * (terms.schedule.cover_price[stage] > 0)
    advance = np.minimum(np.maximum(wanted.advance, cover - cash), np.minimum(cover, premiums))
    in_funds = wanted.funds.sum(axis=0)
    share = np.clip(in_funds / np.maximum(in_funds + wanted.bond, 1e-300), least[stage], most[stage])
    mix = wanted.funds / np.maximum(in_funds, 1e-300)
    mix[0, in_funds == 0] = 1
    invested = free = np.maximum(state.wealth + advance - cover, 0)
    # Costs depend on what is left to invest. Each round shrinks the error by the factor `cost`.
    for _ in range(int(np.log(1e-16) / np.log(cost)) + 1 if cost else 0):
        invested = np.maximum(free - cost * np.abs(invested * share * mix - carried).sum(axis=0), 0)
    return np.vstack([invested * (1 - share), invested * share * mix, cover, advance])
