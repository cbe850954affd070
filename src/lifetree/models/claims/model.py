"""The price at which a claim can be met on every path, and the best use of any wealth beyond it."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.claims import Payoff, amounts_due
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError, SolveError, located
from lifetree.models.base import Model
from lifetree.models.claims.result import CLOSE, ClaimResult, Strategy
from lifetree.programs.claims import manage, super_replicate
from lifetree.trees.arbitrage import arbitrage_nodes
from lifetree.trees.market import Market
from lifetree.trees.size import check_size
from lifetree.trees.tree import MarketTree

_BYTES_PER_NODE = 8_000
_ROUNDING, _ATTEMPTS = 1e-7, 6


@dataclass(frozen=True)
class ClaimModel(Model):
    """`claim` is a Call, a Put, a function of the fund's prices at each stage, or an amount for each scenario.

    It falls due after `term` years, by default at the tree's end. With `wealth` and `preferences`, the strategy
    maximises the expected utility of what is left after the claim, and still always meets it.
    """

    claim: Payoff
    market: Market | MarketTree
    term: float | None = None
    _: KW_ONLY
    short_sales: bool = False
    wealth: float | None = None
    preferences: Preferences | None = None

    def __post_init__(self) -> None:
        if self.term is not None:
            checks.number("term", self.term, at_least=0.01)
        if not isinstance(self.short_sales, bool):
            raise InputError(f"is {self.short_sales!r}; give true or false.", "short_sales")
        if self.wealth is not None:
            checks.number("wealth", self.wealth)
        if (self.wealth is None) != (self.preferences is None):
            raise InputError(
                "and preferences go together; give both, or neither for the price alone.", "wealth"
            )
        if self.preferences and self.preferences.time_preference:
            raise InputError(
                "has no part here, since all is paid on one date; remove it.", "preferences.time_preference"
            )

    @cached_property
    def tree(self) -> MarketTree:
        with located("market"):
            market = self.market if self.term is None else self.market.until(self.term)
            nodes = market.node_count() if isinstance(market, Market) else len(market)
            check_size(nodes, "the market tree", "Use fewer branches or fewer steps.", _BYTES_PER_NODE)
            return market.tree() if isinstance(market, Market) else market

    def solve(self) -> ClaimResult:
        tree = self.tree
        if self.short_sales and len(free := arbitrage_nodes(tree)):
            raise InputError(
                f"has an arbitrage at node '{tree.name(free[0])}', which short sales turn into unlimited gains. "
                "Give that node returns on both sides of the bond's.",
                "market",
            )
        owed = amounts_due(self.claim, tree.paths(tree.fund, tree.depth))
        unit = float(np.abs(owed).max()) or 1.0
        hedge = _checked(Strategy(tree, owed, unit * super_replicate(tree, owed / unit, self.short_sales)))
        if self.wealth is None or self.preferences is None:
            return ClaimResult(self, hedge.cost, hedge)
        if self.wealth <= hedge.cost + _ROUNDING * unit:
            raise InputError(
                f"is {self.wealth:g}, but it takes {hedge.cost:.6g} to meet the claim on every path; give more.",
                "wealth",
            )
        return ClaimResult(self, hedge.cost, *self._managed(owed, hedge, self.wealth, self.preferences))

    def _managed(
        self, owed: Floats, hedge: Strategy, wealth: float, preferences: Preferences
    ) -> tuple[Strategy, float, float]:
        """The strategy, its certainty equivalent and a limit on that of any other."""
        tree = self.tree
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
                held, most = manage(tree, owed / unit, self.short_sales, wealth / unit, preferences)
                strategy = _checked(Strategy(tree, owed, unit * held))
            except SolveError:
                if best[0] is hedge:
                    raise
                break  # the result warns that the last strategy is not proven optimal
            with np.errstate(all="ignore"):
                bound = float(
                    np.nan_to_num(unit * preferences.inverse_utility(most), nan=np.inf, posinf=np.inf)
                )
            if (found := equivalent(np.maximum(strategy.surplus, 0))) >= best[1]:
                best = strategy, found, bound
            if found >= bound * (1 - CLOSE) or found < 1.01 * unit:
                break
            unit = found  # far from 1, utility is too flat for the solver to see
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
