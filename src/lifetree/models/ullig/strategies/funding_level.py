"""What the guarantee and the premiums to come are worth at a date."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.ullig import benefits_of, payments_before
from lifetree.models.ullig.accounts.following import State
from lifetree.trees.paths import fund_prices


def guarantee_and_premiums(state: State) -> tuple[Floats, Floats]:
    """What the guarantee and the later premiums are worth at each node, if all earns its rate less the fees."""
    terms, stage = state.terms, state.stage
    contract, tree, now = terms.setting.contract, terms.tree, terms.schedule.times[stage]
    dates, payments = payments_before(contract, contract.term)
    dates, nodes = np.append(dates, contract.term), tree.stage_slice(stage)
    later = dates > now + 1e-9
    growth = (1 + tree.rate[nodes, None]) ** (dates[later] - now)
    paths = np.ones((1, len(dates)))
    if benefits_of(contract)["guarantee"].path_dependent:
        paths = np.hstack([fund_prices(tree, stage, dates[~later]), tree.fund[nodes, None] * growth])
    growth *= (1 - contract.annual_fee) ** (np.ceil(dates[later]) - np.floor(now) - 1)
    guarantee = contract.guarantees(paths, terms.setting.life)
    for lock, gain in zip(terms.locks, state.gains, strict=True):
        if "guarantee" in lock.benefits:
            guarantee = np.maximum(guarantee, lock.least[-1] + gain)
    return guarantee / growth[:, -1], (1 / growth[:, :-1]) @ payments[later[:-1]]
