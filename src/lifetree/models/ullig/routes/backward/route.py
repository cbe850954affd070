"""A contract solved step by step from its end, on a lattice."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np
import scipy.optimize  # noqa: F401  # the lattice needs it, and loading is no part of a solve's time

from lifetree.models.ullig.paths import limits_fan
from lifetree.models.ullig.routes.backward import limits
from lifetree.models.ullig.routes.backward.bound import relaxed_bound
from lifetree.models.ullig.routes.backward.check import check
from lifetree.models.ullig.routes.backward.compiled.breakpoints import load
from lifetree.models.ullig.routes.backward.limits import LagrangianSolves
from lifetree.models.ullig.routes.backward.passes import Passes
from lifetree.models.ullig.routes.backward.refining import Fineness, Fit, refined
from lifetree.models.ullig.routes.backward.sampling import sample
from lifetree.models.ullig.routes.backward.steps import Multipliers, Steps
from lifetree.models.ullig.routes.size import market_lattice
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.step.data import StepData
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.solvers.info import BACKWARD_SOLVER, SolverInfo

_PILOT_PATHS, _FEWEST_PILOT_PATHS, _PILOT_NODES = 4_000, 1_000, 200_000
_PATHS, _FEWEST_PATHS, _NODES = 50_000, 2_000, 500_000
# Each step adds its error, so with more of them the tolerance grows in proportion.
_STEPS_WITHIN_TOLERANCE = 60
_LEAST_WEALTH_GRID = 200
_WIDE_GAP = 0.1  # of all contributions


@dataclass(frozen=True)
class _Warm:
    """Where a neighbouring contract starts."""

    fineness: Fineness | None
    multipliers: Multipliers


def solve(setting: Setting, previous: Solution | None = None, tolerance: float = 1e-3) -> Solution:
    """`tolerance` is the gap to reach, as a share of all contributions."""
    load()
    started, unit = time.perf_counter(), setting.money_unit
    tolerance *= max(setting.steps / _STEPS_WITHIN_TOLERANCE, 1)

    def deadline() -> bool:
        return time.perf_counter() - started > (setting.solver.time_limit or math.inf)

    steps = _steps(setting, setting.first_wealth)
    warm = previous.warm if previous and previous.lattice is steps.lattice else None
    warm = warm if isinstance(warm, _Warm) else _Warm(None, Multipliers())
    fit = refined(steps, tolerance, deadline, warm.fineness)
    check(fit.passes, fit.strategy.stages, fit.error, Multipliers())
    solves, multipliers, outcome = LagrangianSolves(fit), Multipliers(), {}
    strategy, of_the_limits = solves.strategy(multipliers), []
    if setting.limits:
        search = limits.LimitSearch(NodeTerms(setting, limits_fan(setting)), solves, deadline)
        tried = search.best(warm.multipliers)
        strategy = search.strategy(tried.candidate)
        outcome, of_the_limits = search.outcome(tried), search.warnings(tried)
        if isinstance(tried.candidate, Multipliers):
            multipliers = tried.candidate
            check(fit.passes, solves.values(multipliers).stages, solves.error(multipliers), multipliers)
    ledger = strategy.follow(
        sample(setting, steps.lattice, int(np.clip(_NODES // setting.steps, _FEWEST_PATHS, _PATHS)), 3)
    )
    is_sampled = fit.bounds is None or strategy is not fit.strategy
    objective = ledger.objective if fit.bounds is None or is_sampled else unit * fit.bounds[0]
    bound = float(max(unit * _bound(fit, solves, multipliers), objective))
    gap = bound - objective
    info = SolverInfo(
        "backward", bool(gap <= tolerance * unit), bound, gap, time.perf_counter() - started, BACKWARD_SOLVER
    )
    following = _Warm(Fineness(fit.passes.grid_size, fit.error) if fit.is_settled else None, multipliers)
    warnings = [*of_the_limits, *_warnings(fit, gap / unit if is_sampled else 0.0)]
    return Solution(
        strategy,
        objective,
        info,
        ledger,
        steps.lattice,
        outcome,
        warnings,
        is_sampled=is_sampled,
        objective_interval=None if is_sampled else [objective, bound],
        warm=following,
    )


def least_wealth(setting: Setting) -> float:
    """For no shortfall on any path of the lattice, were each step's holdings bought and sold again; else NaN."""
    passes = Passes(_steps(setting, 0.0), _LEAST_WEALTH_GRID)
    safe = passes.values(math.inf, Multipliers(holding_years=0))[0].safe[passes.steps.lattice.start]
    return (
        setting.money_unit * safe if safe < passes.highest / 2 and not passes.steps.data.locks else math.nan
    )


def _steps(setting: Setting, first_payment: float) -> Steps:
    lattice = market_lattice(setting)
    pilot = int(np.clip(_PILOT_NODES // setting.steps, _FEWEST_PILOT_PATHS, _PILOT_PATHS))
    return Steps(
        lattice, sample(setting, lattice, pilot, 1), StepData(setting, setting.schedule, first_payment)
    )


def _bound(fit: Fit, solves: LagrangianSolves, multipliers: Multipliers) -> float:
    """No strategy does better with costs or limits than the best without."""
    passes, setting = fit.passes, fit.passes.steps.setting
    if fit.bounds is None:
        return math.inf if passes.steps.data.locks else relaxed_bound(passes, fit.strategy.stages, fit.error)
    limit = setting.limits.get("expected_shortfall")
    is_discount_known = passes.steps.lattice.rate_count == 1 or not isinstance(setting.discount, str)
    if limit is None or not multipliers.shortfall or not is_discount_known:
        return fit.bounds[1]
    # Nor better than the best that is charged for its mean shortfall, and paid for the limit.
    own = Multipliers(shortfall=multipliers.shortfall)
    charged = passes.first_value(passes.values(solves.error(own), own, is_outer=True))
    return min(fit.bounds[1], charged + own.shortfall * limit / setting.money_unit)


def _warnings(fit: Fit, sampled_gap: float) -> list[str]:
    warnings = fit.passes.steps.lattice.warnings(fit.passes.steps.setting.times)
    if not fit.is_settled:
        warnings.append(
            "The risk figures were still moving when the refinement ended. They are those of this strategy; "
            "a finer one may have others."
        )
    if math.isinf(sampled_gap):
        warnings.append(
            "No upper bound is proven for a ratchet of the portfolio. The figures are what this strategy earns; "
            "another might earn more."
        )
    elif sampled_gap > _WIDE_GAP:
        warnings.append(
            f"The upper bound lies {sampled_gap:.0%} of all contributions above the objective. The figures are "
            "what this strategy earns; another might earn more."
        )
    return warnings
