"""A band without trades, for a contract with transaction costs.

It sells down to what it would hold without costs, and buys up to what it would hold if the round trip's cost were
spread over a holding period. The route takes the best of four periods.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.models.ullig.simulation.forward import Holdings, State
from lifetree.models.ullig.strategies.base import StateStrategy
from lifetree.models.ullig.strategies.values import ValueStrategy


@dataclass(frozen=True, eq=False)
class BandStrategy(StateStrategy):
    """Funds count at what they would fetch, so that a sale is free and a purchase costs both ways.

    It sells down to what `selling` would hold, and buys up to what `buying` would.
    """

    selling: ValueStrategy
    buying: ValueStrategy
    cost: float
    manner = "trades only when a holding leaves the band that its value functions give"

    def holdings(self, state: State) -> Holdings:
        rate = state.terms.tree.rate[state.nodes]
        return self._at(state.stage, state.wealth, rate, state.remembered, state.carried)

    def decision(self, stage: int, wealth: float, rate: float, given: Mapping[str, float]) -> Holdings:
        others, funds = dict(given), self.selling.funds
        carried = [[checks.number(name, others.pop(name, 0), at_least=0, at_most=wealth)] for name in funds]
        remembered = self.selling.remembered(stage, others)
        return self._at(
            stage, np.array([wealth]), np.array([rate]), remembered, np.array(carried, dtype=float)
        )

    def _at(self, stage: int, wealth: Floats, rate: Floats, remembered: Floats, carried: Floats) -> Holdings:
        fetched, both_ways = (1 - self.cost) * carried, 2 * self.cost / (1 - self.cost)
        cash = left = np.maximum(wealth - self.cost * carried.sum(axis=0), 0)
        for _ in range(2):  # a purchase leaves less to decide on
            high, low = (each.at(stage, left, rate, remembered) for each in (self.selling, self.buying))
            funds = np.minimum(np.maximum(fetched, low.funds), high.funds)
            left = np.maximum(cash - both_ways * np.maximum(funds - fetched, 0).sum(axis=0), 0)
        width = (high.funds - low.funds).sum(axis=0)
        way = np.clip((funds - low.funds).sum(axis=0) / np.where(width > 0, width, np.inf), 0, 1)
        cover, advance = low.rows[-2:] + way * (high.rows[-2:] - low.rows[-2:])
        rest = np.maximum(left + advance - cover - funds.sum(axis=0), 0)
        others = (1 - way) * low.cash_and_bonds + way * high.cash_and_bonds
        return Holdings.beside_funds(rest, others, funds / (1 - self.cost), cover, advance)
