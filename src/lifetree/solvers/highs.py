"""HiGHS, with its inputs and every status checked."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from lifetree.checks import Floats
from lifetree.errors import SolveError
from lifetree.solvers.lp import LinearProgram

_SMALLEST, _LARGEST = 1e-12, 1e14
_WATCHED_ENTRIES = 50_000
_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": _SMALLEST,
    "mip_rel_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
}
_Status = highspy.HighsModelStatus
_STUCK = (_Status.kNotset, _Status.kSolveError, _Status.kUnknown)
_RESCUES = [("simplex_dual_edge_weight_strategy", -1), ("simplex_strategy", 4), ("solver", "ipm")]


class OutOfTimeError(SolveError):
    """The time limit came before any answer."""


class StuckError(SolveError):
    """HiGHS ended without a verdict on the program."""


class InfeasibleError(SolveError):
    def __init__(self, message: str = "no strategy meets all the constraints; relax or remove one.") -> None:
        super().__init__(message)


@dataclass(frozen=True)
class Solution:
    """`row_duals` is the gain in the objective for each unit by which a row's bound rises.

    A program with integers has none, but a `bound` from branching, which is not met if time ran out.
    """

    x: Floats
    row_duals: Floats
    objective: float
    bound: float | None = None


class Highs:
    """One program held in HiGHS. A solve after a change starts from the last basis."""

    def __init__(self, lp: LinearProgram, **options: Any) -> None:
        self._highs, self._has_integers = highspy.Highs(), lp.integer is not None
        for name, value in (_OPTIONS | options).items():
            _check(self._highs.setOptionValue(name, value), f"the option {name}")
        matrix = _checked(lp.matrix, lp.row_lower, lp.row_upper, lp.lower, lp.upper)
        rows, columns = matrix.shape
        integer = np.zeros(columns) if lp.integer is None else lp.integer
        layout, sense = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMaximize)
        vectors = _finite(lp.cost), lp.lower, lp.upper, lp.row_lower, lp.row_upper
        shape = columns, rows, matrix.nnz, layout, sense, lp.offset
        _check(
            self._highs.passModel(*shape, *vectors, *_entries(matrix), integer.astype(np.int32)),
            "the program",
        )

    def add_rows(self, matrix: Any, lower: ArrayLike, upper: ArrayLike) -> None:
        matrix = _checked(matrix, lower, upper)
        count = matrix.shape[0]
        bounds = _spread(lower, count), _spread(upper, count)
        _check(self._highs.addRows(count, *bounds, matrix.nnz, *_entries(matrix)), "new rows")

    def set_costs(self, cost: Floats) -> None:
        _check(
            self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), _finite(cost)),
            "costs",
        )

    def solve(self, time_limit: float | None = None) -> Solution:
        # HiGHS counts its time limit over all the solves of one object.
        limit = np.inf if time_limit is None else self._highs.getRunTime() + max(time_limit, 0.0)
        _check(self._highs.setOptionValue("time_limit", float(limit)), "the time limit")
        status = self._run()
        if status not in (_Status.kOptimal, _Status.kTimeLimit):
            self._highs.clearSolver()  # a stale basis can spoil a sound program
            status = self._run()
        if status in _STUCK:
            status = self._run_afresh()
        if status == _Status.kInfeasible:
            raise InfeasibleError
        if self._has_integers and status in (_Status.kOptimal, _Status.kTimeLimit):
            solution, info = self._highs.getSolution(), self._highs.getInfo()
            if solution.value_valid:
                x = np.array(solution.col_value)
                return Solution(x, np.zeros(0), info.objective_function_value, info.mip_dual_bound)
        if status == _Status.kTimeLimit:
            raise OutOfTimeError(
                "HiGHS reached the time limit before an optimum. Allow more time or use a smaller tree."
            )
        if status != _Status.kOptimal:
            raise (StuckError if status in _STUCK else SolveError)(
                f"HiGHS ended with '{self._highs.modelStatusToString(status)}', not an optimum. Check for a missing "
                "constraint, and for amounts or probabilities of extreme size."
            )
        solution = self._highs.getSolution()
        return Solution(
            np.array(solution.col_value), np.array(solution.row_dual), self._highs.getObjectiveValue()
        )

    def conflicting_rows(self) -> list[int]:
        """An irreducible set that no point meets. It is empty for a feasible program."""
        strategy = int(highspy.IisStrategy.kIisStrategyFromLp) | int(
            highspy.IisStrategy.kIisStrategyIrreducible
        )
        _check(self._highs.setOptionValue("iis_strategy", strategy), "the search for a conflict")
        return list(self._highs.getIis()[1].row_index_)

    def _run_afresh(self) -> Any:
        """Other methods, each with a new scaling. The usual one gives up on very large dual values."""
        for name, value in _RESCUES:
            usual = self._highs.getOptionValue(name)[1]
            self._highs.passModel(self._highs.getLp())
            self._highs.setOptionValue(name, value)
            status = self._run()
            self._highs.setOptionValue(name, usual)
            if status not in _STUCK:
                break
        return status

    def _run(self) -> Any:
        if self._highs.getNumNz() < _WATCHED_ENTRIES and not self._has_integers:
            self._highs.run()
            return self._highs.getModelStatus()
        # Python sees Ctrl-C only while HiGHS runs in another thread.
        self._highs.HandleUserInterrupt = True
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(self._highs.run)
            try:
                while wait([running], 0.1).not_done:
                    pass
            except KeyboardInterrupt:
                self._highs.cancelSolve()
                raise
        self._highs.HandleUserInterrupt = False
        running.result()
        return self._highs.getModelStatus()


def _check(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolveError(f"HiGHS refused {what}. Check the model for numbers of extreme size.")


def _finite(values: Floats) -> Floats:
    if not np.all(np.abs(values) < _LARGEST):
        raise SolveError(
            f"the program has a coefficient that is NaN or beyond {_LARGEST:g}, which HiGHS would mishandle. "
            "Check for amounts or probabilities of extreme size."
        )
    return values


def _checked(matrix: Any, *bounds: ArrayLike) -> Any:
    matrix = matrix.tocsr()
    _finite(matrix.data)
    for bound in map(np.asarray, bounds):
        _finite(bound[~np.isinf(bound)])
    return matrix


def _entries(matrix: Any) -> tuple[Any, Any, Any]:
    return matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(float)


def _spread(values: ArrayLike, count: int) -> Floats:
    return np.full(count, values, dtype=float)
