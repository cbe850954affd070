"""A step model's strategy off the scenarios that it was solved on: in one state, and on other paths."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.checks import Ints
from lifetree.errors import InputError, located, suggestion
from lifetree.models.builder.accounts import Accounts
from lifetree.solvers.sddp.strategy import CutStrategy
from lifetree.solvers.steps.chain import Level, Outcomes
from lifetree.solvers.steps.course import follow
from lifetree.solvers.steps.forms import IN_FORCE, RATE, Data, Form
from lifetree.solvers.steps.landmarks import Landmarks
from lifetree.trees.dates import stage_at


@dataclass(frozen=True, eq=False)
class StepStrategy:
    """`landmarks` has those of each stage."""

    cuts: CutStrategy
    landmarks: Sequence[Landmarks]

    def nodes(self, stage: int, data: Data) -> Ints:
        return self.landmarks[stage].nearest(data, len(data[RATE]))

    def follow(self, levels: Iterable[Level], paths: int | None) -> Accounts:
        program = self.cuts.program
        return Accounts(program, self.cuts.units, paths).of(follow(program, levels, self.cuts.decide))

    def decision(
        self,
        time: float,
        state: Mapping[str, float] | None = None,
        *,
        growth: Mapping[str, float] | None = None,
        rate: float | None = None,
        data: Mapping[str, float] | None = None,
        node: int | None = None,
        event: str = IN_FORCE,
    ) -> dict[str, float]:
        program = self.cuts.program
        stage = stage_at(np.array([next(iter(each.values())).time for each in program.forms]), time)
        form = program.forms[stage][checks.one_of("event", event, program.forms[stage])]
        marks = self.landmarks[stage]
        given = {f"growth.{name}": each for name, each in (growth or {}).items()}
        given |= {f"data.{name}": each for name, each in (data or {}).items()} | (
            {} if rate is None else {RATE: rate}
        )
        numbers = {name: np.array([checks.number(name, each)]) for name, each in given.items()}
        for name in numbers.keys() - marks.data.keys():
            raise InputError(f"is not known {form.place}. {suggestion(name, marks.data)}", name)
        if node is not None:
            place = checks.whole_number("node", node, at_most=len(marks.node) - 1)
            marks = marks.at(np.array([place]))
        numbers = marks.sure() | numbers
        if lacking := [name for name in form.data_names if name not in numbers]:
            raise InputError(f"is missing; the step {form.place} needs it.", lacking[0])
        nodes = np.zeros(1, np.int64) if form.is_end else marks.only_node(numbers)
        before = self._before(form, state or {})
        x = self.cuts.decide_once(form, Outcomes(nodes, numbers, {}, np.ones(1)), before)
        recorded = {name: float(each[0]) for name, each in form.recorded(numbers, before, x).items()}
        return recorded | dict(zip(form.variables, x[0].tolist(), strict=True))

    def _before(self, form: Form, state: Mapping[str, float]) -> Any:
        program = self.cuts.program
        with located("state"):
            amounts = {
                checks.one_of(name, name, program.states): checks.number(name, each)
                for name, each in state.items()
            }
        read = form.columns - len(form.variables)
        for place, name in enumerate(program.states):
            if form.stage and place in read and name not in amounts:
                raise InputError(f"is missing; give what comes into the step {form.place}.", f"state.{name}")
        return np.array(
            [[amounts.get(name, start) for name, start in zip(program.states, program.starts, strict=True)]]
        )
