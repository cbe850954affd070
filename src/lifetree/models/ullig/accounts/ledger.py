"""The accounts of a strategy: wealth, ends and figures, recomputed without the solver."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lifetree.checks import Floats, Ints
from lifetree.contracts.ullig import SURRENDER_VALUE, pays_portfolio
from lifetree.models.ullig.accounts.holdings import Holdings
from lifetree.models.ullig.accounts.terms import NodeTerms

# The optimum puts many ends exactly on the amount owed, where rounding must not count as a shortfall.
SHORTFALL_TOLERANCE = 1e-6
# Many shortfalls are cents, so the chance of one above these shares of what is owed is a figure too.
LARGER_SHORTFALLS = {
    f"shortfall_probability_above_{percent}_percent": percent / 100 for percent in (1, 5, 10)
}
_FIGURES = (
    "objective",
    "shortfall_probability",
    "death_shortfall_probability",
    "expected_shortfall",
    "value_at_risk",
    "cvar",
    "lapse_probability",
    "expected_transaction_costs",
    "expected_tax",
    "expected_needless_cover",
)


@dataclass(frozen=True, eq=False)
class Ends:
    """The ends of one cause, with an entry for each market node at which one can happen."""

    node: Ints
    probability: Floats
    owed: Floats  # the guaranteed amount
    surplus: Floats  # what there is to pay it with, less that amount
    payoff: Floats  # what the objective counts, the penalty included
    profit: Floats  # what the insurer keeps or adds

    @property
    def is_short(self) -> NDArray[np.bool_]:
        return self.is_short_by(SHORTFALL_TOLERANCE)

    def is_short_by(self, share: float) -> NDArray[np.bool_]:
        """Whether more than this share of what is owed is lacking."""
        return self.surplus < -share * self.owed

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

    `wealth` is what there is to split, and at maturity what the portfolio fetches. `budget_error` is the largest
    relative miss of a budget or a share.
    """

    terms: NodeTerms
    held: Holdings
    wealth: Floats
    gains: Floats  # a row for each ratchet of the portfolio
    deaths: Ends
    lapses: Ends
    maturities: Ends
    expected_transaction_costs: float
    expected_tax: float
    expected_needless_cover: float  # the price of what cover pays beyond the sum at risk
    budget_error: float

    @property
    def holdings(self) -> dict[str, Floats]:
        return named(self.terms, self.held)

    @property
    def ends(self) -> dict[str, Ends]:
        return {"death": self.deaths, "lapse": self.lapses, "maturity": self.maturities}

    @property
    def objective(self) -> float:
        discount = self.terms.discount
        return sum(
            float((ends.probability * discount[ends.node]) @ ends.payoff) for ends in self.ends.values()
        )

    @property
    def expected_contributions(self) -> float:
        paid, stage = self.terms.schedule.paid, self.terms.tree.stage
        return sum(float(ends.probability @ paid[stage[ends.node]]) for ends in self.ends.values())

    @property
    def shortfall_probability(self) -> float:
        return self.chance_short_by(SHORTFALL_TOLERANCE)

    @property
    def larger_shortfalls(self) -> dict[str, float]:
        return {key: self.chance_short_by(share) for key, share in LARGER_SHORTFALLS.items()}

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

    def figures(self) -> dict[str, float]:
        """Those that every course has, by their keys in the JSON."""
        return {key: getattr(self, key) for key in _FIGURES} | self.larger_shortfalls

    def chance_short_by(self, share: float) -> float:
        """Of lacking more than this share of what is owed."""
        return min(sum(float(ends.probability @ ends.is_short_by(share)) for ends in self.ends.values()), 1.0)

    def tail_risk(self, level: float) -> tuple[float, float]:
        """The value at risk of the shortfall, and its CVaR: the mean of the worst 1 - `level` of outcomes."""
        loss = np.concatenate([ends.shortfall[ends.is_short] for ends in self.ends.values()])
        chance = np.concatenate([ends.probability[ends.is_short] for ends in self.ends.values()])
        order = np.argsort(-loss)
        # The slack keeps a tail of exactly 1 - level from tipping over by rounding.
        rank = np.searchsorted(np.cumsum(chance[order]), (1 - level) * (1 + 1e-9))
        at_risk = float(loss[order[rank]]) if rank < len(loss) else 0.0
        return at_risk, at_risk + float(chance @ np.maximum(loss - at_risk, 0)) / (1 - level)


def named(terms: NodeTerms, held: Holdings) -> dict[str, Floats]:
    """What goes into each asset and into cover."""
    return {**dict(zip(terms.assets, held.assets, strict=True)), "cover": held.cover}


