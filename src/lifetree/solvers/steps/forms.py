"""One step as a linear program whose numbers are formulas of a node's data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lifetree.checks import Floats, Ints
from lifetree.errors import InputError
from lifetree.solvers.steps.formulas import BEFORE, DATA, VARIABLE, Formula, data_names, evaluated

Data = Mapping[str, Floats]  # by name, with an entry for each node
RATE, CASH_GROWTH, MATCHING_PRICE = "rate", "growth.cash", "data.matching_bond_price"
# What a step's function is called for. Only the first can go on; the last is a leaf before a tree's last stage.
IN_FORCE, DEATH, LAPSE, EARLY_END = EVENTS = "in force", "death", "lapse", "early end"
AT_MOST, EQUAL, AT_LEAST = 1, 0, -1


def place_text(stage: int, time: float, event: str) -> str:
    on_event = {IN_FORCE: "", EARLY_END: ", where a path ends early"}.get(event, f", on a {event}")
    return f"at year {time:.4g} (stage {stage}){on_event}"


@dataclass(frozen=True, eq=False)
class Form:
    """A sparse table: `coefficients` stand at `rows` and `columns`.

    Its columns are the `variables`, then the incoming states, then the constant 1. Its rows are the `constraints`,
    each of which is at most, equal to or at least 0 by its entry of `senses`, and last the reward, to be maximised.
    `after` has the variable that carries each state on, and is empty at an end.
    """

    stage: int
    time: float
    event: str
    is_end: bool
    variables: Sequence[str]
    lower: Floats
    upper: Floats
    is_integer: NDArray[np.bool_]
    after: Ints
    constraints: Sequence[str]
    senses: Ints
    rows: Ints
    columns: Ints
    coefficients: Sequence[Formula]
    records: Mapping[str, Formula]

    @property
    def place(self) -> str:
        return place_text(self.stage, self.time, self.event)

    @cached_property
    def varying(self) -> Ints:
        """The entries that depend on the data."""
        return np.flatnonzero([isinstance(each, tuple) for each in self.coefficients])

    @cached_property
    def constants(self) -> Floats:
        """Each entry, with 0 for those that vary."""
        return np.array([0.0 if isinstance(each, tuple) else each for each in self.coefficients])

    @cached_property
    def data_names(self) -> list[str]:
        formulas = *self.coefficients, *self.records.values()
        return list(dict.fromkeys(name for each in formulas for name in data_names(each)))

    def varying_at(self, data: Data, count: int) -> Floats:
        """A row for each of the `varying` entries, and a column for each of `count` nodes."""
        values = np.empty((len(self.varying), count))
        with np.errstate(all="ignore"):
            for row, entry in zip(values, self.varying.tolist(), strict=True):
                row[:] = evaluated(self.coefficients[entry], {DATA: data})
        if not np.isfinite(values).all():
            entry, node = np.argwhere(~np.isfinite(values))[0]
            row = self.rows[self.varying[entry]]
            what = f"the constraint '{self.constraints[row]}'" if row < len(self.senses) else "the objective"
            raise InputError(
                f"{self.place}, {what} has a coefficient that is no finite number, with "
                f"{self.data_text(data, node)}. Check for a division by 0, or a logarithm or root of a negative number."
            )
        return values

    def entries_at(self, data: Data, count: int) -> Floats:
        """The same for all entries."""
        entries = np.repeat(self.constants[:, None], count, axis=1)
        entries[self.varying] = self.varying_at(data, count)
        return entries

    def rewards(self, data: Data, before: Floats, x: Floats) -> Floats:
        """`before` and `x` have a row for each node."""
        amounts, rewards = [*x.T, *before.T, 1.0], np.zeros(len(x))
        for entry in np.flatnonzero(self.rows == len(self.senses)).tolist():
            rewards += evaluated(self.coefficients[entry], {DATA: data}) * amounts[self.columns[entry]]
        return rewards

    def recorded(self, data: Data, before: Floats, x: Floats) -> dict[str, Floats]:
        leaves = {DATA: data, BEFORE: before.T, VARIABLE: x.T}
        with np.errstate(all="ignore"):  # a share of nothing is NaN
            return {name: evaluated(each, leaves) + np.zeros(len(x)) for name, each in self.records.items()}

    def data_text(self, data: Data, node: int) -> str:
        return ", ".join(f"{name} = {data[name][node]:.6g}" for name in self.data_names)


@dataclass(frozen=True, eq=False)
class StepProgram:
    """`forms` has those of each stage by event. If `is_cost`, the user minimises, and the rewards are negated costs."""

    states: Sequence[str]
    starts: Floats
    forms: Sequence[Mapping[str, Form]]
    is_cost: bool

    def __iter__(self) -> Iterator[Form]:
        return (form for by_event in self.forms for form in by_event.values())

    @property
    def sign(self) -> int:
        """Turns a reward into the user's objective."""
        return -1 if self.is_cost else 1

    @property
    def integers(self) -> list[str]:
        names = (form.variables[place] for form in self for place in np.flatnonzero(form.is_integer).tolist())
        return list(dict.fromkeys(names))
