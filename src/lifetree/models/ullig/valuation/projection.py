"""What a projection gives, and how the accounts make one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.accounts.flows import CAUSES, FLOWS, flows_by_node
from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.accounts.terms import NodeTerms
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.models.ullig.valuation.scenarios import Scenarios

PRESENT_VALUES = ("fees", "surplus_kept", "expenses", *(f"{cause}_guarantee" for cause in CAUSES))
OUTCOMES = ("shortfall", "shortfall_chance", "maturity_chance", "portfolio", "guarantee")
_BATCH_NODES = 500_000


@dataclass(frozen=True, eq=False)
class Projection:
    """`present` has a row for each of PRESENT_VALUES, and `outcomes` for each of OUTCOMES, with a column a path.

    The outcomes are not discounted, and the last two hold at maturity. `flows` has the means over the paths, by
    the step's start and end, by step, and for each of FLOWS.
    """

    present: Floats
    outcomes: Floats
    flows: Floats

    def outcome(self, name: str) -> Floats:
        return self.outcomes[OUTCOMES.index(name)]


def followed(
    setting: Setting, strategy: Strategy, scenarios: Scenarios, most: int | None = None
) -> Projection:
    """On the first `most` paths, by default all, a batch at a time."""
    count = min(len(scenarios), most or len(scenarios))
    edges = np.linspace(0, count, min(-(-count * setting.steps // _BATCH_NODES), count // 2) + 1).astype(int)
    parts = [
        of_ledger(
            strategy.follow(NodeTerms(setting, scenarios.fan(rows, setting.times))),
            scenarios.discount[:, rows],
        )
        for rows in map(slice, edges, edges[1:])
    ]
    return joined(parts)


def joined(parts: list[Projection]) -> Projection:
    """Those of several sets of paths as one."""
    flows = np.average(
        [part.flows for part in parts], axis=0, weights=[part.present.shape[1] for part in parts]
    )
    return Projection(
        np.hstack([part.present for part in parts]), np.hstack([part.outcomes for part in parts]), flows
    )


def of_ledger(ledger: Ledger, discount: Floats) -> Projection:
    """Of a ledger on a fan of paths, with their discount factors by stage."""
    tree, count = ledger.terms.tree, discount.shape[1]
    starting, ending = flows_by_node(ledger)
    flows, present = np.zeros((2, tree.depth, len(FLOWS))), np.zeros((len(PRESENT_VALUES), count))
    for side, by_name in enumerate((starting, ending)):
        stages = slice(side, tree.depth + side)
        for name, by_node in by_name.items():
            amounts = np.append(np.full(count, by_node[0]), by_node[1:]).reshape(-1, count)[stages]
            flows[side, :, FLOWS.index(name)] = amounts.mean(axis=1)
            if name in PRESENT_VALUES:
                present[PRESENT_VALUES.index(name)] += (amounts * discount[stages]).sum(axis=0)
    shortfall, chance = np.zeros((2, count))
    for ends in (each.short for each in ledger.ends.values()):
        shortfall += np.bincount((ends.node - 1) % count, count * ends.probability * ends.shortfall, count)
        chance += np.bincount((ends.node - 1) % count, count * ends.probability * ends.is_short, count)
    last = ledger.maturities
    outcomes = np.array([shortfall, chance, count * last.probability, ledger.wealth[last.node], last.owed])
    return Projection(present, outcomes, flows)
