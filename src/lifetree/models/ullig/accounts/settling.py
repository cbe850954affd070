"""From holdings to their ledger, a stage at a time so that long fans of paths take little memory."""

from __future__ import annotations

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.ullig import SURRENDER_VALUE, pays_portfolio
from lifetree.models.ullig.accounts.holdings import Holdings
from lifetree.models.ullig.accounts.ledger import Ends, Ledger
from lifetree.models.ullig.accounts.terms import NodeTerms
from lifetree.models.ullig.setting import Setting


class _Arrival(NamedTuple):
    """The contract at the end of a step. Arrays run over the stage's nodes."""

    stage: int
    entering: Floats  # the chance of the node, and that the contract was in force at its parent
    proceeds: Floats
    cover: Floats
    gains: Floats


class _Collector:
    """The ends of one cause, as the stages give them."""

    def __init__(self, most: int) -> None:
        self._nodes, self._amounts = np.empty(most, np.int64), np.zeros((len(fields(Ends)) - 1, most))
        self._count = 0

    def add(self, nodes: slice, chance: Floats, *amounts: Floats, even_impossible: bool = False) -> None:
        kept = slice(None) if even_impossible or chance.all() else np.flatnonzero(chance)
        numbers = np.arange(nodes.start, nodes.stop)[kept]
        places = slice(self._count, self._count + len(numbers))
        self._nodes[places], self._count = numbers, places.stop
        for row, amount in zip(self._amounts, (chance, *amounts), strict=True):
            if amount.any():  # zeros that are never written to take no memory
                row[places] = amount[kept]

    def ends(self) -> Ends:
        return Ends(self._nodes[: self._count], *self._amounts[:, : self._count])


def settle(terms: NodeTerms, held: Holdings) -> Ledger:
    """The accounts of holdings that are given in money at each market node."""
    tree, schedule, setting = terms.tree, terms.schedule, terms.setting
    sizes = np.array(tree.nodes_per_stage[1:])
    deaths, lapses = (_Collector(sizes[due > 0].sum()) for due in (schedule.q, schedule.lapse_force))
    maturities = _Collector(sizes[-1])
    wealth, gains = np.empty(len(tree)), np.zeros((len(terms.locks), len(tree)))
    wealth[0], gains[:, 0], taxes, needless = setting.first_wealth, terms.first.gains, 0.0, 0.0
    costs, error = _trading(terms, 0, held.at(slice(1)), wealth[:1], np.zeros((1, 1)))
    for stage in range(1, tree.depth + 1):
        nodes, parents, is_last = tree.stage_slice(stage), tree.parents_of(stage), stage == tree.depth
        grown = held.at(parents).grown(terms.growth[:, nodes])
        portfolio = grown.sum(axis=0) + terms.inflow[nodes]
        sale_costs, tax = costs_of_ending(setting, grown, portfolio, schedule.paid[stage])
        for lock, gain in zip(terms.locks, gains, strict=True):
            gain[nodes] = lock.gain(stage, gain[parents], portfolio)
        entering = tree.path_probability[nodes] * terms.in_force[parents]
        arrival = _Arrival(
            stage, entering, portfolio - sale_costs - tax, held.cover[parents], gains[:, nodes]
        )
        if schedule.q[stage - 1]:
            needless += _add_deaths(terms, arrival, deaths)
        if schedule.lapse_force[stage - 1]:
            _add_lapses(terms, arrival, lapses)
        ending = entering if is_last else entering - tree.path_probability[nodes] * terms.in_force[nodes]
        costs, taxes = costs + float((ending * sale_costs).sum()), taxes + float((ending * tax).sum())
        if is_last:
            wealth[nodes] = arrival.proceeds
            _add_maturities(terms, arrival, maturities)
        else:
            wealth[nodes] = schedule.kept[stage] * (portfolio + schedule.premium[stage])
            paid, miss = _trading(
                terms, stage, held.at(nodes), wealth[nodes], schedule.kept[stage] * grown[1:]
            )
            costs, error = costs + paid, max(error, miss)
    causes = deaths.ends(), lapses.ends(), maturities.ends()
    return Ledger(terms, held, wealth, gains, *causes, costs, taxes, needless, error)


def costs_of_ending(
    setting: Setting, grown: Floats, portfolio: Floats, paid: Floats
) -> tuple[Floats, Floats]:
    """The cost of selling the funds, and the tax on the gain over what was `paid`."""
    sale = setting.investment.transaction_cost * grown[1:].sum(axis=0)
    return sale, setting.contract.tax_rate * np.maximum(portfolio - sale - paid, 0)


