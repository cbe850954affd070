"""Units in which a step program's numbers lie near 1, so that the user need not scale it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lifetree.checks import Floats
from lifetree.solvers.steps.forms import Data, Form, StepProgram

_ROUNDS = 5
_OF_A_BOUND = 0.01  # its weight, as a bound is often just a large number
_ONE, _REWARD = ("column", None), ("row", None)


@dataclass(frozen=True, eq=False)
class Units:
    """What counts as 1 in the reward, and by name in each variable and constraint. Others have the reward's unit."""

    reward: float
    variables: Mapping[str, float] = field(default_factory=dict)
    constraints: Mapping[str, float] = field(default_factory=dict)

    def of_variables(self, names: Iterable[str]) -> Floats:
        return np.array([self.variables.get(name, self.reward) for name in names], float)

    def of_entries(self, form: Form, states: Sequence[str]) -> Floats:
        """The factor that brings each of the form's entries into these units."""
        columns = np.append(self.of_variables([*form.variables, *states]), 1)
        rows = np.array(
            [*(self.constraints.get(name, self.reward) for name in form.constraints), self.reward]
        )
        return columns[form.columns] / rows[form.rows]


def fitted_units(program: StepProgram, data: Sequence[Data]) -> Units:
    """Curtis and Reid's scaling, with the right-hand sides and the rewards in the table. `data` has each stage's.

    It minimises the sum of |log |a_ij| + log column_j - log row_i| by reweighted least squares, so that a few
    extreme entries do not move it. A name has one unit at all stages. Units are powers of 2, which round nothing.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import lsqr

    sizes = _log_sizes(program, data)
    whole = {("column", name) for name in program.integers}
    names = [
        name
        for name in dict.fromkeys(each for pair in sizes for each in pair[:2])
        if name not in {_ONE, *whole}
    ]
    place = {name: number for number, name in enumerate(names)}
    entries = [
        (number, place[name], sign)
        for number, (row, column, _) in enumerate(sizes)
        for name, sign in ((row, 1.0), (column, -1.0))
        if name in place
    ]
    if not entries:
        return Units(1.0)
    equation, unknown, signs = zip(*entries, strict=True)
    design = csr_array((signs, (equation, unknown)), (len(sizes), len(names)))
    target, trust = (
        np.array([np.mean(each) for each in sizes.values()]),
        np.array([each[2] for each in sizes]),
    )
    weight = trust
    for _ in range(_ROUNDS):
        logs = lsqr(design * np.sqrt(weight)[:, None], target * np.sqrt(weight), atol=1e-10, btol=1e-10)[0]
        weight = trust / np.maximum(np.abs(design @ logs - target), 1)
    units = dict(zip(names, np.exp2(np.rint(logs)).tolist(), strict=True)) | dict.fromkeys(whole, 1.0)
    variables, constraints = (
        {name: unit for (kind, name), unit in units.items() if kind == wanted and name is not None}
        for wanted in ("column", "row")
    )
    return Units(units.get(_REWARD, 1.0), variables, constraints)


_Name = tuple[str, str | None]


def _log_sizes(program: StepProgram, data: Sequence[Data]) -> dict[tuple[_Name, _Name, float], list[float]]:
    """By row, column and weight. A bound or a start is an entry that links its variable to the constant."""
    sizes = defaultdict(list)

    def add(row: _Name, column: _Name, size: float, weight: float = 1.0) -> None:
        if 0 < size < np.inf:
            sizes[row, column, weight].append(np.log2(size))

    for name, start in zip(program.states, program.starts, strict=True):
        add(("column", name), _ONE, abs(start))
    for form in program:
        rows = [*(("row", name) for name in form.constraints), _REWARD]
        columns = [*(("column", name) for name in (*form.variables, *program.states)), _ONE]
        means = np.abs(form.constants)
        count = max(map(len, data[form.stage].values()), default=1)
        means[form.varying] = np.abs(form.varying_at(data[form.stage], count)).mean(axis=1)
        for row, column, size in zip(form.rows.tolist(), form.columns.tolist(), means.tolist(), strict=True):
            if (rows[row], columns[column]) != (_REWARD, _ONE):
                add(rows[row], columns[column], size)
        for column, bound in zip(columns, np.abs([form.lower, form.upper]).T.tolist(), strict=False):
            for size in bound:
                add(column, _ONE, size, _OF_A_BOUND)
    return sizes
