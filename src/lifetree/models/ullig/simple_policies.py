"""The best fixed mix and the best constant proportion portfolio insurance (CPPI) on a tree."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.ledger import Ledger
from lifetree.models.ullig.mapping import guarantee_and_premiums
from lifetree.models.ullig.rules import follow_rule
from lifetree.models.ullig.terms import NodeTerms

_SHARES = np.linspace(0, 1, 21)
_MULTIPLIERS = np.append(0, np.geomspace(0.25, 32, 29))


@dataclass(frozen=True, eq=False)
class Tuned:
    """A rule's course, with its best parameter for each fund."""

    parameters: dict[str, float]
    ledger: Ledger


def best_fixed_mix(terms: NodeTerms) -> Tuned | None:
    """Each fund is a constant share of what is invested. None if no mix that was tried meets the risk limits."""
    if (found := _tuned(terms, _SHARES, lambda _, invested: invested)) is None:
        return None
    total = max(sum(found.parameters.values()), 1)  # the rule never borrows, so it scaled larger shares down
    return Tuned({name: share / total for name, share in found.parameters.items()}, found.ledger)


def best_cppi(terms: NodeTerms) -> Tuned | None:
    """Each fund is a constant multiple of the cushion over the guarantee's value, net of later premiums."""
    floors = [np.subtract(*guarantee_and_premiums(terms, stage)) for stage in range(terms.tree.depth)]
    return _tuned(terms, _MULTIPLIERS, lambda stage, invested: np.maximum(invested - floors[stage], 0))


def _tuned(terms: NodeTerms, grid: Floats, exposed: Callable[[int, Floats], Floats]) -> Tuned | None:
    """A search over a grid for each fund alone and for all alike, then a local one from the best point."""
    from scipy.optimize import minimize

    model, names = terms.model, terms.tree.fund_names

    def run(parameters: Floats) -> Ledger:
        def rule(stage: int, wealth: Floats, _: Floats) -> Floats:
            cover = np.zeros(len(wealth))
            for _round in range(3):  # cover leaves less to invest, which calls for a little more cover
                invested = np.maximum(wealth - cover, 0)
                funds = parameters[:, None] * exposed(stage, invested)
                funds *= np.minimum(invested / np.maximum(funds.sum(axis=0), 1e-300), 1)
                held = np.vstack([invested - funds.sum(axis=0), funds])
                cover = _cover(terms, stage, held)
            return np.vstack([held, cover])

        return follow_rule(terms, rule)

    def loss(parameters: Floats) -> float:
        ledger = run(parameters)
        meets = all(
            getattr(ledger, name) <= limit * (1 + 1e-9) for name, limit in model.limits._given.items()
        )
        return -ledger.objective / model.money_unit if meets else np.inf

    mixes = np.unique(np.vstack([np.eye(len(names)), np.full(len(names), 1 / len(names))]), axis=0)
    start = min((level * mix for mix in mixes for level in grid), key=loss)
    if np.isinf(loss(start)):
        return None
    # The first simplex points inwards, since one that is cut off by the bounds could not move.
    reach = np.where(start < grid[-1] / 2, 1, -1) * np.maximum(0.1 * start, grid[1] / 2)
    options = {"xatol": 1e-4, "fatol": 1e-8, "initial_simplex": np.vstack([start, start + np.diag(reach)])}
    best = minimize(loss, start, method="Nelder-Mead", bounds=[(0, grid[-1])] * len(names), options=options).x
    return Tuned(dict(zip(names, best.tolist(), strict=True)), run(best))


def _cover(terms: NodeTerms, stage: int, held: Floats) -> Floats:
    """What pays the death benefit in the worst of the step's outcomes."""
    tree, model = terms.tree, terms.model
    here, after = tree.stage_slice(stage), tree.stage_slice(stage + 1)
    growth = (
        terms.growth[:, after]
        * np.append(1, np.full(len(held) - 1, 1 - model.investment.transaction_cost))[:, None]
    )
    # On sampled paths, a node's own outcome is not known to it.
    if stage and tree.child_count[here].max() == 1:
        growth[1:] = growth[1:].min(axis=1, keepdims=True)
    portfolio = (held[:, tree.parent[after] - here.start] * growth).sum(axis=0) + terms.inflow[after]
    proceeds = portfolio - model.contract.tax_rate * np.maximum(portfolio - terms.schedule.paid[stage + 1], 0)
    lacking = np.maximum.reduceat(terms.death_benefit[after] - proceeds, tree.first_child[here] - after.start)
    return np.maximum(lacking, 0) * terms.schedule.q[stage] / model.contract.cover_efficiency
