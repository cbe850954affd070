"""The cheapest strategy that meets a claim, and the best one for a given wealth."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.claims import Payoff, amounts_due
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError, SolveError
from lifetree.programs.claims import manage, super_replicate
from lifetree.trees.arbitrage import arbitrage_nodes
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree, asset_growth, asset_names

if TYPE_CHECKING:
    import pandas as pd

CLOSE = 1e-5
_ROUNDING, _ATTEMPTS = 1e-7, 6


@dataclass(frozen=True, eq=False)
class Setting:
    claim: Payoff
    market: Market | MarketTree
    tree: MarketTree
    short_sales: bool
    wealth: float | None
    preferences: Preferences | None


@dataclass(frozen=True, eq=False)
class Strategy:
    """`held` has a row for the bond and for each fund, and a column for each node."""

    tree: MarketTree
    owed: Floats
    held: Floats

    @property
    def cost(self) -> float:
        return float(self.held[:, 0].sum())

    @property
    def first_decision(self) -> dict[str, float]:
        return dict(zip(asset_names(self.tree), self.held[:, 0].tolist(), strict=True))

    @cached_property
    def wealth(self) -> Floats:
        return (self.held[:, np.maximum(self.tree.parent, 0)] * asset_growth(self.tree)).sum(axis=0)

    @property
    def surplus(self) -> Floats:
        return self.wealth[-len(self.owed) :] - self.owed

    @property
    def expected_surplus(self) -> float:
        return float(self.tree.path_probability[-len(self.owed) :] @ self.surplus)

    def decisions(self) -> pd.DataFrame:
        holdings = dict(zip(asset_names(self.tree), self.held, strict=True))
        return self._nodes().assign(wealth=self.wealth, **holdings)[self.tree.child_count > 0]

    def outcomes(self) -> pd.DataFrame:
        return self._nodes()[self.tree.child_count == 0].assign(claim=self.owed, surplus=self.surplus)

    def _nodes(self) -> pd.DataFrame:
        tree = self.tree
        frame = tree.to_frame().set_index("node").assign(probability=tree.path_probability)
        return frame.rename(columns={name: f"{name}_price" for name in tree.fund_names})


@dataclass(frozen=True, eq=False)
class Solution:
    """With wealth to manage, no strategy has a certainty equivalent above `bound`."""

    setting: Setting
    price: float
    strategy: Strategy
    certainty_equivalent: float | None = None
    bound: float | None = None


def solve(setting: Setting) -> Solution:
    tree = setting.tree
    if setting.short_sales and len(free := arbitrage_nodes(tree)):
        raise InputError(
            f"has an arbitrage at node '{tree.name(free[0])}', which short sales turn into unlimited gains. "
            "Give that node returns on both sides of the bond's.",
            "market",
        )
    owed = amounts_due(setting.claim, tree.paths(tree.fund, tree.depth))
    unit = float(np.abs(owed).max()) or 1.0
    hedge = _checked(Strategy(tree, owed, unit * super_replicate(tree, owed / unit, setting.short_sales)))
    if setting.wealth is None or setting.preferences is None:
        return Solution(setting, hedge.cost, hedge)
    if setting.wealth <= hedge.cost + _ROUNDING * unit:
        raise InputError(
            f"is {setting.wealth:g}, but it takes {hedge.cost:.6g} to meet the claim on every path; give more.",
            "wealth",
        )
    return Solution(setting, hedge.cost, *_managed(setting, owed, hedge, setting.wealth, setting.preferences))


def _managed(
    setting: Setting, owed: Floats, hedge: Strategy, wealth: float, preferences: Preferences
) -> tuple[Strategy, float, float]:
    """The strategy, its certainty equivalent and a limit on that of any other."""
    tree = setting.tree
    chance = tree.path_probability[tree.stage_slice(tree.depth)]

    def equivalent(surplus: Floats) -> float:
        size = float(chance @ surplus)
        with np.errstate(over="ignore"):
            return size * float(
                preferences.inverse_utility(
                    chance[chance > 0] @ preferences.utility(surplus[chance > 0] / size)
                )
            )

    # Utility is counted in units of what the hedge and the bond would leave.
    in_bond = tree.accumulate(tree.bond_growth, np.multiply)[tree.stage_slice(tree.depth)]
    unit = equivalent(np.maximum(hedge.surplus, 0) + (wealth - hedge.cost) * in_bond)
    best = hedge, 0.0, np.inf
    for _ in range(_ATTEMPTS):
        try:
            held, most = manage(tree, owed / unit, setting.short_sales, wealth / unit, preferences)
            strategy = _checked(Strategy(tree, owed, unit * held))
        except SolveError:
            if best[0] is hedge:
                raise
            break  # the result warns that the last strategy is not proven optimal
        with np.errstate(all="ignore"):
            bound = float(np.nan_to_num(unit * preferences.inverse_utility(most), nan=np.inf, posinf=np.inf))
        if (reached := equivalent(np.maximum(strategy.surplus, 0))) >= best[1]:
            best = strategy, reached, bound
        if reached >= bound * (1 - CLOSE) or reached < 1.01 * unit:
            break
        unit = reached  # far from 1, utility is too flat for the solver to see
    return best


def _checked(strategy: Strategy) -> Strategy:
    """Hold the strategy to the claim and to its budgets, without the solver."""
    inner = strategy.tree.child_count > 0
    miss = max(np.abs(strategy.held.sum(axis=0) - strategy.wealth)[inner].max(), -strategy.surplus.min())
    if miss > _ROUNDING * (np.abs(strategy.held).max() + np.abs(strategy.owed).max()):
        raise SolveError(
            f"the strategy misses the claim or a budget by {miss:.1e}. Check for amounts of extreme size."
        )
    return strategy
