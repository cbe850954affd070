"""The accounts of a policy: wealth, ends and figures, recomputed without the solver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lifetree.checks import Floats, Ints
from lifetree.contracts.benefits import Portfolio
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    from lifetree.models.ullig.model import UlligModel

# The optimum puts many ends exactly on the amount owed, where rounding must not count as a shortfall.
SHORTFALL_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Ends:
    """The ends of one cause: the market node, the chance, and what is owed and left over there."""

    node: Ints
    probability: Floats
    owed: Floats
    surplus: Floats

    @property
    def is_short(self) -> NDArray[np.bool_]:
        return self.surplus < -SHORTFALL_TOLERANCE * self.owed

    @property
    def shortfall(self) -> Floats:
        return np.maximum(-self.surplus, 0)

    @property
    def shortfall_probability(self) -> float:
        return float(self.probability @ self.is_short)

    @property
    def expected_shortfall(self) -> float:
        return float(self.probability @ self.shortfall)


@dataclass(frozen=True, eq=False)
class Ledger:
    """A policy and its outcome. Arrays run over market nodes, with the client alive.

    `wealth` is what there is to split, and at maturity the portfolio's value. `alive` is the chance of
    being in force at each time. `budget_error` is the largest relative miss of a budget.
    """

    bond: Floats
    fund: Floats
    cover: Floats
    wealth: Floats
    alive: Floats
    deaths: Ends
    maturities: Ends
    objective: float
    budget_error: float

    @property
    def shortfall_probability(self) -> float:
        return min(self.deaths.shortfall_probability + self.maturities.shortfall_probability, 1.0)

    @property
    def death_shortfall_probability(self) -> float:
        return self.deaths.shortfall_probability

    @property
    def expected_shortfall(self) -> float:
        return self.deaths.expected_shortfall + self.maturities.expected_shortfall

    def tail_risk(self, level: float) -> tuple[float, float]:
        """The value at risk of the shortfall, and its CVaR: the mean of the worst 1 - `level` of outcomes."""
        causes = self.deaths, self.maturities
        loss = np.concatenate([ends.shortfall[ends.is_short] for ends in causes])
        chance = np.concatenate([ends.probability[ends.is_short] for ends in causes])
        order = np.argsort(-loss)
        # The slack keeps a tail of exactly 1 - level from tipping over by rounding.
        rank = np.searchsorted(np.cumsum(chance[order]), (1 - level) * (1 + 1e-9))
        at_risk = float(loss[order[rank]]) if rank < len(loss) else 0.0
        return at_risk, at_risk + float(chance @ np.maximum(loss - at_risk, 0)) / (1 - level)


def settle(model: UlligModel, tree: MarketTree, bond: Floats, fund: Floats, cover: Floats) -> Ledger:
    """Follow a policy, given in money at each market node, through `tree`."""
    contract, life, parent = model.contract, model.life, np.maximum(tree.parent, 0)
    q = contract.yearly_q(life)
    alive = np.concatenate([[1.0], np.cumprod(1 - q)])
    portfolio = bond[parent] * tree.bond_growth + fund[parent] * tree.fund_growth()
    last = np.arange(len(tree))[tree.stage_slice(tree.depth)]

    wealth = (1 - contract.annual_fee) * (portfolio + contract.premium)
    wealth[0], wealth[last] = (1 - contract.initial_fee) * contract.deposit, portfolio[last]
    # After a certain death there is no budget to meet.
    decides = (tree.child_count > 0) & (alive[tree.stage] > 0)
    miss = np.abs(bond + fund + cover - wealth) / np.maximum(wealth, model.money_unit)

    guarantee = contract.guarantees(tree.paths(tree.fund, tree.depth), life)
    maturities = Ends(last, alive[-1] * tree.path_probability[last], guarantee, portfolio[last] - guarantee)
    deaths = _deaths(model, tree, q, alive, portfolio, cover)
    discount = _discount(model, tree)
    objective = sum(
        (ends.probability * discount[ends.node]) @ (ends.surplus - (model.penalty - 1) * ends.shortfall)
        for ends in (deaths, maturities)
    )
    return Ledger(
        bond, fund, cover, wealth, alive, deaths, maturities, float(objective), float(miss[decides].max())
    )


def _deaths(
    model: UlligModel, tree: MarketTree, q: Floats, alive: Floats, portfolio: Floats, cover: Floats
) -> Ends:
    contract, dying = model.contract, np.concatenate([[0.0], alive[:-1] * q])
    owed = np.zeros(len(tree))
    for year in np.flatnonzero(dying).tolist():
        owed[tree.stage_slice(year)] = contract.death_benefits(tree.paths(tree.fund, year), model.life)
    node = np.flatnonzero(dying[tree.stage])
    payout = cover[tree.parent[node]] * contract.cover_efficiency / q[tree.stage[node] - 1]
    surplus = portfolio[node] + payout - owed[node]
    if isinstance(contract.death_benefit, Portfolio):
        surplus = np.minimum(surplus, payout)
    return Ends(node, dying[tree.stage[node]] * tree.path_probability[node], owed[node], surplus)


def _discount(model: UlligModel, tree: MarketTree) -> Floats:
    if isinstance(model.discount, str):
        return 1 / tree.accumulate(tree.bond_growth, np.multiply)
    return (1.0 + model.discount) ** -tree.times[tree.stage]