def settle(terms: NodeTerms, held: Holdings) -> Ledger:
    """The accounts of holdings that are given in money at each market node."""
    tree, schedule, setting = terms.tree, terms.schedule, terms.setting
    cost, stage = setting.investment.transaction_cost, tree.stage
    grown = held.at(tree.parent).grown(terms.growth)
    grown[:, 0] = 0
    portfolio = grown.sum(axis=0) + terms.inflow
    sale_costs = cost * grown[1:].sum(axis=0)
    tax = setting.contract.tax_rate * np.maximum(portfolio - sale_costs - schedule.paid[stage], 0)
    proceeds = portfolio - sale_costs - tax
    entering = tree.path_probability * terms.in_force[tree.parent]
    gains = _locked_gains(terms, portfolio)
    owed = {
        "death_benefit": terms.death_benefit,
        SURRENDER_VALUE: terms.surrender_value,
        "guarantee": terms.guarantee,
    }
    for lock, gain in zip(terms.locks, gains, strict=True):
        for name in lock.benefits:
            part = schedule.surrender_share[stage] if name == SURRENDER_VALUE else 1
            owed[name] = np.maximum(owed[name], part * (lock.least[stage] + gain))
    deaths, needless = _deaths(terms, entering, proceeds, owed["death_benefit"], held.cover)
    lapses = _lapses(terms, entering, proceeds, owed[SURRENDER_VALUE])
    causes = deaths, lapses, _maturities(terms, proceeds, owed["guarantee"])

    wealth = schedule.kept[stage] * (portfolio + schedule.premium[stage])
    wealth[0], wealth[causes[-1].node] = setting.first_wealth, proceeds[causes[-1].node]
    trading = cost * np.abs(held.funds - schedule.kept[stage] * grown[1:]).sum(axis=0) if cost else 0.0
    miss, (least, most) = np.abs(held.spent + trading - wealth), terms.fund_shares
    if least.any() or (most < 1).any():
        invested, in_funds = held.assets.sum(axis=0), held.funds.sum(axis=0)
        miss += np.abs(in_funds - np.clip(in_funds, least[stage] * invested, most[stage] * invested))
    if held.advance.any():
        miss += np.maximum(held.advance - np.minimum(held.cover, terms.later_premiums), 0)
    # Where no client can be, there is no budget to meet.
    deciding = (tree.child_count > 0) * tree.path_probability * terms.in_force
    error = (miss / np.maximum(wealth, setting.money_unit))[deciding > 0].max()

    def at_ends(amount: Floats) -> float:
        return sum(float(ends.probability @ amount[ends.node]) for ends in causes)

    costs = float((deciding * trading).sum()) + at_ends(sale_costs)
    return Ledger(terms, held, wealth, gains, *causes, costs, at_ends(tax), needless, float(error))


def _locked_gains(terms: NodeTerms, portfolio: Floats) -> Floats:
    tree = terms.tree
    gains = np.zeros((len(terms.locks), len(tree)))
    for lock, gain in zip(terms.locks, gains, strict=True):
        for stage in range(1, tree.depth + 1):
            nodes = tree.stage_slice(stage)
            gain[nodes] = lock.gain(stage, gain[tree.parent[nodes]], portfolio[nodes])
    return gains


def _deaths(
    terms: NodeTerms, entering: Floats, proceeds: Floats, owed: Floats, cover: Floats
) -> tuple[Ends, float]:
    """The ends by death, and the mean price of needless cover."""
    setting, q = terms.setting, terms.after_step(terms.schedule.q, 0.0)
    node, efficiency = np.flatnonzero(q * entering), setting.contract.cover_efficiency
    chance, owed, proceeds = entering[node] * q[node], owed[node], proceeds[node]
    payout = cover[terms.tree.parent[node]] * efficiency / q[node]
    paid = np.maximum(owed, proceeds) if pays_portfolio(setting.contract, "death_benefit") else owed
    surplus, left = proceeds + payout - owed, proceeds + payout - paid
    counted = np.maximum(left, 0) if setting.count_cover else proceeds
    payoff = counted - setting.death_penalty * np.maximum(-surplus, 0)
    # The client's money bought the cover, so what it pays beyond the sum at risk goes to the heirs.
    needless = np.maximum(payout - np.maximum(owed - proceeds, 0), 0)
    price = float(chance @ needless) / efficiency if efficiency else 0.0
    return Ends(node, chance, owed, surplus, payoff, left - needless), price


def _lapses(terms: NodeTerms, entering: Floats, proceeds: Floats, owed: Floats) -> Ends:
    chance = entering * (1 - terms.after_step(terms.schedule.q, 0.0)) * -np.expm1(-terms.lapse_force)
    node = np.flatnonzero(chance)
    paid = owed = owed[node]
    if pays_portfolio(terms.setting.contract, SURRENDER_VALUE):
        paid = np.maximum(owed, terms.schedule.surrender_share[terms.tree.stage[node]] * proceeds[node])
    surplus = proceeds[node] - owed
    return Ends(node, chance[node], owed, surplus, _penalised(terms, surplus), proceeds[node] - paid)


def _maturities(terms: NodeTerms, proceeds: Floats, owed: Floats) -> Ends:
    tree = terms.tree
    node = np.arange(tree.stage_slice(tree.depth).start, len(tree))
    chance, owed = tree.path_probability[node] * terms.in_force[node], owed[node]
    surplus = proceeds[node] - owed
    return Ends(node, chance, owed, surplus, _penalised(terms, surplus), np.minimum(surplus, 0))


def _penalised(terms: NodeTerms, surplus: Floats) -> Floats:
    return np.minimum(surplus, terms.setting.penalty * surplus)
