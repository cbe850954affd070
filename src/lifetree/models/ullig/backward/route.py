"""Backward passes over ever finer levels of wealth, until the bounds on the objective meet."""

from __future__ import annotations

import logging
import time
from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import SolveError, located
from lifetree.models.ullig.backward.one_step import step_programs
from lifetree.models.ullig.backward.policy import ValuePolicy
from lifetree.models.ullig.backward.result import BackwardResult
from lifetree.models.ullig.backward.values import Values
from lifetree.models.ullig.ledger import Ledger
from lifetree.solvers.info import SolverInfo
from lifetree.trees.lattice import Lattice
from lifetree.trees.market import Market

if TYPE_CHECKING:
    from lifetree.models.ullig.model import UlligModel

_log = logging.getLogger("lifetree.solve")
_SCOUTING_PATHS, _REPORTED_PATHS, _REPORTED_NODES = 4_000, 50_000, 1_000_000
_MOST_PASSES, _MOST_LEVELS, _MOST_PIECES = 15, 1_000, 8
_ROUNDING = 1e-7


def solve_backward(model: UlligModel, tolerance: float = 1e-3) -> BackwardResult:
    """`tolerance` is the gap to reach, as a share of all premiums."""
    assert isinstance(model.market, Market)
    started, contract, unit = time.perf_counter(), model.contract, model.money_unit
    with located("market"):
        lattice = Lattice.from_market(model.market, contract.term)
    programs = step_programs(model, lattice)
    # A seed of two numbers is one that no validation draws from.
    random = np.random.default_rng([0, 1])
    first_wealth = contract._first_wealth / unit
    levels = _first_levels(model, first_wealth, max(at_rates[0].largest_owed for at_rates in programs))
    for number in range(1, _MOST_PASSES + 1):
        stages: list[Values] = []
        for stage in reversed(range(len(programs))):
            _log.info("Pass %d, step %d: %d levels of wealth", number, stage + 1, len(levels[stage]))
            later = stages[0] if stages else None
            stages.insert(0, Values.solve(programs[stage], lattice.steps[stage], levels[stage], later))
        policy = ValuePolicy(model, stages, lattice)
        lower, upper = stages[0].bounds(lattice.start, first_wealth)
        gap = upper - lower
        if gap < -_ROUNDING * (1 + abs(upper)):
            raise SolveError("the bounds on the objective cross. Check for amounts of extreme size.")
        out_of_time = time.perf_counter() - started > (model.solver.time_limit or np.inf)
        if gap <= tolerance or out_of_time or max(map(len, levels)) > _MOST_LEVELS:
            break
        levels = _finer_levels(policy, policy.sample(_SCOUTING_PATHS, random), tolerance / gap)

    # Its own seed gives neighbouring contracts of a sweep the same draws.
    ledger = policy.sample(
        min(_REPORTED_PATHS, _REPORTED_NODES // len(programs)), np.random.default_rng([0, 3])
    )
    seconds = time.perf_counter() - started
    info = SolverInfo("backward", gap <= tolerance, unit * max(upper, lower), unit * max(gap, 0.0), seconds)
    return BackwardResult(model, ledger, info, _rule=policy)


def _first_levels(model: UlligModel, first_wealth: float, largest_owed: float) -> list[Floats]:
    """Around what has been paid in, and a few up to where nothing owed matters any more."""
    levels = []
    for amount in model._schedule.paid[1:]:
        paid = amount / model.money_unit or 1.0
        near, far = paid * np.geomspace(0.25, 4, 9), np.geomspace(8 * paid, 1000 * max(largest_owed, 1), 6)
        levels.append(np.concatenate([[0.0], near, far]))
    apart = np.abs(levels[0] - first_wealth) > 1e-6 * first_wealth
    levels[0] = np.union1d(levels[0][apart], [first_wealth])
    return levels


def _finer_levels(policy: ValuePolicy, scouts: Ledger, shrink: float) -> list[Floats]:
    """Split the intervals where slack and visits are high, so that the gap falls by the factor `shrink`."""
    terms, errors = scouts.terms, []
    for stage, values in enumerate(policy.stages):
        nodes, slack = terms.tree.stage_slice(stage), values.slack()
        visits = np.full(slack.shape, 0.1 / len(slack))  # what no scout saw is rare, not impossible
        interval = np.minimum(
            values.interval(scouts.wealth[nodes] / policy.model.money_unit), slack.shape[1] - 1
        )
        np.add.at(visits, (np.searchsorted(policy.lattice.rates, terms.tree.rate[nodes]), interval), 1)
        errors.append((terms.in_force[nodes] * terms.discount[nodes]).mean() * (visits * slack).sum(axis=0))
    errors[0] *= 0  # the first wealth is a level already
    # An interval in n pieces has 1 / n^2 of its error, so the fewest pieces go by the cube root.
    every = np.concatenate(errors)
    scale = np.sqrt(np.cbrt(every).sum() / max(min(0.7 * shrink, 0.5) * every.sum(), 1e-300))
    finer = []
    for values, error in zip(policy.stages, errors, strict=True):
        pieces = np.clip(np.rint(scale * np.cbrt(error)), 1, _MOST_PIECES)
        ends = np.concatenate([[0], np.cumsum(pieces)])
        finer.append(np.interp(np.arange(ends[-1] + 1), ends, values.levels))
    return finer
