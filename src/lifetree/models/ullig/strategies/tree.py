"""The strategy of a solved tree, carried over to states that are not on it.

The state is the funding level and the rate. It includes the fund's price where benefits depend on it, and the holdings
where trading has a cost. If only the funding level varies, funds and cover are interpolated linearly in it. Otherwise
the four nearest nodes are weighted by inverse squared distance. Outside the tree's range of funding levels, the funds'
shares are held instead of their amounts.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.simulation.forward import Holdings, State
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.strategies.base import StateStrategy
from lifetree.models.ullig.strategies.funding_level import guarantee_and_premiums

_NEIGHBOURS = 4
_CONTEXT_WEIGHT = 0.4  # the funding ratio matters most


@dataclass(frozen=True, eq=False)
class TreeStrategy(StateStrategy):
    """`known` holds the decisions at the tree's own nodes."""

    known: Ledger
    manner = "acts as the tree does in the most similar states"

    def holdings(self, state: State) -> Holdings:
        known, terms, stage, wealth = self.known, self.known.terms, state.stage, state.wealth
        there = terms.tree.stage_slice(stage)
        held, lived = known.held.at(there), terms.in_force[there] * terms.tree.path_probability[there] > 0
        if stage == 0 or not lived.any():
            return held.at(np.zeros(len(wealth), dtype=np.int64))
        in_funds = known.held.funds[:, terms.tree.parent[there]] * terms.fund_growth[:, there]
        states, scales = _coordinates(
            State(
                terms,
                stage,
                known.wealth[there],
                in_funds * terms.steps[stage - 1].fee_factor,
                known.gains[:, there],
            )
        )
        wanted, scale = _coordinates(state)
        whole = np.maximum(known.wealth[there] + held.advance, 1e-300)
        trading = known.wealth[there] - held.spent
        others = held.cash_and_bonds / whole
        values = np.vstack(
            [held.funds / scales, held.funds / whole, others, trading / whole, held.cover, held.advance]
        )
        *assets, lost, cover, advance = _interpolated(states[lived], values[:, lived], wanted)
        amounts, shares, others = np.split(np.array(assets), [len(held.funds), 2 * len(held.funds)])
        # Beyond the tree's range of funding, hold the share of its last node rather than the amount.
        inside = (wanted[:, 0] >= states[lived, 0].min()) & (wanted[:, 0] <= states[lived, 0].max())
        chosen = np.where(inside, amounts * scale, shares * (wealth + advance))
        rest = (wealth + advance) * (1 - lost) - cover - chosen.sum(axis=0)
        return Holdings.beside_funds(rest, others, chosen, cover, advance)


def _coordinates(state: State) -> tuple[Floats, Floats]:
    """A row per node: funding ratio, rate, and what else the strategy depends on. Also the guarantee's value."""
    setting, tree, nodes = state.terms.setting, state.terms.tree, state.nodes
    floor, to_come = guarantee_and_premiums(state)
    scale = np.maximum(floor, 1e-4 * setting.money_unit)
    context = [tree.rate[nodes]]
    if setting.contract.path_dependent:
        context.append(np.log(tree.fund[nodes] / scale))
    context += list(state.gains / scale)
    if setting.investment.transaction_cost:
        context += list(state.carried / scale)
    return np.column_stack([(state.wealth + to_come) / scale, *context]), scale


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
