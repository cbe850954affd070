"""A linear program as arrays, compiled from Pyomo."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from lifetree.checks import Floats, Ints
from lifetree.errors import InputError


def is_integer(variable: Any) -> bool:
    """Refuses the domains that are neither an interval nor the whole numbers in one."""
    if variable.fixed or variable.is_continuous():
        return False
    start, _, step = variable.domain.get_interval()
    if step == 1 and (start or 0) % 1 == 0:
        return True
    raise InputError(
        "has a domain with steps other than 1, which solvers do not take. Use an integer variable n, and write "
        "start + step * n in its place.",
        variable.name,
    )


@dataclass(frozen=True)
class LinearProgram:
    """Maximise cost @ x + offset, with row_lower <= matrix @ x <= row_upper and lower <= x <= upper."""

    cost: Floats
    matrix: Any  # scipy.sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    offset: float = 0.0
    integer: NDArray[np.bool_] | None = None

    @classmethod
    def from_pyomo(cls, model: Any) -> tuple[LinearProgram, list[Any], list[Any]]:
        """The program, with the Pyomo variable of each column and the constraint of each row."""
        from pyomo.common.errors import PyomoException
        from pyomo.core import maximize
        from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

        try:
            form = LinearStandardFormCompiler().write(
                model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=maximize
            )
        except (ValueError, PyomoException) as error:
            raise InputError(
                f"the Pyomo model is not a linear program with finite numbers: {error}"
            ) from None
        if form.c.shape[0] != 1:
            raise InputError(f"the Pyomo model has {form.c.shape[0]} active objectives; keep exactly one.")
        sides, right = np.array([row[1] for row in form.rows]), np.array(form.rhs, dtype=float)
        bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)
        integer = np.array(list(map(is_integer, form.columns)))
        program = cls(
            form.c.toarray()[0].astype(float),
            form.A.tocsr().astype(float),
            np.where(sides <= 0, right, -np.inf),
            np.where(sides >= 0, right, np.inf),
            np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
            np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
            float(form.c_offset[0]),
            integer if integer.any() else None,
        )
        return program, list(form.columns), [row[0] for row in form.rows]

    @property
    def right(self) -> Floats:
        """The finite bound of each row that has one."""
        return np.where(np.isinf(self.row_upper), self.row_lower, self.row_upper)

    def differs_only_in_right(self, other: LinearProgram) -> bool:
        """Whether only the values of the rows' bounds differ, so that one basis suits both programs."""

        def parts(lp: LinearProgram) -> tuple[Any, ...]:
            senses = np.isinf(lp.row_lower), np.isinf(lp.row_upper), lp.row_lower == lp.row_upper
            return lp.cost, lp.lower, lp.upper, lp.matrix.indptr, lp.matrix.indices, lp.matrix.data, *senses

        return all(map(np.array_equal, parts(self), parts(other)))

    def equals(self, other: LinearProgram) -> bool:
        def rest(lp: LinearProgram) -> tuple[Any, ...]:
            return lp.row_lower, lp.row_upper, lp.offset, lp.integer

        return self.differs_only_in_right(other) and all(map(np.array_equal, rest(self), rest(other)))

    def value(self, x: Floats) -> float:
        return float((self.cost * x).sum() + self.offset)  # a dot product would set BLAS threads spinning

    def violation(self, x: Floats) -> float:
        """The largest miss of a row or a bound, relative to the size of its terms."""
        activity, size = self.matrix @ x, 1 + abs(self.matrix) @ np.abs(x)
        rows = np.maximum(self.row_lower - activity, activity - self.row_upper) / size
        return float(
            max(rows.max(initial=0), (self.lower - x).max(initial=0), (x - self.upper).max(initial=0))
        )

    def bound(self, row_duals: Floats, largest: float) -> float:
        """A limit on the objective that holds for any `row_duals`, if no variable need exceed `largest`."""
        side = np.where(row_duals > 0, self.row_upper, self.row_lower)
        duals = np.where(np.isfinite(side), row_duals, 0.0)
        reduced = self.cost - duals @ self.matrix
        best = np.where(reduced > 0, self.upper, self.lower)
        best = np.nan_to_num(best, posinf=largest, neginf=-largest)
        return float((duals * np.where(duals != 0, side, 0.0)).sum() + (reduced * best).sum() + self.offset)

    def restricted(self, columns: Ints, x: Floats) -> LinearProgram:
        """The program in `columns` alone, the others held at `x`.

        Rows widen by the rounding error of `x`, so that it stays feasible.
        """
        part = self.matrix[:, columns]
        rows = np.flatnonzero(np.diff(part.indptr))
        part = part[rows]
        activity, part_activity = self.matrix[rows] @ x, part @ x[columns]
        lower = part_activity + np.minimum(self.row_lower[rows] - activity, 0)
        upper = part_activity + np.maximum(self.row_upper[rows] - activity, 0)
        equal = self.row_lower[rows] == self.row_upper[rows]
        lower, upper = np.where(equal, part_activity, lower), np.where(equal, part_activity, upper)
        integer = None if self.integer is None else self.integer[columns]
        bounds = self.lower[columns], self.upper[columns]
        return LinearProgram(self.cost[columns], part, lower, upper, *bounds, integer=integer)


def cut_rows(wealth: Ints, value: Ints, slope: Floats, width: int) -> Any:
    """A row `value - slope * wealth` for each cut, given those two columns. Its limit is the intercept."""
    entries = np.column_stack([-slope, np.ones(len(slope))]).ravel()
    columns = np.column_stack([wealth, value]).ravel()
    return csr_array((entries, columns, 2 * np.arange(len(slope) + 1)), shape=(len(slope), width))
