"""The accounts of a strategy: wealth, ends and figures, recomputed without the solver."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifetree.checks import Floats, Ints
from lifetree.models.builder.accounts import Accounts
from lifetree.models.losses import Losses
from lifetree.models.ullig.simulation.forward import Decide, Holdings, Move, simulate
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import DEATH, LAPSE, MATURITY
from lifetree.models.ullig.step.flows import SHORTFALL_TOLERANCE
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.trees.tree import Tree

# Many shortfalls are cents, so the chance of one above these shares of what is owed is a figure too.
LARGER_SHORTFALLS = {
    f"shortfall_probability_above_{percent}_percent": percent / 100 for percent in (1, 5, 10)
}
_BATCH = 500_000
_FIGURES = (
    "objective",
    "shortfall_probability",
    "death_shortfall_probability",
    "shortfall_probability_at_maturity",
    "expected_shortfall",
    "value_at_risk",
    "cvar",
    "lapse_probability",
    "expected_transaction_costs",
    "expected_tax",
    "expected_needless_cover",
    "median_benefit",
    "median_benefit_today",
    "mean_fund_share",
)


@dataclass(frozen=True, eq=False)
class Ends:
    """The ends of one cause, with an entry for each market node at which one can happen."""

    node: Ints
    probability: Floats
    owed: Floats  # the guaranteed amount
    surplus: Floats  # what there is to pay it with, less that amount
    payoff: Floats  # what the objective counts, after the penalty and the risk aversion
    profit: Floats  # what the insurer keeps or adds

    @cached_property
    def is_short(self) -> NDArray[np.bool_]:
        return self.is_short_by(SHORTFALL_TOLERANCE)

    def by_stage(self, tree: Tree, amounts: Floats) -> Floats:
        """The sum of the ends' `amounts` at each stage."""
        firsts = np.searchsorted(self.node, np.cumsum(tree.nodes_per_stage[:-1]))
        return np.array([part.sum() for part in np.split(amounts, firsts)], dtype=float)

    def is_short_by(self, share: float) -> NDArray[np.bool_]:
        """Whether more than this share of what is owed is lacking."""
        return self.surplus < -share * self.owed

    @cached_property
    def short(self) -> Ends:
        """Those that lack anything at all, which are few."""
        return self._at(np.flatnonzero(self.surplus < 0))

    def batches(self) -> Iterator[Ends]:
        """Small enough that sums over a long fan need little memory."""
        return (self._at(slice(first, first + _BATCH)) for first in range(0, len(self.node), _BATCH))

    def _at(self, places: Ints | slice) -> Ends:
        return Ends(*(getattr(self, each.name)[places] for each in fields(self)))

    @property
    def shortfall(self) -> Floats:
        return np.maximum(-self.surplus, 0)

    @property
    def shortfall_probability(self) -> float:
        return float(self.short.probability @ self.short.is_short)

    @property
    def expected_shortfall(self) -> float:
        return float(self.short.probability @ self.short.shortfall)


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
    # Of an extension: what it adds to the objective at each node, times the chance of that, and its own accounts.
    added: Floats | None = None
    accounts: Accounts | None = None

    @property
    def weighted_additions(self) -> Floats:
        """What an extension adds to the objective, by node."""
        assert self.added is not None
        return self.terms.tree.path_probability * self.terms.discount * self.added

    @property
    def holdings(self) -> dict[str, Floats]:
        return named(self.terms, self.held)

    @property
    def ends(self) -> dict[str, Ends]:
        return {"death": self.deaths, "lapse": self.lapses, "maturity": self.maturities}

    @cached_property
    def objective(self) -> float:
        discount = self.terms.discount
        batches = (batch for ends in self.ends.values() for batch in ends.batches())
        own = sum(float((ends.probability * discount[ends.node]) @ ends.payoff) for ends in batches)
        return own if self.added is None else own + float(self.weighted_additions.sum())

    @property
    def expected_contributions(self) -> float:
        paid, tree = self.terms.schedule.paid, self.terms.tree
        return sum(float(ends.by_stage(tree, ends.probability) @ paid) for ends in self.ends.values())

    @cached_property
    def shortfall_probability(self) -> float:
        return self.chance_short_by(SHORTFALL_TOLERANCE)

    @property
    def larger_shortfalls(self) -> dict[str, float]:
        return {key: self.chance_short_by(share) for key, share in LARGER_SHORTFALLS.items()}

    @property
    def death_shortfall_probability(self) -> float:
        return self.deaths.shortfall_probability

    @property
    def shortfall_probability_at_maturity(self) -> float | None:
        """Of those who get there, if any do."""
        reach = float(self.maturities.probability.sum())
        return min(self.maturities.shortfall_probability / reach, 1.0) if reach else None

    @cached_property
    def median_benefit(self) -> float | None:
        return self.benefit_quantiles([0.5])[0] if self.maturities.probability.any() else None

    @property
    def median_benefit_today(self) -> float | None:
        """None without inflation."""
        setting, median = self.terms.setting, self.median_benefit
        return median / setting.price_rise if median is not None and setting.given_market.inflation else None

    def benefit_quantiles(self, levels: Sequence[float]) -> list[float]:
        """Of what a client gets at maturity."""
        ends = self.maturities
        benefit = np.maximum(self.wealth[ends.node], ends.owed)
        return np.quantile(benefit, levels, weights=ends.probability, method="inverted_cdf").tolist()

    @cached_property
    def mean_fund_share(self) -> float:
        """Over all paths, and the time for which something is invested on each."""
        tree, total, time = self.terms.tree, 0.0, 0.0
        for stage, years in enumerate(np.diff(tree.times).tolist()):
            nodes = tree.stage_slice(stage)
            held = self.held.at(nodes)
            weight = (
                years * tree.path_probability[nodes] * self.terms.in_force[nodes] * held.assets.any(axis=0)
            )
            total, time = total + float(weight @ held.fund_share), time + float(weight.sum())
        return total / time if time else 0.0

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

    @property
    def _short(self) -> list[Ends]:
        return [ends.short for ends in self.ends.values()]

    @cached_property
    def losses(self) -> Losses:
        parts = ((ends.shortfall, ends.probability, ends.is_short) for ends in self._short)
        return Losses(*map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def _own_tail_risk(self) -> tuple[float, float]:
        return self.losses.tail_risk(self.terms.setting.risk_level)

    def figures(self) -> dict[str, Any]:
        """By their keys in the JSON."""
        figures = {key: getattr(self, key) for key in _FIGURES} | self.larger_shortfalls
        if self.accounts:
            figures |= {
                "totals": self.accounts.totals,
                "infeasible_probability": self.accounts.infeasible_probability,
            }
        return figures

    def chance_short_by(self, share: float) -> float:
        """Of lacking more than this share of what is owed."""
        return min(sum(float(ends.probability @ ends.is_short_by(share)) for ends in self._short), 1.0)


def named(terms: NodeTerms, held: Holdings) -> dict[str, Floats]:
    """What goes into each asset and into cover."""
    return {**dict(zip(terms.assets, held.assets, strict=True)), "cover": held.cover}


class _Collector:
    """The ends of one cause, as the stages give them."""

    def __init__(self, most: int) -> None:
        self._nodes, self._amounts = np.empty(most, np.int64), np.zeros((len(fields(Ends)) - 1, most))
        self._count = 0

    def add(
        self, nodes: slice, chance: Floats, end: flows.End, payoff: Floats, *, all_nodes: bool = False
    ) -> None:
        possible = slice(None) if all_nodes or chance.all() else np.flatnonzero(chance)
        numbers = np.arange(nodes.start, nodes.stop)[possible]
        places = slice(self._count, self._count + len(numbers))
        self._nodes[places], self._count = numbers, places.stop
        amounts = chance, end.owed, end.surplus, payoff, end.retained - end.shortfall
        for row, amount in zip(self._amounts, amounts, strict=True):
            if amount.any():  # zeros that are never written to take no memory
                row[places] = amount[possible]

    def ends(self) -> Ends:
        return Ends(self._nodes[: self._count], *self._amounts[:, : self._count])


def keep_ledger(terms: NodeTerms, decide: Decide) -> Ledger:
    tree, schedule, sizes = terms.tree, terms.schedule, np.array(terms.tree.nodes_per_stage[1:])
    deaths, lapses = (_Collector(sizes[due > 0].sum()) for due in (schedule.q, schedule.lapse_force))
    maturities, held = (
        _Collector(sizes[-1]),
        Holdings(np.zeros((len(terms.assets) + 2, len(tree))), len(terms.bonds.growth)),
    )
    wealth, gains = np.empty(len(tree)), np.zeros((len(terms.steps.locks), len(tree)))
    wealth[0], gains[:, 0] = terms.setting.first_wealth, terms.first.gains
    costs = taxes = needless_cover = budget_error = 0.0
    for move in simulate(terms, decide):
        step, arrival, start, nodes = move.start.step, move.arrival, move.start.nodes, move.end.nodes
        for row, amounts in zip(held.rows, move.held.rows, strict=True):
            if amounts.any():
                row[start] = amounts
        wealth[nodes], gains[:, nodes] = arrival.proceeds if step.is_last else move.end.wealth, move.end.gains
        dying, lapsing, maturing = (tree.path_probability[nodes] * chance for chance in move.chances[:3])
        if step.q:
            end = flows.death(step, arrival, move.owed[DEATH])
            deaths.add(nodes, dying, end, flows.utility(step, flows.death_payoff(step, arrival, end)))
            needless_cover += (
                step.cover_price / step.q * float((dying * flows.needless_payout(arrival, end)).sum())
            )
        if step.lapse_force:
            end = flows.lapse(step, arrival, move.owed[LAPSE])
            lapses.add(nodes, lapsing, end, flows.utility(step, flows.survivor_payoff(step, end)))
        if step.is_last:
            end = flows.maturity(arrival, move.owed[MATURITY])
            maturities.add(
                nodes, maturing, end, flows.utility(step, flows.survivor_payoff(step, end)), all_nodes=True
            )
        deciding, ending = tree.path_probability[start] * terms.in_force[start], dying + lapsing + maturing
        costs += float((deciding * move.trading).sum() + (ending * arrival.sale_cost).sum())
        taxes += float((ending * arrival.tax).sum())
        # Where no client can be, there is no budget to meet.
        budget_error = max(budget_error, float(_budget_misses(move).max(where=deciding > 0, initial=0)))
    causes = deaths.ends(), lapses.ends(), maturities.ends()
    return Ledger(terms, held, wealth, gains, *causes, costs, taxes, needless_cover, budget_error)


def _budget_misses(move: Move) -> Floats:
    """At each node, by what share the holdings miss the budget, the limits on the funds or that on the advance."""
    state, step, held = move.start, move.start.step, move.held
    miss = np.abs(held.spent + move.trading - state.wealth)
    if step.min_fund_share > 0 or step.max_fund_share < 1:
        in_funds = held.funds.sum(axis=0)
        miss += np.abs(in_funds - flows.within_limits(step, in_funds, held.assets.sum(axis=0)))
    if held.advance.any():
        miss += np.maximum(held.advance - np.minimum(held.cover, state.terms.later_premiums(state.stage)), 0)
    return miss / np.maximum(state.wealth, state.terms.setting.money_unit)
