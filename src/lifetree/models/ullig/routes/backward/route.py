"""Backward passes over ever finer levels of wealth, until the bounds meet and the risk figures settle."""

from __future__ import annotations

import logging
import time
from collections.abc import Sequence

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import SolveError, located
from lifetree.markets.funds import Discrete
from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.routes.backward.levels import finer_levels, first_levels
from lifetree.models.ullig.routes.backward.one_step import OneStep, safe_wealth, step_programs
from lifetree.models.ullig.routes.backward.sampling import sample
from lifetree.models.ullig.routes.backward.values import Values
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.routes.tree import subtree_obstacles
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.strategies.values import DecisionTable, ValueStrategy
from lifetree.solvers.info import SolverInfo
from lifetree.trees.arbitrage import has_state_prices
from lifetree.trees.lattice import Lattice, Step
from lifetree.trees.market import Market

_log = logging.getLogger("lifetree.solve")
_PATHS, _NODES = 50_000, 1_000_000
_MOST_PASSES, _MOST_LEVELS = 15, 1_000
_ROUNDING, _EXACT = 1e-7, 1e-9
_SETTLED = 0.05  # the relative change of a risk figure from one pass to the next
_FURTHER = 0.2  # what a pass should leave of a gap that is small enough already
# Branches times levels times rates. Below it, passes are quick, and go on until every kink is found.
_LITTLE_WORK = 5_000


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
    started, unit = time.perf_counter(), setting.money_unit
    with located("market"):
        lattice = Lattice.from_market(setting.given_market, setting.contract.term)
    programs = step_programs(setting, lattice, setting.first_wealth)
    largest_owed = max(at_rates[0].largest_owed for at_rates in programs)
    levels, before = first_levels(setting, safe_wealth(lattice, programs), largest_owed), None
    for number in range(1, _MOST_PASSES + 1):
        stages = _backward_pass(number, lattice, programs, levels)
        tables = [DecisionTable(each.levels, each.held) for each in stages]
        strategy = ValueStrategy(tables, lattice.rates, unit)
        lower, upper = stages[0].bounds(lattice.start, setting.first_wealth / unit)
        if (gap := upper - lower) < -_ROUNDING * (1 + abs(upper)):
            raise SolveError("the bounds on the objective cross. Check for amounts of extreme size.")
        # Each pass, and each contract of a sweep, gets the same draws. No trial has a seed of two numbers.
        paths = min(_PATHS, _NODES // len(programs))
        ledger = sample(setting, lattice, strategy, paths, np.random.default_rng([0, 3]))
        is_exact, moving = gap <= _EXACT, _still_moving(before, ledger)
        is_cheap = len(lattice.rates) * sum(map(_work, lattice.steps, levels)) < _LITTLE_WORK
        is_done = gap <= tolerance and (is_exact or not (moving or is_cheap))
        out_of_time = time.perf_counter() - started > (setting.solver.time_limit or np.inf)
        if is_done or out_of_time or max(map(len, levels)) > _MOST_LEVELS:
            break
        shrink = tolerance / gap if gap > tolerance else _FURTHER
        coarse, levels, before = levels, finer_levels(stages, strategy, ledger, shrink), ledger
        if sum(map(len, levels)) == sum(map(len, coarse)):
            moving = False  # no level is left to add
            break

    seconds = time.perf_counter() - started
    info = SolverInfo("backward", gap <= tolerance, unit * max(upper, lower), unit * max(gap, 0.0), seconds)
    warnings = _warnings(setting, lattice)
    if info.optimal and moving and not is_exact:
        warnings.append(
            "The objective is proven, but the risk figures were still moving when the refinement ended. They "
            "are those of this strategy; an equally good one may have others."
        )
    return Solution(strategy, info.bound - info.gap, info, ledger, lattice, warnings=warnings)


def _backward_pass(
    number: int, lattice: Lattice, programs: Sequence[Sequence[OneStep]], levels: Sequence[Floats]
) -> list[Values]:
    stages: list[Values] = []
    for stage in reversed(range(len(programs))):
        _log.info("Pass %d, step %d: %d levels of wealth", number, stage + 1, len(levels[stage]))
        later = stages[0] if stages else None
        stages.insert(0, Values.solve(programs[stage], lattice.steps[stage], levels[stage], later))
    return stages


def _work(step: Step, levels: Floats) -> int:
    return len(step.chances) * len(levels)


def _still_moving(before: Ledger | None, now: Ledger) -> bool:
    """Whether the last refinement changed a risk figure by more than a little."""
    least = {"shortfall_probability": 5e-4, "expected_shortfall": 1e-4 * now.terms.setting.money_unit}
    return before is None or any(
        abs(getattr(now, key) - getattr(before, key)) > max(_SETTLED * getattr(now, key), small)
        for key, small in least.items()
    )


def _warnings(setting: Setting, lattice: Lattice) -> list[str]:
    bond = (1 + lattice.rates[lattice.start]) ** np.diff(setting.times)
    found = [missed] if (missed := lattice.fit_warning()) else []
    if not all(
        has_state_prices(1 + step.returns.T - each) for step, each in zip(lattice.steps, bond, strict=True)
    ):
        found.append("At the first rate the market offers an arbitrage, so the figures are too good.")
    return found
