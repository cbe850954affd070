"""Ever finer passes, until the bounds on the objective meet and the risk figures have settled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifetree.errors import SolveError
from lifetree.models.ullig.routes.backward.passes import Passes
from lifetree.models.ullig.routes.backward.steps import Multipliers, Steps
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.strategies.values import ValueStrategy

_MOST_PASSES, _MOST_COSTLY_PASSES = 10, 2
_ROUNDING, _EXACT = 1e-7, 1e-9
_AIM, _FURTHER = 0.7, 0.1  # of the tolerance, and of a gap that is within it already
_SETTLED, _SETTLED_OBJECTIVE = 0.05, 0.005  # of a risk figure, and of all contributions
# Breakpoints times branches. Below it a pass takes no time, and they go on until all is exact.
_LITTLE_WORK = 100_000
# States times rates times branches, and the range of a grid's size for two numbers of state.
_GRID_WORK, _GRID_SIZES = 150_000, (50, 160)
_FINER_GRID = 2.5
# About what the grid itself loses in a step, up to a usual penalty and in proportion beyond it.
_ERROR_WITH_STATE, _USUAL_PENALTY = 4e-4, 50


class Fineness(NamedTuple):
    grid_size: float
    error: float


@dataclass(frozen=True, eq=False)
class Fit:
    """`bounds` enclose what the best strategy earns, in units of all contributions, if the benefits have no state."""

    passes: Passes
    error: float
    strategy: ValueStrategy
    bounds: tuple[float, float] | None
    is_settled: bool


def refined(steps: Steps, tolerance: float, deadline: Callable[[], bool], settled_at: Fineness | None) -> Fit:
    """`deadline` says whether the time is up. `settled_at` is what was fine enough for a neighbouring contract."""
    numbers = len(steps.pilot.state_at(0)) + len(steps.data.locks)
    grid_size, error = _usual_fineness(steps, numbers, tolerance)
    if settled_at:  # never coarser than usual, nor far finer: the neighbour may be another kind of contract
        grid_size = min(max(settled_at.grid_size, grid_size), grid_size * _FINER_GRID)
        error = max(min(settled_at.error, error), error * _FURTHER)
    # A rough pass shows whether the next one still moves the figures.
    before = (
        Passes(steps, grid_size / _FINER_GRID).strategy(error / _FURTHER, Multipliers()).follow(steps.pilot)
    )
    passes = Passes(steps, grid_size)
    for number in range(1, _MOST_PASSES + 1):
        strategy = passes.strategy(error, Multipliers())
        bounds = None if numbers else _bounds(passes, strategy, error)
        gap = bounds[1] - bounds[0] if bounds else 0.0
        ledger = strategy.follow(steps.pilot)
        is_exact, is_quick = bounds is not None and gap <= _EXACT, _work(strategy, steps) < _LITTLE_WORK
        is_settled = is_exact or _is_settled(before, ledger)
        is_done = is_exact or (gap <= tolerance and is_settled and not is_quick)
        is_last = number == _MOST_PASSES or (
            gap <= tolerance and number >= _MOST_COSTLY_PASSES and not is_quick
        )
        if is_done or is_last or deadline():
            break
        if numbers and number == 1:
            passes = Passes(steps, grid_size * _FINER_GRID)
        error *= _AIM * tolerance / gap if gap > tolerance else _FURTHER if is_quick else 1 / _FINER_GRID
        before = ledger
    return Fit(passes, error, strategy, bounds, is_settled)


def _usual_fineness(steps: Steps, numbers: int, tolerance: float) -> Fineness:
    lattice = steps.lattice
    if not numbers:  # a step adds about a fifth of its error to the gap
        return Fineness(1, 5 * _AIM * tolerance / len(lattice.steps))
    work = lattice.rate_count * sum(step.by_growth.chance.shape[1] for step in lattice.steps)
    size = float(np.clip(_GRID_WORK / work, *_GRID_SIZES))
    size = 3 * size**0.5 if numbers == 1 else size * _FINER_GRID ** (numbers - 2)
    setting = steps.setting
    penalty = max(setting.penalty, setting.death_penalty * setting.schedule.q.sum())
    return Fineness(size, _ERROR_WITH_STATE * max(penalty / _USUAL_PENALTY, 1))


def _work(strategy: ValueStrategy, steps: Steps) -> int:
    pairs = zip(strategy.stages, steps.lattice.steps, strict=True)
    return sum(len(values.points) * step.by_growth.chance.shape[1] for values, step in pairs)


def _bounds(passes: Passes, strategy: ValueStrategy, error: float) -> tuple[float, float]:
    lower = passes.first_value(strategy.stages)
    upper = passes.first_value(passes.values(error, Multipliers(), is_outer=True))
    if upper - lower < -_ROUNDING * (1 + abs(upper)):
        raise SolveError("the bounds on the objective cross. Check for amounts of extreme size.")
    return lower, max(upper, lower)


def _is_settled(before: Ledger, now: Ledger) -> bool:
    """Whether the last refinement moved the figures on the pilot paths by little, or by no more than their noise."""
    unit, chance = now.terms.setting.money_unit, now.shortfall_probability
    noise = 2 * (chance * (1 - chance) / len(now.maturities.node)) ** 0.5
    allowed = {
        "shortfall_probability": max(_SETTLED * chance, noise, 5e-4),
        "expected_shortfall": max(_SETTLED * now.expected_shortfall, 5e-4 * unit),
        "objective": _SETTLED_OBJECTIVE * max(unit, abs(now.objective)),
    }
    return all(abs(getattr(now, key) - getattr(before, key)) <= most for key, most in allowed.items())
