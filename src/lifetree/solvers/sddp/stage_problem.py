"""The stage problem: one form with the cuts of a node, for many incoming states at once.

    value(s) = max  reward(x, s) + sum of theta
    subject to the form's rows,  each theta <= its planes [after, 1],  and  walls [after, 1] >= 0

All amounts are in the program's fitted units.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import block_array, csr_array, eye_array

from lifetree.checks import Floats, Ints
from lifetree.solvers.sddp.bunching import Bunch, Changes, Family, Mapper, Solved, solve_each
from lifetree.solvers.sddp.cuts import Cuts
from lifetree.solvers.steps.forms import AT_LEAST, EQUAL, Data, Form
from lifetree.solvers.steps.units import Units

# Of equally good decisions, the one nearest to the bounds is taken. So a strategy depends on no earlier solve.
# Cuts and bounds come from solves without this.
_TIE_BREAK = 1e-7
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# Where nothing is feasible, a wall is broken before an inequality, and that before an equation.
_OF_A_WALL, _OF_AN_INEQUALITY, _OF_AN_EQUATION = 1.0, 100.0, 1000.0
_FEASIBLE, _MARGIN = 1e-7, 1e-9
_FEWEST_ALIKE = 64


class Decided(NamedTuple):
    """A row for each incoming state. `value` and `slope` give a tangent of the stage problem's value there.

    Where nothing is feasible, `x` misses the rows by as little as it can. `miss` then has that amount, and `wall` a
    feasibility cut, its tangent. The other tangent still bounds the value wherever there is one.
    """

    x: Floats
    reward: Floats
    value: Floats
    slope: Floats
    miss: Floats
    wall: Floats
    is_unsolved: NDArray[np.bool_]


class StageProblem:
    def __init__(self, form: Form, states: Sequence[str], units: Units, parts: int) -> None:
        """`parts` is the number of thetas."""
        self.form, self._bunches = form, dict[tuple[int, bool], tuple[Cuts, Bunch]]()
        width, height = len(form.variables), len(form.senses)
        self._factors = (
            units.of_entries(form, states) * np.append(np.where(form.senses == AT_LEAST, -1, 1), 1)[form.rows]
        )
        entries, is_formula = form.constants * self._factors, np.isin(np.arange(len(form.rows)), form.varying)
        is_term, is_reward = form.columns >= width, form.rows == height
        # The rows whose limit differs between nodes go first.
        moves = is_term & ~is_reward & (is_formula | (form.columns < width + len(states)))
        is_varying = np.isin(np.arange(height), form.rows[moves])
        self._order, self._varying = np.argsort(~is_varying, kind="stable"), int(is_varying.sum())
        rows = np.append(np.argsort(self._order), -1)[form.rows]
        # Times [state, 1], what each row holds beside its variables; last the same for the reward.
        terms = np.zeros((height + 1, len(states) + 1))
        terms[rows[is_term], form.columns[is_term] - width] = entries[is_term]
        self._terms = terms[[*range(self._varying), -1]]
        self._formula_rows, self._formula_columns = rows[form.varying], form.columns[form.varying]
        self._in_matrix = self._formula_columns < width
        self._cost = np.append(np.zeros(width), np.ones(parts))
        self._cost[form.columns[is_reward & ~is_term]] = entries[is_reward & ~is_term]
        towards = np.where(np.isfinite(form.lower), -1.0, 1.0 * np.isfinite(form.upper))
        sizes = _TIE_BREAK * (1 + _GOLDEN_RATIO * np.arange(width) % 1)
        self._ties = np.append(towards * sizes, np.zeros(parts))
        is_entry = ~is_term & ~is_reward
        matrix = rows[is_entry], form.columns[is_entry], entries[is_entry]
        self._base = self._without_cuts(*matrix, -terms[:-1, -1], units.of_variables(form.variables))

    def _without_cuts(
        self, rows: Ints, columns: Ints, values: Floats, limits: Floats, unit: Floats
    ) -> Family:
        """The constraints with these entries and `limits`, then a row for each lower bound, and for each upper one."""
        form, by_row = self.form, np.argsort(rows, kind="stable")
        floors, caps = np.flatnonzero(np.isfinite(form.lower)), np.flatnonzero(np.isfinite(form.upper))
        lengths = np.append(
            np.bincount(rows, minlength=len(limits)), np.ones(len(floors) + len(caps), np.int64)
        )
        return Family(
            self._cost,
            np.append(0, np.cumsum(lengths)),
            np.concatenate([columns[by_row], floors, caps]),
            np.concatenate([values[by_row], -np.ones(len(floors)), np.ones(len(caps))]),
            np.concatenate([limits, -(form.lower / unit)[floors], (form.upper / unit)[caps]]),
            np.append(form.senses[self._order] == EQUAL, np.zeros(len(floors) + len(caps), bool)),
            self._varying,
        )

    def solve(
        self,
        node: int,
        cuts: Cuts,
        before: Floats,
        data: Data,
        spread: Mapper = map,
        box: float | None = None,
        *,
        is_for_cuts: bool = False,
    ) -> Decided:
        """`before` has a row for each state, and `data` an entry. No variable exceeds a `box`, if there is one."""
        formulas, width = self._formulas(data, len(before)), len(self.form.variables)
        terms, known = self._terms_at(before, formulas), self._bunches.get((node, is_for_cuts))
        if box is None and known and known[0] is cuts:
            bunch = known[1]
        else:
            family = self._family(cuts, self._cost if is_for_cuts else self._cost + self._ties)
            bunch = Bunch(family if box is None else _boxed(family, width, box))
            if box is None:
                self._bunches[node, is_for_cuts] = cuts, bunch
        limits = -terms[:, :-1]
        x, duals, is_optimal = self._solved(bunch, limits, formulas, spread)
        miss, lost, wall = np.zeros(len(x)), np.zeros(len(x)), np.zeros((len(x), before.shape[1] + 1))
        if len(failed := np.flatnonzero(~is_optimal)):
            own, family = formulas[:, failed], bunch.family
            shifts, miss[failed], slope = self._least_misses(
                family, len(cuts.walls), limits[failed], own, spread
            )
            wall[failed] = np.column_stack([slope, -miss[failed] - (slope * before[failed]).sum(axis=1)])
            fixed = np.tile(family.limits[self._varying : shifts.shape[1]], (len(failed), 1))
            shifted = Bunch(replace(family, varying=shifts.shape[1]))
            solved = self._solved(shifted, np.hstack([limits[failed], fixed]) + shifts, own, spread)
            x[failed], is_optimal[failed] = solved.x, solved.is_optimal
            duals[failed] = solved.duals[:, : self._varying]
            lost[failed] = (solved.duals * shifts).sum(axis=1)
        reward = x[:, :width] @ self._cost[:width] + terms[:, -1]
        for formula in np.flatnonzero(self._in_matrix & ~self._is_in_rows).tolist():
            reward += formulas[formula] * x[:, self._formula_columns[formula]]
        value = reward + x[:, width:].sum(axis=1) - lost
        return Decided(x[:, :width], reward, value, self._slope(duals, 1, formulas), miss, wall, ~is_optimal)

    def _least_misses(
        self, family: Family, walls: int, limits: Floats, formulas: Floats, spread: Mapper
    ) -> tuple[Floats, Floats, Floats]:
        """By how much the limits up to the last wall must shift, the weighted sum of that, and its negated slope."""
        constraints, equations = np.arange(len(self.form.senses)), np.flatnonzero(family.is_equation)
        rows = np.concatenate([constraints, len(self._base.limits) + np.arange(walls), equations])
        signs = np.where(np.arange(len(rows)) < len(rows) - len(equations), 1.0, -1.0)
        kinds = [family.is_equation[rows], rows < len(constraints)]
        weights = np.select(kinds, [_OF_AN_EQUATION, _OF_AN_INEQUALITY], _OF_A_WALL)
        to_rows = csr_array((signs, (rows, np.arange(len(rows)))), (len(family.limits), len(rows)))
        matrix = block_array([[matrix_of(family), -to_rows], [None, -eye_array(len(rows))]], format="csr")
        elastic = _widened(replace(family, cost=0 * family.cost), matrix, -weights, np.zeros(len(rows)))
        x, duals, _ = self._solved(Bunch(elastic), limits, formulas * self._is_in_rows[:, None], spread)
        misses, size = x[:, len(family.cost) :], np.abs(limits).max(axis=1, initial=1, keepdims=True)
        shifts = (to_rows @ misses.T).T + _MARGIN * size * ~family.is_equation
        total = (misses @ weights) * (misses > _FEASIBLE * size).any(axis=1)
        return shifts[:, : len(self._base.limits) + walls], total, self._slope(duals, 0, formulas)

    def rows_at(self, before: Floats, data: Data) -> tuple[Family, list[str]]:
        """The form alone for one incoming state, and each of its rows in words."""
        form, formulas = self.form, self._formulas(data, 1)
        family = self._with_formulas(self._base, formulas[:, 0])
        limits = np.append(-self._terms_at(before, formulas)[0, :-1], family.limits[self._varying :])
        names = [f"'{form.constraints[row]}'" for row in self._order]
        for sign, bounds in ((">=", form.lower), ("<=", form.upper)):
            pairs = zip(form.variables, bounds, strict=True)
            names += [f"{name} {sign} {bound:g}" for name, bound in pairs if np.isfinite(bound)]
        return replace(family, limits=limits), names

    @property
    def _is_in_rows(self) -> NDArray[np.bool_]:
        return self._formula_rows >= 0

    def _formulas(self, data: Data, count: int) -> Floats:
        return self.form.varying_at(data, count) * self._factors[self.form.varying, None]

    def _varying_terms(self, formulas: Floats) -> Iterator[tuple[int, int, Floats]]:
        for formula in np.flatnonzero(~self._in_matrix).tolist():
            column = self._formula_columns[formula] - len(self.form.variables)
            yield self._formula_rows[formula], column, formulas[formula]

    def _terms_at(self, before: Floats, formulas: Floats) -> Floats:
        amounts = np.column_stack([before, np.ones(len(before))])
        terms = amounts @ self._terms.T
        for row, column, values in self._varying_terms(formulas):
            terms[:, row] += values * amounts[:, column]
        return terms

    def _slope(self, duals: Floats, of_the_reward: float, formulas: Floats) -> Floats:
        weights = np.column_stack([-duals, np.full(len(duals), of_the_reward)])
        slope = weights @ self._terms
        for row, column, values in self._varying_terms(formulas):
            slope[:, column] += values * weights[:, row]
        return slope[:, :-1]

    def _family(self, cuts: Cuts, cost: Floats) -> Family:
        """The walls follow the form's rows, and then the planes. Without a plane, nothing later counts."""
        base, after = self._base, self.form.after
        planes = [part.planes if len(part.planes) else np.zeros((1, len(after) + 1)) for part in cuts.parts]
        table = np.vstack([cuts.walls, *planes])
        values = np.column_stack([-table[:, :-1], np.arange(len(table)) >= len(cuts.walls)])
        columns = np.empty(values.shape, np.int64)
        columns[:, :-1], columns[:, -1] = after, len(self.form.variables)
        columns[len(cuts.walls) :, -1] += np.repeat(np.arange(len(planes)), list(map(len, planes)))
        return Family(
            cost,
            np.append(base.starts, base.starts[-1] + values.shape[1] * np.arange(1, len(table) + 1)),
            np.append(base.columns, columns),
            np.append(base.values, values),
            np.append(base.limits, table[:, -1]),
            np.append(base.is_equation, np.zeros(len(table), bool)),
            base.varying,
        )

    def _solved(self, bunch: Bunch, limits: Floats, formulas: Floats, spread: Mapper) -> Solved:
        """Where data multiply a decision, only nodes with the same such data share their bases."""
        family = bunch.family
        if not self._in_matrix.any():
            return bunch.solve(limits, spread)
        count, entries = len(limits), formulas[self._in_matrix].T
        solved = Solved(np.zeros((count, len(family.cost))), np.zeros(limits.shape), np.zeros(count, bool))
        _, group, sizes = np.unique(entries, axis=0, return_inverse=True, return_counts=True)
        group, parts = group.ravel(), list[tuple[Ints, Solved]]()
        for members in (np.flatnonzero(group == each) for each in np.flatnonzero(sizes >= _FEWEST_ALIKE)):
            alike = Bunch(self._with_formulas(family, formulas[:, members[0]]))
            parts.append((members, alike.solve(limits[members], spread)))
        if len(others := np.flatnonzero(sizes[group] < _FEWEST_ALIKE)):
            others = others[np.argsort(group[others], kind="stable")]
            rows, columns = self._formula_rows[self._in_matrix], self._formula_columns[self._in_matrix]
            changes = Changes(rows, columns, entries[others] + (rows < 0) * family.cost[columns])
            parts.append((others, solve_each(family, limits[others], changes, spread)[0]))
        for members, part in parts:
            for whole, values in zip(solved, part, strict=True):
                whole[members] = values
        return solved

    def _with_formulas(self, family: Family, formulas: Floats) -> Family:
        cost, values = family.cost.copy(), family.values.copy()
        in_cost, in_rows = self._in_matrix & ~self._is_in_rows, self._in_matrix & self._is_in_rows
        cost[self._formula_columns[in_cost]] += formulas[in_cost]
        for row, column, value in zip(
            self._formula_rows[in_rows], self._formula_columns[in_rows], formulas[in_rows], strict=True
        ):
            first, end = family.starts[row : row + 2]
            values[first + np.flatnonzero(family.columns[first:end] == column)] = value
        return replace(family, cost=cost, values=values)


def matrix_of(family: Family) -> Any:
    return csr_array((family.values, family.columns, family.starts), (len(family.limits), len(family.cost)))


def _boxed(family: Family, width: int, box: float) -> Family:
    sides = eye_array(width, len(family.cost))
    matrix = block_array([[matrix_of(family)], [sides], [-sides]], format="csr")
    return _widened(family, matrix, np.zeros(0), np.full(2 * sides.shape[0], box))


def _widened(family: Family, matrix: Any, costs: Floats, limits: Floats) -> Family:
    """With further variables of these `costs`, and further inequalities with these `limits`."""
    return Family(
        np.append(family.cost, costs),
        matrix.indptr,
        matrix.indices,
        matrix.data,
        np.append(family.limits, limits),
        np.append(family.is_equation, np.zeros(len(limits), bool)),
        family.varying,
    )
