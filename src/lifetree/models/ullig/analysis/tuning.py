"""The best fixed mix and the best constant proportion portfolio insurance (CPPI) on a tree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.strategies.rules import RuleStrategy, best_parameters

_SHARES = np.linspace(0, 1, 21)
_MULTIPLIERS = np.append(0, np.geomspace(0.25, 32, 29))


@dataclass(frozen=True, eq=False)
class Tuned:
    """A rule's course, with its best parameter for each fund."""

    parameters: dict[str, float]
    ledger: Ledger


def best_fixed_mix(terms: NodeTerms) -> Tuned | None:
    """Each fund is a constant share of what is invested. None if no mix that was tried meets the risk limits."""
    if (found := _tuned(terms, _SHARES, None)) is None:
        return None
    total = max(sum(found.parameters.values()), 1)  # the rule never borrows, so it scaled larger shares down
    return Tuned({name: share / total for name, share in found.parameters.items()}, found.ledger)


def best_cppi(terms: NodeTerms) -> Tuned | None:
    """Each fund is a constant multiple of the cushion over the guarantee's value, net of later premiums."""
    return _tuned(terms, _MULTIPLIERS, 1.0)


def _tuned(terms: NodeTerms, grid: Floats, floor: float | None) -> Tuned | None:
    setting, names = terms.setting, terms.tree.fund_names

    def run(parameters: Floats) -> Ledger:
        return RuleStrategy(parameters, floor).follow(terms)

    def loss(parameters: Floats) -> float:
        ledger = run(parameters)
        meets = all(getattr(ledger, name) <= limit * (1 + 1e-9) for name, limit in setting.limits.items())
        return -ledger.objective / setting.money_unit if meets else np.inf

    if (best := best_parameters(loss, grid, len(names))) is None:
        return None
    return Tuned(dict(zip(names, best.tolist(), strict=True)), run(best))
