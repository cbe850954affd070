"""Following a tree's policy on paths that are not on the tree."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.ledger import Ledger, settle
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    from lifetree.models.ullig.model import UlligModel
    from lifetree.models.ullig.result import UlligResult

_NEIGHBOURS = 4
_CONTEXT_WEIGHT = 0.1  # the funding ratio matters most


def follow(result: UlligResult, fan: MarketTree) -> Ledger:
    """Each year, act as the tree does in the most similar states. Only the past is used."""
    model, contract, known = result.model, result.model.contract, result.ledger
    bond, fund, cover = np.zeros((3, len(fan)))
    bond[0], fund[0], cover[0] = known.bond[0], known.fund[0], known.cover[0]
    fund_growth = fan.fund_growth()
    for year in range(1, np.count_nonzero(known.alive[:-1])):
        here, there = fan.stage_slice(year), result.tree.stage_slice(year)
        up = fan.parent[here]
        portfolio = bond[up] * fan.bond_growth[here] + fund[up] * fund_growth[here]
        wealth = (1 - contract.annual_fee) * (portfolio + contract.premium)
        states, scales = _states(model, result.tree, year, known.wealth[there])
        wanted, scale = _states(model, fan, year, wealth)
        held = known.wealth[there]
        share = np.divide(known.fund[there], held, out=np.zeros(len(held)), where=held > 0)
        in_fund, share, spent = _interpolated(
            states, np.array([known.fund[there] / scales, share, known.cover[there]]), wanted
        )
        # Beyond the tree's range of funding, hold the share of its last node rather than the amount.
        inside = (wanted[:, 0] >= states[:, 0].min()) & (wanted[:, 0] <= states[:, 0].max())
        cover[here] = np.minimum(spent, wealth)
        fund[here] = np.minimum(np.where(inside, in_fund * scale, share * wealth), wealth - cover[here])
        bond[here] = wealth - cover[here] - fund[here]
    return settle(model, fan, bond, fund, cover)


def _states(model: UlligModel, tree: MarketTree, year: int, wealth: Floats) -> tuple[Floats, Floats]:
    """A row per node: funding ratio, rate and, where benefits need it, the fund's price. Also the guarantee's value."""
    contract, past, rate = model.contract, tree.paths(tree.fund, year), tree.rate[tree.stage_slice(year)]
    growth = (1 + rate[:, None]) ** np.arange(1, contract.term - year + 1)
    guarantee = contract.guarantees(np.hstack([past, past[:, -1:] * growth]), model.life)
    scale = np.maximum(guarantee, 1e-3 * model.money_unit) / growth[:, -1]
    funding = (wealth + contract.premium * (1 / growth[:, :-1]).sum(axis=1)) / scale
    price = [np.log(past[:, -1] / scale)] if contract.path_dependent else []
    return np.column_stack([funding, rate, *price]), scale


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
