"""A given strategy beside the optimal one, on the same paths: what optimal management is worth."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.paths import out_of_sample_fan
from lifetree.models.ullig.routes.choice import solve
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.simulation.sampling import sampling_error
from lifetree.models.ullig.simulation.tables import Tables
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.trees.paths import Fan

_log = logging.getLogger("lifetree.solve")
_COMPARED = ("objective", "shortfall_probability", "expected_shortfall", "cvar")
_BENEFITS = {"mean_benefit": "mean", "low_benefit": "p5", "median_benefit": "median"}


@dataclass(frozen=True, eq=False)
class BesideOptimum:
    """`optimum` is the solution of the same contract without its rule."""

    optimum: Solution
    figures: dict[str, Any]


def beside_optimum(given: Solution) -> BesideOptimum:
    setting = given.setting
    _log.info("Solving for the optimal strategy")
    optimum = solve(replace(setting, rule=None))
    terms = NodeTerms(setting, out_of_sample_fan(setting)) if setting.has_trial else optimum.ledger.terms
    tree = terms.tree
    (of_rule, rule_payoffs), (best, best_payoffs) = (
        _outcome(each.follow(tree, terms.bonds)) for each in (given, optimum)
    )
    gain, paths = (
        best["objective"] - of_rule["objective"],
        tree.nodes_per_stage[-1] if isinstance(tree, Fan) else None,
    )
    error = sampling_error(best_payoffs - rule_payoffs, paths) if paths else 0.0
    figures = {"gain": gain, "gain_interval": [gain - error, gain + error], "given": of_rule, "optimal": best}
    return BesideOptimum(optimum, figures | {"paths": paths, "out_of_sample": setting.has_trial})


def _outcome(ledger: Ledger) -> tuple[dict[str, float], Floats]:
    """Its figures, and what each node adds to its objective."""
    figures, payoffs = {name: getattr(ledger, name) for name in _COMPARED}, np.zeros(len(ledger.terms.tree))
    if ledger.maturities.probability.any():
        benefit = Tables(ledger).maturity_quantiles.loc["benefit"]
        figures |= {name: float(benefit[column]) for name, column in _BENEFITS.items()}
    for ends in ledger.ends.values():
        payoffs[ends.node] += ends.probability * ends.payoff
    return figures, payoffs * ledger.terms.discount
