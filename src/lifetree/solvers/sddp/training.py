"""Making passes until the strategy is near enough to its bound."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.solvers.scaled import Deadline
from lifetree.solvers.sddp.passes import Gap, Passes
from lifetree.solvers.sddp.strategy import CutStrategy
from lifetree.solvers.steps.chain import Chain
from lifetree.solvers.steps.forms import StepProgram
from lifetree.solvers.steps.units import fitted_units

_log = logging.getLogger("lifetree.solve")
# As shares of the model's scale: a gap that counts as none, one that ends the solve at once, one that ends it if the
# bound has settled, and the most that a settled bound has moved in the last quarter of the passes.
_NO_GAP, _SMALL_GAP, _WIDEST_GAP, _SETTLED = 1e-7, 1e-3, 1e-2, 2.5e-3
_FEWEST_PASSES, _MOST_PASSES, _POOLED_PASSES = 6, 300, 3
_POINTS, _MOST_POINTS, _LISTED_POINTS, _PATHS_FOR_A_POINT = 16, 64, 128, 3
_LAST_PATHS = 400
_keeps_on_interrupt = ContextVar("keeps_on_interrupt", default=False)


@contextmanager
def interruptible() -> Iterator[None]:
    """In this block, Ctrl-C ends the passes and keeps their strategy. In a study it must end all the solves."""
    token = _keeps_on_interrupt.set(True)
    try:
        yield
    finally:
        _keeps_on_interrupt.reset(token)


@dataclass(frozen=True, eq=False)
class Convergence:
    """By pass, in the user's objective: the `bound`, what the strategy earns, and half the 95% interval of that.

    The `error` is 0 where all scenarios were listed. `stopped_by` says what ended the passes before their goal.
    """

    bound: Floats
    objective: Floats
    error: Floats
    scale: float
    stopped_by: str | None

    @property
    def gap(self) -> float:
        return float(abs(self.bound[-1] - self.objective[-1]))

    @property
    def interval(self) -> list[float] | None:
        """That of the last objective, which cannot pass the bound."""
        bound, objective, error = self.bound[-1], self.objective[-1], self.error[-1]
        if not error:
            return None
        side = np.sign(bound - objective)
        return sorted([float(objective - side * error), float(objective + side * min(error, self.gap))])

    def warnings(self) -> list[str]:
        if not self.stopped_by:
            return []
        return [
            f"The solve was stopped by {self.stopped_by}. The best objective may be up to {self.gap:,.6g} better, "
            f"which is {self.gap / self.scale:.1%} of the model's scale. The figures are those of this strategy."
        ]


def train(
    program: StepProgram, chain: Chain, time_limit: float | None, scale: float | None = None
) -> tuple[CutStrategy, Convergence]:
    """The gap is measured against `scale`, by default the expected sum of the absolute rewards."""
    deadline, units = Deadline(time_limit), fitted_units(program, [each.data for each in chain.outcomes])
    passes = Passes(CutStrategy(program, units), chain)
    is_listed = chain.can_be_listed
    breadth = max(len(np.unique(each.node)) for each in chain.outcomes) ** 0.25
    bounds, gaps = list[float](), list[Gap]()

    def measure(paths: int, points: int) -> None:
        bound, gap = passes.bound(), passes.gap(None if is_listed else paths, points)
        bounds.append(bound)
        gaps.append(gap)

    def size() -> float:
        return scale / units.reward if scale else max(gaps[-1].size, _NO_GAP)

    passes.first()
    stopped_by: str | None = f"its limit of {_MOST_PASSES} passes"
    try:
        for number in range(1, _MOST_PASSES + 1):
            points = int(
                _LISTED_POINTS * breadth**4
                if is_listed
                else min(_POINTS * breadth + number / 4, _MOST_POINTS)
            )
            measure(_PATHS_FOR_A_POINT * points, points)
            shown = units.reward * np.array([program.sign * bounds[-1], gaps[-1].by_path.mean()])
            _log.info("Pass %d: bound %.6g, gap %.3g", number, *shown)
            if _is_done(bounds, gaps, size(), is_listed=is_listed):
                stopped_by = None
            elif deadline.passed:
                stopped_by = "the time limit"
            elif not passes.backward(gaps[-1].worst) and is_listed:
                stopped_by = None
            else:
                continue
            break
        else:
            measure(_PATHS_FOR_A_POINT * _POINTS, 0)
    except KeyboardInterrupt:
        if not _keeps_on_interrupt.get():
            raise
        stopped_by = "Ctrl-C"
        _log.warning("Stopping with the strategy so far. Press Ctrl-C again to give that up.")
        measure(_PATHS_FOR_A_POINT * _POINTS, 0)
    if not (is_listed or stopped_by):  # the paths that ended the solve may have been lucky
        gaps[-1] = passes.gap(_LAST_PATHS, 0)
    return passes.strategy, _convergence(bounds, gaps, program.sign * units.reward, size(), stopped_by)


def refuse_integers(program: StepProgram) -> None:
    if names := program.integers:
        raise InputError(
            f"'{names[0]}' is an integer, which needs the whole tree. Make it continuous, or choose the method "
            "'general' with few enough scenarios.",
            "solver.method",
        )


def _is_done(bounds: list[float], gaps: list[Gap], size: float, *, is_listed: bool) -> bool:
    if is_listed:
        return gaps[-1].is_feasible and gaps[-1].by_path[0] <= _NO_GAP * size
    latest = gaps[-_POOLED_PASSES:]
    if len(bounds) < _FEWEST_PASSES or not all(each.is_feasible for each in latest):
        return False
    by_path = np.concatenate([each.by_path for each in latest])
    gap, moved = by_path.mean() + _error(by_path), bounds[3 * len(bounds) // 4 - 1] - bounds[-1]
    return gap <= _SMALL_GAP * size or (gap <= _WIDEST_GAP * size and moved <= _SETTLED * size)


def _error(by_path: Floats) -> float:
    return float(2 * by_path.std() / len(by_path) ** 0.5)


def _convergence(
    bounds: list[float], gaps: list[Gap], unit: float, size: float, stopped_by: str | None
) -> Convergence:
    objective = np.array([bound - gap.by_path.mean() for bound, gap in zip(bounds, gaps, strict=False)])
    # Cut selection may raise a bound a little, but each was valid. Rounding may put one below an exact objective.
    bound = np.maximum(np.minimum.accumulate(bounds[: len(gaps)]), objective)
    errors = np.array([_error(gap.by_path) for gap in gaps])
    return Convergence(unit * bound, unit * objective, abs(unit) * errors, abs(unit) * size, stopped_by)
