"""Backward passes over ever finer levels of wealth, until the bounds on the objective meet."""

from __future__ import annotations

import logging
import time
from collections.abc import Sequence

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import SolveError, located
from lifetree.markets.funds import Discrete
from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.routes.backward.one_step import step_programs
from lifetree.models.ullig.routes.backward.sampling import sample
from lifetree.models.ullig.routes.backward.values import Values
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.routes.tree import subtree_obstacles
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.strategies.values import DecisionTable, ValueStrategy
from lifetree.solvers.info import SolverInfo
from lifetree.trees.arbitrage import has_state_prices
from lifetree.trees.lattice import Lattice
from lifetree.trees.market import Market

_log = logging.getLogger("lifetree.solve")
_SCOUTING_PATHS, _REPORTED_PATHS, _REPORTED_NODES = 4_000, 50_000, 1_000_000
_MOST_PASSES, _MOST_LEVELS, _MOST_PIECES = 15, 1_000, 8
_ROUNDING = 1e-7


def obstacles(setting: Setting) -> dict[str, bool]:
    market, lapse = setting.market, setting.contract.lapse
    is_matched = isinstance(market, Market) and not isinstance(market.fund, Discrete)
    return subtree_obstacles(setting) | {
        "a given tree instead of a market model": not isinstance(market, Market),
        "benefits that depend on the fund's path": setting.contract.path_dependent,
        "lapse that follows the fund with steps under a year": bool(
            lapse and lapse.sensitivity and np.diff(setting.times).min() < 1
        ),
        "steps with one branch": is_matched
        and 1 in (getattr(market, "branching", None) or ())[: setting.steps],
    }


def solve(setting: Setting, tolerance: float = 1e-3) -> Solution:
    """`tolerance` is the gap to reach, as a share of all premiums."""
    assert isinstance(setting.given_market, Market)
    started, contract, unit = time.perf_counter(), setting.contract, setting.money_unit
    with located("market"):
        lattice = Lattice.from_market(setting.given_market, contract.term)
    programs = step_programs(setting, lattice, setting.first_wealth)
    # A seed of two numbers is one that no validation draws from.
    random = np.random.default_rng([0, 1])
    first_wealth = setting.first_wealth / unit
    levels = _first_levels(setting, first_wealth, max(at_rates[0].largest_owed for at_rates in programs))
    for number in range(1, _MOST_PASSES + 1):
        stages: list[Values] = []
        for stage in reversed(range(len(programs))):
            _log.info("Pass %d, step %d: %d levels of wealth", number, stage + 1, len(levels[stage]))
            later = stages[0] if stages else None
            stages.insert(0, Values.solve(programs[stage], lattice.steps[stage], levels[stage], later))
        strategy = ValueStrategy(
            [DecisionTable(each.levels, each.held) for each in stages], lattice.rates, unit
        )
        lower, upper = stages[0].bounds(lattice.start, first_wealth)
        gap = upper - lower
        if gap < -_ROUNDING * (1 + abs(upper)):
            raise SolveError("the bounds on the objective cross. Check for amounts of extreme size.")
        out_of_time = time.perf_counter() - started > (setting.solver.time_limit or np.inf)
        if gap <= tolerance or out_of_time or max(map(len, levels)) > _MOST_LEVELS:
            break
        scouts = sample(setting, lattice, strategy, _SCOUTING_PATHS, random)
        levels = _finer_levels(stages, strategy, scouts, tolerance / gap)

    # Its own seed gives neighbouring contracts of a sweep the same draws.
    ledger = sample(
        setting,
        lattice,
        strategy,
        min(_REPORTED_PATHS, _REPORTED_NODES // len(programs)),
        np.random.default_rng([0, 3]),
    )
    seconds = time.perf_counter() - started
    info = SolverInfo("backward", gap <= tolerance, unit * max(upper, lower), unit * max(gap, 0.0), seconds)
    return Solution(
        strategy, info.bound - info.gap, info, ledger, lattice, warnings=_warnings(setting, lattice)
    )


def _warnings(setting: Setting, lattice: Lattice) -> list[str]:
    bond = (1 + lattice.rates[lattice.start]) ** np.diff(setting.times)
    found = [missed] if (missed := lattice.fit_warning()) else []
    if not all(
        has_state_prices(1 + step.returns.T - each) for step, each in zip(lattice.steps, bond, strict=True)
    ):
        found.append("At the first rate the market offers an arbitrage, so the figures are too good.")
    return found


def _first_levels(setting: Setting, first_wealth: float, largest_owed: float) -> list[Floats]:
    """Around what has been paid in, and a few up to where nothing owed matters any more."""
    levels = []
    for amount in setting.schedule.paid[1:]:
        paid = amount / setting.money_unit or 1.0
        near, far = paid * np.geomspace(0.25, 4, 9), np.geomspace(8 * paid, 1000 * max(largest_owed, 1), 6)
        levels.append(np.concatenate([[0.0], near, far]))
    apart = np.abs(levels[0] - first_wealth) > 1e-6 * first_wealth
    levels[0] = np.union1d(levels[0][apart], [first_wealth])
    return levels


def _finer_levels(
    stages: Sequence[Values], strategy: ValueStrategy, scouts: Ledger, shrink: float
) -> list[Floats]:
    """Split the intervals where slack and visits are high, so that the gap falls by the factor `shrink`."""
    terms, errors = scouts.terms, []
    for stage, values in enumerate(stages):
        nodes, slack = terms.tree.stage_slice(stage), values.slack()
        visits = np.full(slack.shape, 0.1 / len(slack))  # what no scout saw is rare, not impossible
        interval = np.minimum(
            strategy.tables[stage].interval(scouts.wealth[nodes] / strategy.unit), slack.shape[1] - 1
        )
        np.add.at(visits, (np.searchsorted(strategy.rates, terms.tree.rate[nodes]), interval), 1)
        errors.append((terms.in_force[nodes] * terms.discount[nodes]).mean() * (visits * slack).sum(axis=0))
    errors[0] *= 0  # the first wealth is a level already
    # An interval in n pieces has 1 / n^2 of its error, so the fewest pieces go by the cube root.
    every = np.concatenate(errors)
    scale = np.sqrt(np.cbrt(every).sum() / max(min(0.7 * shrink, 0.5) * every.sum(), 1e-300))
    finer = []
    for values, error in zip(stages, errors, strict=True):
        pieces = np.clip(np.rint(scale * np.cbrt(error)), 1, _MOST_PIECES)
        ends = np.concatenate([[0], np.cumsum(pieces)])
        finer.append(np.interp(np.arange(ends[-1] + 1), ends, values.levels))
    return finer
