"""The best fixed mix and the best constant proportion portfolio insurance (CPPI) on a tree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.accounts.terms import NodeTerms
from lifetree.models.ullig.strategies.rules import RuleStrategy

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
    """A search over a grid for each fund alone and for all alike, then a local one from the best point."""
    from scipy.optimize import minimize

    setting, names = terms.setting, terms.tree.fund_names

    def run(parameters: Floats) -> Ledger:
        return RuleStrategy(parameters, floor).follow(terms)

    def loss(parameters: Floats) -> float:
        ledger = run(parameters)
        meets = all(getattr(ledger, name) <= limit * (1 + 1e-9) for name, limit in setting.limits.items())
        return -ledger.objective / setting.money_unit if meets else np.inf

    mixes = np.unique(np.vstack([np.eye(len(names)), np.full(len(names), 1 / len(names))]), axis=0)
    start = min((level * mix for mix in mixes for level in grid), key=loss)
    if np.isinf(loss(start)):
        return None
    # The first simplex points inwards, since one that is cut off by the bounds could not move.
    reach = np.where(start < grid[-1] / 2, 1, -1) * np.maximum(0.1 * start, grid[1] / 2)
    options = {"xatol": 1e-4, "fatol": 1e-8, "initial_simplex": np.vstack([start, start + np.diag(reach)])}
    best = minimize(loss, start, method="Nelder-Mead", bounds=[(0, grid[-1])] * len(names), options=options).x
    return Tuned(dict(zip(names, best.tolist(), strict=True)), run(best))
