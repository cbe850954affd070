"""Making passes until the strategy is near enough to its bound."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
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
_NO_GAP, _SMALL_GAP, _WIDEST_GAP, _SETTLED = 1e-7, 5e-4, 1e-2, 1.5e-3
_PASSES_TO_A_USUAL_PATH, _FEWEST_PASSES, _MOST_PASSES, _POOLED_PASSES = 3, 6, 300, 3
# Trial points for each stage of a pass. A stage with several nodes gets more.
_POINTS, _MOST_POINTS, _LISTED_POINTS = 16, 256, 128
_FEWEST_PATHS, _LAST_PATHS = 48, 400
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

    def estimate(self, plain: Sequence[float]) -> list[float] | None:
        """The last objective and its interval, unless that of a `plain` sample of paths contradicts them.

        That can happen where the cuts promise far too much in states too rare for the passes' few paths.
        """
        bound, objective, error = float(self.bound[-1]), float(self.objective[-1]), float(self.error[-1])
        if abs(objective - np.mean(plain)) > error + np.ptp(plain) + _SMALL_GAP * self.scale:
            return None
        side = float(np.sign(bound - objective))
        return [objective, *sorted([objective - side * error, objective + side * min(error, self.gap)])]

    def warnings(self) -> list[str]:
        if not self.stopped_by:
            return []
        return [
            f"The solve was stopped by {self.stopped_by}. The best objective may be up to {self.gap:,.6g} better, "
            f"which is {self.gap / self.scale:.1%} of the model's scale. The figures are those of this strategy."
        ]


def train(
    program: StepProgram, chain: Chain, time_limit: float | None, least_scale: float = 0.0
) -> tuple[CutStrategy, Convergence]:
    """The gap is measured against the model's scale: the expected sum of its absolute rewards, or `least_scale`."""
    deadline, units = Deadline(time_limit), fitted_units(program, [each.data for each in chain.outcomes])
    passes = Passes(CutStrategy(program, units), chain)
    is_listed, nodes = chain.can_be_listed, max(len(np.unique(each.node)) for each in chain.outcomes)
    points = _LISTED_POINTS * nodes if is_listed else min(round(_POINTS * nodes**0.75), _MOST_POINTS)
    paths = None if is_listed else max(_FEWEST_PATHS, 3 * points // 2)
    bounds, gaps = list[float](), list[Gap]()

    def measure() -> float:
        """Gives the scale, in the program's units."""
        bound, gap = passes.bound(), passes.gap(paths, points)
        bounds.append(bound)
        gaps.append(gap)
        shown = units.reward * np.array([program.sign * bound, gap.by_path.mean()])
        _log.info("Pass %d: bound %.6g, gap %.3g", len(bounds), *shown)
        return max(least_scale / units.reward, gap.size, _NO_GAP)

    passes.everywhere()
    stopped_by = None
    try:
        while not _is_done(bounds, gaps, scale := measure(), is_listed=is_listed):
            if deadline.passed or len(bounds) == _MOST_PASSES:
                stopped_by = "the time limit" if deadline.passed else f"its limit of {_MOST_PASSES} passes"
                break
            if not passes.backward(gaps[-1].worst) and is_listed:
                break
            if len(bounds) == _PASSES_TO_A_USUAL_PATH and not is_listed:
                passes.everywhere()
    except KeyboardInterrupt:
        if not _keeps_on_interrupt.get():
            raise
        _log.warning("Stopping with the strategy so far. Press Ctrl-C again to give that up.")
        stopped_by, scale = "Ctrl-C", measure()
    if not (is_listed or stopped_by):  # the paths that ended the solve may have been lucky
        gaps[-1] = passes.gap(_LAST_PATHS, 0)
    return passes.strategy, _convergence(bounds, gaps, program.sign * units.reward, scale, stopped_by)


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
