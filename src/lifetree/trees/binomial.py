"""Complete markets: two moves from every node, on a tree or on a recombining lattice."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from lifetree.checks import Floats, Ints
from lifetree.errors import InputError
from lifetree.machine import check_size
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree


@dataclass(frozen=True, eq=False)
class BinomialMarket:
    """Nodes in order of `stage`. `children`, `chances` and `bond_growth` have a row per inner node."""

    times: Floats
    stage: Ints
    fund: Floats
    children: Ints
    chances: Floats
    bond_growth: Floats

    def __post_init__(self) -> None:
        if not np.all((self._risk_neutral > 0) & (self._risk_neutral < 1)):
            raise InputError(
                "state prices need one move of the fund above the bond and one below it at every node. "
                "Use shorter steps, or the budget form 'nodes'."
            )

    @classmethod
    def from_tree(cls, tree: MarketTree) -> BinomialMarket:
        inner = np.flatnonzero(tree.child_count)
        if len(wrong := inner[tree.child_count[inner] != 2]):
            raise InputError(
                f"node '{tree.name(wrong[0])}' has {tree.child_count[wrong[0]]} children, but a single budget "
                "needs a complete tree, with 2 at every node. Use the budget form 'nodes'."
            )
        children = tree.first_child[inner, None] + np.arange(2)
        growth = tree.bond_growth[children[:, 0]]
        return cls(tree.times, tree.stage, tree.fund, children, tree.probability[children], growth)

    @classmethod
    def lattice(cls, market: Market, steps: int) -> BinomialMarket:
        """The market's step with two branches, repeated. An up and a down lead to one node in either order."""
        if not isinstance(market.rate, Real):
            raise InputError("a lattice needs a constant rate; give one, or use the budget form 'nodes'.")
        if np.ptp(np.diff(times := market.times(steps))) > 1e-9:
            raise InputError("a lattice needs equal steps; give one length, or use the budget form 'nodes'.")
        check_size((steps + 1) * (steps + 2) // 2, "the lattice", "Use fewer steps.")
        chances, returns, _ = market.step_branches(2)
        if len(returns) != 2:
            raise InputError(f"the fund has {len(returns)} returns a step, but a lattice needs 2.")
        stage, second_moves = np.tril_indices(steps + 1)
        fund = (1 + returns[0]) ** (stage - second_moves) * (1 + returns[1]) ** second_moves
        inner = np.flatnonzero(stage < steps)
        children = (inner + stage[inner] + 1)[:, None] + np.arange(2)
        growth = np.full(len(inner), (1 + float(market.rate)) ** times[1])
        return cls(times, stage, fund, children, np.tile(chances, (len(inner), 1)), growth)

    def __len__(self) -> int:
        return len(self.stage)

    @cached_property
    def path_probability(self) -> Floats:
        return self._spread(self.chances)

    @cached_property
    def state_price(self) -> Floats:
        """Today's price of one unit paid at each node."""
        return self._spread(self._step_prices)

    def first_visits(self, marked: NDArray[np.bool_]) -> Floats:
        """For each node, the chance that it is the first `marked` node on the path."""
        return marked * self._spread(self.chances * ~marked[: len(self.chances), None])

    def replicate(self, outlay: Floats) -> tuple[Floats, Floats]:
        """The bond and fund holdings that pay for all later `outlay`. Either may be negative."""
        savings, fund = np.zeros((2, len(self)))
        for nodes in reversed(self._inner_stages):
            needed = (savings + outlay)[self.children[nodes]]
            savings[nodes] = (self._step_prices[nodes] * needed).sum(axis=1)
            fund[nodes] = (np.diff(needed) / np.diff(self._fund_growth[nodes]))[:, 0]
        return savings - fund, fund

    @cached_property
    def _inner_stages(self) -> list[slice]:
        starts = np.searchsorted(self.stage, np.arange(len(self.times)))
        return list(map(slice, starts, starts[1:]))

    @cached_property
    def _fund_growth(self) -> Floats:
        return self.fund[self.children] / self.fund[: len(self.children), None]

    @cached_property
    def _risk_neutral(self) -> Floats:
        other = self._fund_growth[:, ::-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.bond_growth[:, None] - other) / (self._fund_growth - other)

    @cached_property
    def _step_prices(self) -> Floats:
        return self._risk_neutral / self.bond_growth[:, None]

    def _spread(self, factors: Floats) -> Floats:
        """The product of the moves' `factors` along a path, summed over the paths to each node."""
        total = np.zeros(len(self))
        total[0] = 1
        for nodes in self._inner_stages:
            np.add.at(total, self.children[nodes], total[nodes, None] * factors[nodes])
        return total
