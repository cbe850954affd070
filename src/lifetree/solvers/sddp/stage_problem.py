"""The stage problem: one form with the cuts of a node, for many incoming states at once.

    value(s) = max  reward(x, s) + theta   subject to the form's rows, theta <= planes [after, 1], walls [after, 1] >= 0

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
_TIE_BREAK = 1e-7
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# Where nothing is feasible, a wall is broken before an inequality, and that before an equation.
_OF_A_WALL, _OF_AN_INEQUALITY, _OF_AN_EQUATION, _PENALTY = 1.0, 10.0, 100.0, 1e3
_FEASIBLE = 1e-7
_FEWEST_ALIKE = 64


class Decided(NamedTuple):
    """A row for each incoming state. `slope` is a subgradient of `reward + later` by that state.

    Where it `is_broken`, nothing is feasible, and the rows are missed by as little as may be, at a penalty.
    """

    x: Floats
    reward: Floats
    later: Floats
    penalty: Floats
    slope: Floats
    is_broken: NDArray[np.bool_]
    is_unsolved: NDArray[np.bool_]

    @property
    def value(self) -> Floats:
        return self.reward + self.later - self.penalty


class StageProblem:
    def __init__(self, form: Form, states: Sequence[str], units: Units) -> None:
        self.form, self._bunches = form, dict[int, tuple[Cuts, Bunch]]()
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
        self._cost = np.zeros(width + 1)
        self._cost[form.columns[is_reward & ~is_term]] = entries[is_reward & ~is_term]
        self._cost[-1] = 1
        unit = units.of_variables(form.variables)
        self._floors, self._caps = (
            np.flatnonzero(np.isfinite(form.lower)),
            np.flatnonzero(np.isfinite(form.upper)),
        )
        towards = np.where(np.isfinite(form.lower), -1.0, 1.0 * np.isfinite(form.upper))
        ties = np.append(_TIE_BREAK * towards * (1 + _GOLDEN_RATIO * np.arange(width) % 1), 0)
        listed = np.flatnonzero(~is_term & ~is_reward)
        listed = listed[np.argsort(rows[listed], kind="stable")]
        bounds = len(self._floors) + len(self._caps)
        self._base = Family(
            self._cost + ties,
            np.cumsum(
                np.concatenate([[0], np.bincount(rows[listed], minlength=height), np.ones(bounds, np.int64)])
            ),
            np.concatenate([form.columns[listed], self._floors, self._caps]),
            np.concatenate([entries[listed], -np.ones(len(self._floors)), np.ones(len(self._caps))]),
            np.concatenate(
                [-terms[:-1, -1], -(form.lower / unit)[self._floors], (form.upper / unit)[self._caps]]
            ),
            np.append(form.senses[self._order] == EQUAL, np.zeros(bounds, bool)),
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
    ) -> Decided:
        """`before` has a row for each state, and `data` an entry. No variable exceeds a `box`, if there is one."""
        formulas = self._formulas(data, len(before))
        terms = self._terms_at(before, formulas)
        known = self._bunches.get(node)
        if box is not None:
            bunch = Bunch(_boxed(self._family(cuts), box))
        elif known and known[0] is cuts:
            bunch = known[1]
        else:
            self._bunches[node] = cuts, (bunch := Bunch(self._family(cuts)))
        x, duals, is_optimal = self._solved(bunch, terms, formulas, spread)
        penalty, is_broken = np.zeros(len(x)), np.zeros(len(x), bool)
        if len(failed := np.flatnonzero(~is_optimal)):
            steepest = max(np.abs(each).max(initial=1) for each in (self._cost, cuts.planes[:, :-1]))
            elastic = self._elastic(bunch.family, cuts, _PENALTY * steepest)
            solved = self._solved(Bunch(elastic), terms[failed], formulas[:, failed], spread)
            x[failed], misses = np.hsplit(solved.x, [x.shape[1]])
            duals[failed], is_optimal[failed] = solved.duals, solved.is_optimal
            penalty[failed] = -misses @ elastic.cost[x.shape[1] :]
            is_broken[failed] = misses.max(axis=1, initial=0) > _FEASIBLE * np.abs(terms[failed]).max(
                axis=1, initial=1
            )
        reward = x[:, :-1] @ self._cost[:-1] + terms[:, -1]
        for formula in np.flatnonzero(self._in_matrix & (self._formula_rows < 0)).tolist():
            reward += formulas[formula] * x[:, self._formula_columns[formula]]
        return Decided(
            x[:, :-1], reward, x[:, -1], penalty, self._slope(duals, 1, formulas), is_broken, ~is_optimal
        )

    def walls_against(self, cuts: Cuts, before: Floats, data: Data) -> Floats:
        """For each state that leaves nothing feasible, a feasibility cut: a tangent of the least miss of the rows."""
        formulas, family = self._formulas(data, len(before)), self._family(cuts)
        elastic = self._elastic(replace(family, cost=0 * family.cost), cuts, 1.0)
        x, duals, is_optimal = self._solved(
            Bunch(elastic), self._terms_at(before, formulas), formulas * self._is_in_rows[:, None], map
        )
        slope = self._slope(duals, 0, formulas)
        return np.column_stack([slope, x @ elastic.cost - (slope * before).sum(axis=1)]) * is_optimal[:, None]

    def rows_at(self, before: Floats, data: Data) -> tuple[Family, list[str]]:
        """The form alone for one incoming state, and each of its rows in words."""
        form, formulas = self.form, self._formulas(data, 1)
        family = self._with_formulas(self._base, formulas[:, 0])
        limits = np.append(-self._terms_at(before, formulas)[0, :-1], family.limits[self._varying :])
        names = [
            *(f"'{form.constraints[row]}'" for row in self._order),
            *(f"{form.variables[each]} >= {form.lower[each]:g}" for each in self._floors),
            *(f"{form.variables[each]} <= {form.upper[each]:g}" for each in self._caps),
        ]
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

    def _family(self, cuts: Cuts) -> Family:
        """The walls follow the form's rows, and then the planes. Without a plane, nothing later counts."""
        base, after = self._base, self.form.after
        planes = cuts.planes if len(cuts.planes) else np.zeros((1, len(after) + 1))
        table = np.vstack([cuts.walls, planes]) if len(cuts.walls) else planes
        values = np.column_stack([-table[:, :-1], np.arange(len(table)) >= len(cuts.walls)])
        return Family(
            base.cost,
            np.append(base.starts, base.starts[-1] + values.shape[1] * np.arange(1, len(table) + 1)),
            np.append(base.columns, np.tile(np.append(after, len(base.cost) - 1), len(table))),
            np.append(base.values, values),
            np.append(base.limits, table[:, -1]),
            np.append(base.is_equation, np.zeros(len(table), bool)),
            base.varying,
        )

    def _elastic(self, family: Family, cuts: Cuts, penalty: float) -> Family:
        """With a variable for each way to miss a constraint or a wall, at a `penalty`."""
        constraints = np.arange(len(self.form.senses))
        equations, walls = (
            np.flatnonzero(family.is_equation),
            len(self._base.limits) + np.arange(len(cuts.walls)),
        )
        rows = np.concatenate([constraints, walls, equations])
        signs = np.where(np.arange(len(rows)) < len(rows) - len(equations), -1.0, 1.0)
        weights = np.select(
            [family.is_equation[rows], rows < len(constraints)],
            [_OF_AN_EQUATION, _OF_AN_INEQUALITY],
            _OF_A_WALL,
        )
        misses = csr_array((signs, (rows, np.arange(len(rows)))), (len(family.limits), len(rows)))
        matrix = block_array([[matrix_of(family), misses], [None, -eye_array(len(rows))]], format="csr")
        return _widened(family, matrix, -penalty * weights, np.zeros(len(rows)))

    def _solved(self, bunch: Bunch, terms: Floats, formulas: Floats, spread: Mapper) -> Solved:
        """Where data multiply a decision, only nodes with the same such data share their bases."""
        limits, family = -terms[:, :-1], bunch.family
        if not self._in_matrix.any():
            return bunch.solve(limits, spread)
        count, entries = len(limits), formulas[self._in_matrix].T
        solved = Solved(np.zeros((count, len(family.cost))), np.zeros(limits.shape), np.zeros(count, bool))
        _, group, sizes = np.unique(entries, axis=0, return_inverse=True, return_counts=True)
        parts: list[tuple[Ints, Solved]] = []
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


def _boxed(family: Family, box: float) -> Family:
    sides = eye_array(len(family.cost) - 1, len(family.cost))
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
