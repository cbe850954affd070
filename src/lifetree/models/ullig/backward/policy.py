"""The policy that the value functions give, and its course along paths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.backward.values import Values
from lifetree.models.ullig.ledger import Ledger, settle
from lifetree.trees.paths import Paths, by_node
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    from lifetree.models.ullig.model import UlligModel


@dataclass(frozen=True, eq=False)
class ValuePolicy:
    """Linear between levels of wealth and between the lattice's `rates`. Amounts are in money."""

    model: UlligModel
    years: Sequence[Values]
    rates: Floats

    def holdings(self, time: int, wealth: Floats, rate: Floats) -> Floats:
        """The rows bond, fund and cover. As a mix of decisions that meet their budgets, they meet theirs."""
        place, unit = np.interp(rate, self.rates, np.arange(len(self.rates))), self.model.money_unit
        below, values = place.astype(np.int64), self.years[time]
        held = values.holdings(below, wealth / unit)
        if (share := place - below).any():
            held += share * (values.holdings(np.ceil(place).astype(np.int64), wealth / unit) - held)
        return unit * np.maximum(held, 0)

    def along(self, paths: Paths) -> Floats:
        """Bond, fund and cover, each with a row for each year and a column for each path."""
        contract, held = self.model.contract, np.zeros((3, *paths.fund.shape))
        wealth = np.full(held.shape[2], (1.0 - contract.initial_fee) * contract.deposit)
        for time in range(contract.term):
            bond, fund, _ = held[:, time] = self.holdings(time, wealth, paths.rate[time])
            portfolio = bond * (1 + paths.rate[time]) + fund * paths.fund[time + 1] / paths.fund[time]
            wealth = (1 - contract.annual_fee) * (portfolio + contract.premium)
        return held

    def follow(self, fan: MarketTree) -> Ledger:
        return settle(self.model, fan, *map(by_node, self.along(Paths.from_fan(fan))))
