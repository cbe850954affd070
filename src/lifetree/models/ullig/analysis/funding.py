"""A strategy's fund share against its funding level: wealth and later premiums over the guarantee, both discounted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.simulation.forward import State
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.strategies.funding_level import guarantee_and_premiums
from lifetree.trees.paths import Fan

_MOST_PATHS = 4_000
_UNDERFUNDED, _MOSTLY = 0.99, 0.5
_known_chances = WeakKeyDictionary[Ledger, float]()  # a result asks for its warnings several times


class Funding(NamedTuple):
    """The decisions of one `stage`: at each node of a tree, or on the first paths of a fan."""

    stage: int
    level: Floats
    fund_share: Floats
    chance: Floats  # of being there, and in force


def has_funding_level(ledger: Ledger) -> bool:
    """Whether there is a guarantee to measure the funding by."""
    return bool(ledger.maturities.owed.all() and ledger.maturities.probability.any())


def funding_by_year(ledger: Ledger) -> Iterator[Funding]:
    """At the first decision of each year."""
    terms, tree = ledger.terms, ledger.terms.tree
    some = slice(_MOST_PATHS if isinstance(tree, Fan) else None)
    for stage in np.unique(np.floor(terms.schedule.times[:-1] + 1e-9), return_index=True)[1].tolist():
        nodes = tree.stage_slice(stage)
        state = State(terms, stage, ledger.wealth[nodes], ledger.held.funds[:, nodes], ledger.gains[:, nodes])
        (guarantee, premiums), probability = (
            guarantee_and_premiums(state, some),
            tree.path_probability[nodes][some],
        )
        yield Funding(
            stage,
            (state.wealth[some] + premiums) / np.maximum(guarantee, 1e-300),
            ledger.held.at(nodes).at(some).fund_share,
            probability / probability.sum() * terms.in_force[nodes][some],
        )


def gambling_chance(ledger: Ledger) -> float:
    """That some year begins with the contract underfunded and, by the strategy's own choice, mostly in funds."""
    if ledger in _known_chances:
        return _known_chances[ledger]
    tree, total, has_gambled, last = ledger.terms.tree, 0.0, np.zeros(1, bool), 0
    for stage, level, share, chance in funding_by_year(ledger) if has_funding_level(ledger) else ():
        forced = ledger.terms.steps[stage].min_fund_share
        ancestors = tree.stage_slice(stage).start + np.arange(len(level))
        for _ in range(stage - last):
            ancestors = tree.parent[ancestors]
        before = has_gambled[ancestors - tree.stage_slice(last).start]
        gambles = (level < _UNDERFUNDED) & (share > max(_MOSTLY, forced + 0.01))
        total, has_gambled, last = total + float(chance @ (gambles & ~before)), gambles | before, stage
    return _known_chances.setdefault(ledger, total)
