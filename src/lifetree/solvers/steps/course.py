"""Following any strategy of a step program through any scenarios, stage by stage, so that it sees only the past."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifetree.checks import Floats, Ints
from lifetree.solvers.steps.chain import Level, Outcomes
from lifetree.solvers.steps.forms import Form, StepProgram


class Decisions(NamedTuple):
    """A row of `x` for each node. Where it `is_broken`, nothing was feasible; `conflict` tells of the first."""

    x: Floats
    is_broken: NDArray[np.bool_] | None = None
    conflict: str | None = None


Decide = Callable[[Form, Outcomes, Floats], Decisions]  # the last are the incoming states


@dataclass(frozen=True, eq=False)
class Visit:
    """One event at one stage. Arrays run over those `nodes` of the level at which it can happen.

    `probability` is that of the node. `chance` is that of the event, given the path to the node.
    """

    form: Form
    level: Level
    nodes: Ints
    outcomes: Outcomes
    probability: Floats
    chance: Floats
    discount: Floats
    before: Floats
    decisions: Decisions

    @cached_property
    def rewards(self) -> Floats:
        return self.form.rewards(self.outcomes.data, self.before, self.decisions.x)

    @cached_property
    def records(self) -> dict[str, Floats]:
        return self.form.recorded(self.outcomes.data, self.before, self.decisions.x)

    @property
    def variables(self) -> dict[str, Floats]:
        return dict(zip(self.form.variables, self.decisions.x.T, strict=True))


def follow(program: StepProgram, levels: Iterable[Level], decide: Decide) -> Iterator[list[Visit]]:
    """The visits of each stage. A stage is decided only when it is asked for."""
    states, probability, in_force, discount = program.starts[None, :], np.ones(1), np.ones(1), np.ones(1)
    for forms, level in zip(program.forms, levels, strict=False):
        parent, outcomes, visits = level.parent, level.outcomes, []
        probability, discount = probability[parent] * level.probability, discount[parent] * outcomes.discount
        before, arriving = states[parent], in_force[parent]
        states, in_force = np.zeros(before.shape), np.zeros(len(parent))
        for event, form in forms.items():
            if not len(nodes := np.flatnonzero(outcomes.chances[event])):
                continue
            some = slice(None) if len(nodes) == len(parent) else nodes
            seen, chance = outcomes.at(some), arriving[some] * outcomes.chances[event][some]
            decisions = decide(form, seen, before[some])
            visits.append(
                Visit(
                    form,
                    level,
                    nodes,
                    seen,
                    probability[some],
                    chance,
                    discount[some],
                    before[some],
                    decisions,
                )
            )
            if not form.is_end:
                states[some], in_force[some] = decisions.x[:, form.after], chance
        yield visits
