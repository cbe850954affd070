"""Following a rule through a tree, stage by stage, so that it sees only the past."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.ledger import Ledger, settle
from lifetree.models.ullig.terms import NodeTerms

Rule = Callable[[int, Floats, Floats], Floats]
"""From a stage, its nodes' wealth and the funds carried into them, to a row for each asset and for cover."""


def follow_rule(terms: NodeTerms, rule: Rule) -> Ledger:
    """Cover is bought first. The rest is split in the rule's proportions, within the limits on the fund share."""
    tree, schedule = terms.tree, terms.schedule
    held = np.zeros((len(terms.assets) + 1, len(tree)))
    wealth, carried = np.array([terms.model.contract._first_wealth]), np.zeros((len(tree.fund_names), 1))
    for stage in range(tree.depth):
        here = tree.stage_slice(stage)
        if stage:
            grown = schedule.kept[stage] * held[:-1, tree.parent[here]] * terms.growth[:, here]
            wealth = grown.sum(axis=0) + schedule.kept[stage] * (terms.inflow[here] + schedule.premium[stage])
            carried = grown[1:]
        held[:, here] = _affordable(
            terms, stage, np.maximum(rule(stage, wealth, carried), 0), wealth, carried
        )
    return settle(terms, held)


def _affordable(terms: NodeTerms, stage: int, wanted: Floats, wealth: Floats, carried: Floats) -> Floats:
    cost, (least, most) = terms.model.investment.transaction_cost, terms.fund_shares
    cover = np.minimum(wanted[-1], wealth - cost * carried.sum(axis=0)) * (terms.schedule.q[stage] > 0)
    in_funds = wanted[1:-1].sum(axis=0)
    share = np.clip(in_funds / np.maximum(in_funds + wanted[0], 1e-300), least[stage], most[stage])
    mix = wanted[1:-1] / np.maximum(in_funds, 1e-300)
    mix[0, in_funds == 0] = 1
    invested = wealth - cover
    # Costs depend on what is left to invest. Each round shrinks the error by the factor `cost`.
    for _ in range(int(np.log(1e-16) / np.log(cost)) + 1 if cost else 0):
        invested = np.maximum(wealth - cover - cost * np.abs(invested * share * mix - carried).sum(axis=0), 0)
    return np.vstack([invested * (1 - share), invested * share * mix, cover])