def _trading(
    terms: NodeTerms, stage: int, held: Holdings, wealth: Floats, carried: Floats
) -> tuple[float, float]:
    """The mean cost of the stage's trades, and its largest relative miss of a budget or a share."""
    nodes, cost = terms.tree.stage_slice(stage), terms.setting.investment.transaction_cost
    least, most = (each[stage] for each in terms.fund_shares)
    trading = cost * np.abs(held.funds - carried).sum(axis=0) if cost else 0.0
    miss = np.abs(held.spent + trading - wealth)
    if least > 0 or most < 1:
        invested, in_funds = held.assets.sum(axis=0), held.funds.sum(axis=0)
        miss += np.abs(in_funds - np.clip(in_funds, least * invested, most * invested))
    if held.advance.any():
        miss += np.maximum(held.advance - np.minimum(held.cover, terms.later_premiums(stage)), 0)
    # Where no client can be, there is no budget to meet.
    deciding = terms.tree.path_probability[nodes] * terms.in_force[nodes]
    error = (miss / np.maximum(wealth, terms.setting.money_unit)).max(where=deciding > 0, initial=0)
    return float((deciding * trading).sum()), float(error)


def _owed(terms: NodeTerms, name: str, stated: Floats, arrival: _Arrival) -> Floats:
    """What is `stated` at each node, raised by any ratchet of the portfolio."""
    stage = arrival.stage
    owed = stated[terms.tree.stage_slice(stage)]
    part = terms.schedule.surrender_share[stage] if name == SURRENDER_VALUE else 1
    for lock, gain in zip(terms.locks, arrival.gains, strict=True):
        if name in lock.benefits:
            owed = np.maximum(owed, part * (lock.least[stage] + gain))
    return owed


def _add_deaths(terms: NodeTerms, arrival: _Arrival, deaths: _Collector) -> float:
    """Returns the mean price of needless cover."""
    setting, q, proceeds = terms.setting, terms.schedule.q[arrival.stage - 1], arrival.proceeds
    chance, owed = q * arrival.entering, _owed(terms, "death_benefit", terms.death_benefit, arrival)
    efficiency = setting.contract.cover_efficiency
    payout = arrival.cover * (efficiency / q)
    paid = np.maximum(owed, proceeds) if pays_portfolio(setting.contract, "death_benefit") else owed
    surplus, left = proceeds + payout - owed, proceeds + payout - paid
    counted = np.maximum(left, 0) if setting.count_cover else proceeds
    payoff = counted - setting.death_penalty * np.maximum(-surplus, 0)
    # The client's money bought the cover, so what it pays beyond the sum at risk goes to the heirs.
    needless = np.maximum(payout - np.maximum(owed - proceeds, 0), 0)
    deaths.add(terms.tree.stage_slice(arrival.stage), chance, owed, surplus, payoff, left - needless)
    return float((chance * needless).sum()) / efficiency if efficiency else 0.0


def _add_lapses(terms: NodeTerms, arrival: _Arrival, lapses: _Collector) -> None:
    stage, proceeds, nodes = arrival.stage, arrival.proceeds, terms.tree.stage_slice(arrival.stage)
    chance = arrival.entering * (1 - terms.schedule.q[stage - 1]) * -np.expm1(-terms.lapse_force(stage))
    paid = owed = _owed(terms, SURRENDER_VALUE, terms.surrender_value, arrival)
    if pays_portfolio(terms.setting.contract, SURRENDER_VALUE):
        paid = np.maximum(owed, terms.schedule.surrender_share[stage] * proceeds)
    lapses.add(nodes, chance, owed, proceeds - owed, _penalised(terms, proceeds - owed), proceeds - paid)


def _add_maturities(terms: NodeTerms, arrival: _Arrival, maturities: _Collector) -> None:
    nodes, owed = terms.tree.stage_slice(arrival.stage), _owed(terms, "guarantee", terms.guarantee, arrival)
    chance, surplus = terms.tree.path_probability[nodes] * terms.in_force[nodes], arrival.proceeds - owed
    maturities.add(
        nodes, chance, owed, surplus, _penalised(terms, surplus), np.minimum(surplus, 0), even_impossible=True
    )


def _penalised(terms: NodeTerms, surplus: Floats) -> Floats:
    return np.minimum(surplus, terms.setting.penalty * surplus)
