"""Making passes until the strategy is near enough to its bound."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError, warn
from lifetree.solvers.scaled import Deadline
from lifetree.solvers.sddp.passes import Gap, Passes
from lifetree.solvers.sddp.strategy import CutStrategy
from lifetree.solvers.steps.chain import Chain
from lifetree.solvers.steps.forms import StepProgram
from lifetree.solvers.steps.units import fitted_units

_log = logging.getLogger("lifetree.solve")
# As shares of the model's scale: a gap that counts as none, one that ends the solve at once, one that ends it once the
# bound has settled, and the most that a settled bound has moved in the last quarter of the passes.
_NO_GAP, _SMALL_GAP, _WIDEST_GAP, _SETTLED = 1e-7, 1e-3, 1e-2, 2.5e-3
_FIRST_PASSES, _PASSES_TO_SETTLE, _MOST_PASSES, _POOLED_PASSES = 3, 32, 300, 3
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

    def held_against(self, plain: Sequence[float]) -> Convergence:
        """Where the interval of a `plain` sample of paths contradicts the last objective, that takes its place.

        That can happen where the cuts promise far too much in states too rare for the passes' few paths.
        """
        mean, error = (plain[0] + plain[1]) / 2, (plain[1] - plain[0]) / 2
        if abs(self.objective[-1] - mean) <= self.error[-1] + 2 * error + _SMALL_GAP * self.scale:
            return self
        objective, errors = np.append(self.objective[:-1], mean), np.append(self.error[:-1], error)
        return replace(
            self,
            objective=objective,
            error=errors,
            stopped_by=self.stopped_by or "a gap that its few paths measured too small",
        )

    @property
    def interval(self) -> list[float]:
        """That of the last objective, which cannot pass the bound."""
        objective, error = float(self.objective[-1]), float(self.error[-1])
        side = float(np.sign(self.bound[-1] - objective))
        return sorted([objective - side * error, objective + side * min(error, self.gap)])

    def warn_off_the_tree(self) -> None:
        """For cuts that only carry a solved tree's strategy to other states."""
        for warning in self.warnings():
            warn(f"Off the tree's nodes, the strategy comes from a second solve. {warning}")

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
    units = fitted_units(program, [each.data for each in chain.outcomes])
    training = _Training(Passes(CutStrategy(program, units), chain), least_scale / units.reward)
    stopped_by = training.run(Deadline(time_limit))
    return training.passes.strategy, training.convergence(stopped_by)


class _Training:
    """Amounts are in the program's fitted units."""

    def __init__(self, passes: Passes, least_scale: float) -> None:
        self.passes, self._least_scale = passes, max(least_scale, _NO_GAP)
        self._unit = passes.strategy.program.sign * passes.strategy.units.reward
        self._is_listed = passes.chain.can_be_listed
        nodes = max(len(np.unique(each.node)) for each in passes.chain.outcomes)
        self._points = (
            _LISTED_POINTS * nodes if self._is_listed else min(round(_POINTS * nodes**0.75), _MOST_POINTS)
        )
        self._paths = None if self._is_listed else max(_FEWEST_PATHS, 3 * self._points // 2)
        self._history: list[tuple[float, Gap]] = []

    def run(self, deadline: Deadline) -> str | None:
        """Gives what stopped the passes, if not their goal."""
        self.passes.everywhere()
        try:
            for number in range(1, _MOST_PASSES + 1):
                self._measure(breaks_ties=self._is_listed)
                if self._is_done():
                    return None
                if deadline.passed or number == _MOST_PASSES:
                    break
                if not self.passes.backward(self._history[-1][1].worst) and self._is_listed:
                    return None
                if number == _FIRST_PASSES and not self._is_listed:  # by now a path's states are usual ones
                    self.passes.everywhere()
        except KeyboardInterrupt:
            if not _keeps_on_interrupt.get():
                raise
            _log.warning("Stopping with the strategy so far. Press Ctrl-C again to give that up.")
            self._measure(breaks_ties=True)
            return "Ctrl-C"
        return "the time limit" if deadline.passed else f"its limit of {_MOST_PASSES} passes"

    def convergence(self, stopped_by: str | None) -> Convergence:
        objective = np.array([bound - gap.by_path.mean() for bound, gap in self._history])
        # Cut selection may raise a bound a little, but each was valid. Rounding may put one below an exact objective.
        bounds = np.maximum(np.minimum.accumulate([bound for bound, _ in self._history]), objective)
        objective = np.minimum(objective, bounds[-1])  # an early estimate may have missed a rare state
        errors, unit = np.array([_error(gap.by_path) for _, gap in self._history]), self._unit
        if not self._is_listed:
            # Gaps are skewed: most paths have none. By the rule of three, up to 3 in n may be as large as any seen lately.
            largest = max(float(gap.by_path.max()) for _, gap in self._history[-_POOLED_PASSES:])
            errors[-1] += 3 * max(largest, 0) / len(self._history[-1][1].by_path)
        return Convergence(
            unit * bounds, unit * objective, abs(unit) * errors, abs(unit) * self._scale, stopped_by
        )

    @property
    def _scale(self) -> float:
        return max(self._least_scale, self._history[-1][1].size)

    def _measure(self, *, breaks_ties: bool) -> None:
        bound, gap = self.passes.bound(), self.passes.gap(self._paths, self._points, breaks_ties=breaks_ties)
        self._history.append((bound, gap))
        shown = self._unit * bound, abs(self._unit) * max(gap.by_path.mean(), 0)
        _log.info("Pass %d: bound %.6g, gap %.3g", len(self._history), *shown)

    def _is_done(self) -> bool:
        bounds, gaps = zip(*self._history, strict=True)
        if self._is_listed:
            return self._is_within(gaps[-1:], _NO_GAP)
        if len(bounds) < _FIRST_PASSES + _POOLED_PASSES:
            return False
        moved = bounds[3 * len(bounds) // 4 - 1] - bounds[-1]
        is_settled = len(bounds) >= _PASSES_TO_SETTLE and moved <= _SETTLED * self._scale
        if not self._is_within(gaps[-_POOLED_PASSES:], _WIDEST_GAP if is_settled else _SMALL_GAP):
            return False
        # Those few paths may have been lucky, so many new ones have the last word.
        self._history[-1] = bounds[-1], (last := self.passes.gap(_LAST_PATHS, self._points))
        return self._is_within([last], _WIDEST_GAP)

    def _is_within(self, gaps: Sequence[Gap], share: float) -> bool:
        by_path = np.concatenate([each.by_path for each in gaps])
        return (
            all(each.is_feasible for each in gaps) and by_path.mean() + _error(by_path) <= share * self._scale
        )


def refuse_integers(program: StepProgram) -> None:
    if names := program.integers:
        raise InputError(
            f"'{names[0]}' is an integer, which needs the whole tree. Make it continuous, or choose the method "
            "'general' with few enough scenarios.",
            "solver.method",
        )


def _error(by_path: Floats) -> float:
    return float(2 * by_path.std() / len(by_path) ** 0.5)
