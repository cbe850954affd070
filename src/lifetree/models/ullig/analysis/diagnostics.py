"""What the optimal strategy is worth: against foresight above it, and against simple rules below it."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.models.base import ReportedResult
from lifetree.models.ullig.analysis.foresight import objective_with_foresight
from lifetree.models.ullig.routes.backward.sampling import sample
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.strategies.rules import RuleStrategy, best_parameters

_log = logging.getLogger("lifetree.solve")
_SAMPLED_NODES, _SAMPLED_NODES_WITH_LIMITS = 100_000, 20_000
_COMPARED = ("objective", "shortfall_probability", "expected_shortfall")
_SHARES = np.linspace(0, 1, 21)
_MULTIPLIERS = np.append(0, np.geomspace(0.25, 32, 29))


@dataclass(frozen=True, repr=False)
class Diagnostics(ReportedResult):
    """`optimal`, `fixed_mix` and `cppi` hold each strategy's figures. A rule is None if it cannot meet the limits.

    `paths` is None on a tree. On a lattice it is the number of sampled paths on which all are compared.
    """

    _report_module = "lifetree.models.ullig.report.diagnostics"

    value_of_perfect_information: float
    gain_over_fixed_mix: float | None
    gain_over_cppi: float | None
    optimal: dict[str, float]
    fixed_mix: dict[str, Any] | None
    cppi: dict[str, Any] | None
    paths: int | None
    _setting: Setting = field(compare=False)


def compare(solution: Solution) -> Diagnostics:
    if solution.has_own_constraints or solution.setting.extension:
        raise InputError(
            "would leave out the added constraints, which a rule does not keep; use a model without them.",
            "diagnostics",
        )
    optimal, paths = solution.ledger, None
    if solution.lattice:
        setting = solution.setting
        nodes = _SAMPLED_NODES_WITH_LIMITS if setting.limits else _SAMPLED_NODES
        optimal = solution.strategy.follow(sample(setting, solution.lattice, nodes // setting.steps, 5))
        paths = len(optimal.maturities.node)
    _log.info("Solving with perfect information")
    foresight = objective_with_foresight(optimal.terms)
    _log.info("Tuning the fixed mix and CPPI")
    mix, cppi = best_fixed_mix(optimal.terms), best_cppi(optimal.terms)

    def gain(rule: Tuned | None) -> float | None:
        return optimal.objective - rule.ledger.objective if rule else None

    return Diagnostics(
        max(foresight - optimal.objective, 0.0),
        gain(mix),
        gain(cppi),
        _outcome(optimal),
        {"shares": mix.parameters, **_outcome(mix.ledger)} if mix else None,
        {"multipliers": cppi.parameters, **_outcome(cppi.ledger)} if cppi else None,
        paths,
        solution.setting,
    )


def _outcome(ledger: Ledger) -> dict[str, float]:
    return {name: getattr(ledger, name) for name in _COMPARED}


@dataclass(frozen=True, eq=False)
class Tuned:
    """A rule's course, with its best parameter for each asset."""

    parameters: dict[str, float]
    ledger: Ledger


def best_fixed_mix(terms: NodeTerms) -> Tuned | None:
    """Each fund and bond is a constant share of what is invested. None if no mix that was tried meets the risk limits."""
    if (tuned := _tuned(terms, _SHARES, None)) is None:
        return None
    total = max(sum(tuned.parameters.values()), 1)  # the rule never borrows, so it scaled larger shares down
    return Tuned({name: share / total for name, share in tuned.parameters.items()}, tuned.ledger)


def best_cppi(terms: NodeTerms) -> Tuned | None:
    """Each fund is a constant multiple of the cushion over the guarantee's value, net of later premiums."""
    return _tuned(terms, _MULTIPLIERS, 1.0)


def _tuned(terms: NodeTerms, grid: Floats, floor: float | None) -> Tuned | None:
    setting = terms.setting
    has_bonds = floor is None and not setting.bonds.has_sure_rate
    names = setting.risky_assets if has_bonds else setting.fund_names

    def run(parameters: Floats) -> Ledger:
        return RuleStrategy(parameters, floor).follow(terms)

    def loss(parameters: Floats) -> float:
        ledger = run(parameters)
        meets = all(getattr(ledger, name) <= limit * (1 + 1e-9) for name, limit in setting.limits.items())
        return -ledger.objective / setting.money_unit if meets else np.inf

    if (best := best_parameters(loss, grid, len(names))) is None:
        return None
    return Tuned(dict(zip(names, best.tolist(), strict=True)), run(best))
