"""The accounts of a strategy: wealth, ends and figures, recomputed without the solver."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lifetree.checks import Floats, Ints
from lifetree.contracts.ullig import SURRENDER_VALUE, pays_portfolio
from lifetree.models.ullig.accounts.terms import NodeTerms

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
    """A strategy and its outcome. Arrays run over market nodes, with the contract in force.

    `held` has a row for each asset and a last one for cover. `wealth` is what there is to split, and at
    maturity what the portfolio fetches. `budget_error` is the largest relative miss of a budget or a share.
    """

    terms: NodeTerms
    held: Floats
    wealth: Floats
    deaths: Ends
    lapses: Ends
    maturities: Ends
    expected_transaction_costs: float
    expected_tax: float
    budget_error: float

    @property
    def holdings(self) -> dict[str, Floats]:
        return dict(zip([*self.terms.assets, "cover"], self.held, strict=True))

    @property
    def bond(self) -> Floats:
        return self.held[0]

    @property
    def fund(self) -> Floats:
        return self.held[1]

    @property
    def cover(self) -> Floats:
        return self.held[-1]

    @property
    def ends(self) -> dict[str, Ends]:
        return {"death": self.deaths, "lapse": self.lapses, "maturity": self.maturities}

    @property
    def objective(self) -> float:
        extra, discount = self.terms.setting.penalty - 1, self.terms.discount
        return sum(
            float((ends.probability * discount[ends.node]) @ (ends.surplus - extra * ends.shortfall))
            for ends in self.ends.values()
        )

    @property
    def shortfall_probability(self) -> float:
        return min(sum(ends.shortfall_probability for ends in self.ends.values()), 1.0)

    @property
    def death_shortfall_probability(self) -> float:
        return self.deaths.shortfall_probability

    @property
    def expected_shortfall(self) -> float:
        return sum(ends.expected_shortfall for ends in self.ends.values())

    @property
    def value_at_risk(self) -> float:
        return self._own_tail_risk[0]

    @property
    def cvar(self) -> float:
        return self._own_tail_risk[1]

    @property
    def lapse_probability(self) -> float:
        return float(self.lapses.probability.sum())

    @property
    def first_decision(self) -> dict[str, float]:
        return {name: float(held[0]) for name, held in self.holdings.items()}

    @cached_property
    def _own_tail_risk(self) -> tuple[float, float]:
        return self.tail_risk(self.terms.setting.risk_level)

    def tail_risk(self, level: float) -> tuple[float, float]:
        """The value at risk of the shortfall, and its CVaR: the mean of the worst 1 - `level` of outcomes."""
        loss = np.concatenate([ends.shortfall[ends.is_short] for ends in self.ends.values()])
        chance = np.concatenate([ends.probability[ends.is_short] for ends in self.ends.values()])
        order = np.argsort(-loss)
        # The slack keeps a tail of exactly 1 - level from tipping over by rounding.
        rank = np.searchsorted(np.cumsum(chance[order]), (1 - level) * (1 + 1e-9))
        at_risk = float(loss[order[rank]]) if rank < len(loss) else 0.0
        return at_risk, at_risk + float(chance @ np.maximum(loss - at_risk, 0)) / (1 - level)


def settle(terms: NodeTerms, held: Floats) -> Ledger:
    """The accounts of holdings that are given in money at each market node."""
    tree, schedule, setting = terms.tree, terms.schedule, terms.setting
    cost, stage = setting.investment.transaction_cost, tree.stage
    grown = held[:-1, tree.parent] * terms.growth
    grown[:, 0] = 0
    portfolio = grown.sum(axis=0) + terms.inflow
    sale_costs = cost * grown[1:].sum(axis=0)
    tax = setting.contract.tax_rate * np.maximum(portfolio - sale_costs - schedule.paid[stage], 0)
    proceeds = portfolio - sale_costs - tax
    causes = _ends(terms, proceeds, held[-1])

    wealth = schedule.kept[stage] * (portfolio + schedule.premium[stage])
    wealth[0], wealth[causes[-1].node] = setting.first_wealth, proceeds[causes[-1].node]
    trading = cost * np.abs(held[1:-1] - schedule.kept[stage] * grown[1:]).sum(axis=0) if cost else 0.0
    invested, (least, most) = held[:-1].sum(axis=0), terms.fund_shares
    miss = np.abs(invested + held[-1] + trading - wealth)
    if least.any() or (most < 1).any():
        in_funds = invested - held[0]
        miss += np.abs(in_funds - np.clip(in_funds, least[stage] * invested, most[stage] * invested))
    # Where no client can be, there is no budget to meet.
    deciding = (tree.child_count > 0) * tree.path_probability * terms.in_force
    error = (miss / np.maximum(wealth, setting.money_unit))[deciding > 0].max()

    def at_ends(amount: Floats) -> float:
        return sum(float(ends.probability @ amount[ends.node]) for ends in causes)

    costs = float((deciding * trading).sum()) + at_ends(sale_costs)
    return Ledger(terms, held, wealth, *causes, costs, at_ends(tax), float(error))


def _ends(terms: NodeTerms, proceeds: Floats, cover: Floats) -> tuple[Ends, Ends, Ends]:
    tree, schedule, contract = terms.tree, terms.schedule, terms.setting.contract
    q, entering = terms.after_step(schedule.q, 0.0), tree.path_probability * terms.in_force[tree.parent]

    node = np.flatnonzero(q * entering)
    payout, owed = cover[tree.parent[node]] * contract.cover_efficiency / q[node], terms.death_benefit[node]
    paid = np.maximum(owed, proceeds[node]) if pays_portfolio(contract, "death_benefit") else owed
    deaths = Ends(node, entering[node] * q[node], owed, proceeds[node] + payout - paid)

    node = np.flatnonzero(terms.lapse_force * (1 - q) * entering)
    paid = owed = terms.surrender_value[node]
    if pays_portfolio(contract, SURRENDER_VALUE):
        paid = np.maximum(owed, schedule.surrender_share[tree.stage[node]] * proceeds[node])
    chance = entering[node] * (1 - q[node]) * -np.expm1(-terms.lapse_force[node])
    lapses = Ends(node, chance, owed, proceeds[node] - paid)

    node = np.arange(tree.stage_slice(tree.depth).start, len(tree))
    chance, owed = tree.path_probability[node] * terms.in_force[node], terms.guarantee[node]
    return deaths, lapses, Ends(node, chance, owed, proceeds[node] - owed)
