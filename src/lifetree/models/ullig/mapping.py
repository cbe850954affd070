"""Following a tree's policy on paths that are not on the tree."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.ledger import Ledger
from lifetree.models.ullig.rules import follow_rule
from lifetree.models.ullig.terms import NodeTerms
from lifetree.trees.paths import fund_prices
from lifetree.trees.tree import MarketTree

_NEIGHBOURS = 4
_CONTEXT_WEIGHT = 0.4  # the funding ratio matters most


def follow(known: Ledger, fan: MarketTree) -> Ledger:
    """In each step, act as the policy of `known` does in the most similar states of its tree."""
    tree, fresh = known.terms.tree, NodeTerms(known.terms.model, fan)

    def rule(stage: int, wealth: Floats, carried: Floats) -> Floats:
        there = tree.stage_slice(stage)
        held, lived = known.held[:, there], known.terms.in_force[there] * tree.path_probability[there] > 0
        if stage == 0 or not lived.any():
            return np.repeat(held[:, :1], len(wealth), axis=1)
        in_funds = known.held[1:-1, tree.parent[there]] * known.terms.growth[1:, there]
        states, scales = _states(
            known.terms, stage, known.wealth[there], in_funds * fresh.schedule.kept[stage]
        )
        wanted, scale = _states(fresh, stage, wealth, carried)
        whole = np.maximum(known.wealth[there], 1e-300)
        values = np.vstack([held[1:-1] / scales, held[1:-1] / whole, 1 - held.sum(axis=0) / whole, held[-1]])
        *funds, lost, cover = _interpolated(states[lived], values[:, lived], wanted)
        amounts, shares = np.split(np.array(funds), 2)
        # Beyond the tree's range of funding, hold the share of its last node rather than the amount.
        inside = (wanted[:, 0] >= states[lived, 0].min()) & (wanted[:, 0] <= states[lived, 0].max())
        chosen = np.where(inside, amounts * scale, shares * wealth)
        return np.vstack([wealth * (1 - lost) - cover - chosen.sum(axis=0), chosen, cover])

    return follow_rule(fresh, rule)


def _states(terms: NodeTerms, stage: int, wealth: Floats, carried: Floats) -> tuple[Floats, Floats]:
    """A row per node: funding ratio, rate, and what else the policy depends on. Also the guarantee's value."""
    model, tree, nodes = terms.model, terms.tree, terms.tree.stage_slice(stage)
    floor, to_come = guarantee_and_premiums(terms, stage)
    scale = np.maximum(floor, 1e-4 * model.money_unit)
    context = [tree.rate[nodes]]
    if model.contract.path_dependent:
        context.append(np.log(tree.fund[nodes] / scale))
    if model.investment.transaction_cost:
        context += list(carried / scale)
    return np.column_stack([(wealth + to_come) / scale, *context]), scale


def guarantee_and_premiums(terms: NodeTerms, stage: int) -> tuple[Floats, Floats]:
    """What the guarantee and the later premiums are worth at each node, if all earns its rate less the fees."""
    contract, tree, now = terms.model.contract, terms.tree, terms.schedule.times[stage]
    dates, payments = contract._payments(contract.term)
    dates, nodes = np.append(dates, contract.term), tree.stage_slice(stage)
    later = dates > now + 1e-9
    growth = (1 + tree.rate[nodes, None]) ** (dates[later] - now)
    paths = np.ones((1, len(dates)))
    if contract._benefits["guarantee"].path_dependent:
        paths = np.hstack([fund_prices(tree, stage, dates[~later]), tree.fund[nodes, None] * growth])
    growth *= (1 - contract.annual_fee) ** (np.ceil(dates[later]) - np.floor(now) - 1)
    return contract.guarantees(paths, terms.model.life) / growth[:, -1], (1 / growth[:, :-1]) @ payments[
        later[:-1]
    ]


def _interpolated(states: Floats, values: Floats, wanted: Floats) -> Floats:
    from scipy.spatial import KDTree

    spread = states.std(axis=0)
    varies = spread > 1e-9
    if not varies[1:].any():
        order = np.argsort(states[:, 0])
        return np.array([np.interp(wanted[:, 0], states[order, 0], row[order]) for row in values])
    weight = np.append(1, np.full(len(spread) - 1, _CONTEXT_WEIGHT)) * varies / np.where(varies, spread, 1)
    ranks = list(range(1, min(_NEIGHBOURS, len(states)) + 1))
    distance, nearest = KDTree(states * weight).query(wanted * weight, ranks)
    closeness = 1 / (distance + 1e-14) ** 2
    return (values[:, nearest] * closeness).sum(axis=2) / closeness.sum(axis=1)
