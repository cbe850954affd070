"""A claim model's inputs, with its tree built."""

from __future__ import annotations

from dataclasses import dataclass

from lifetree.contracts.claims import Payoff
from lifetree.contracts.preferences import Preferences
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree


@dataclass(frozen=True, eq=False)
class Setting:
    claim: Payoff
    market: Market | MarketTree
    tree: MarketTree
    short_sales: bool
    wealth: float | None
    preferences: Preferences | None
