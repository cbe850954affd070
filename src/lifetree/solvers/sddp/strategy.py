"""The strategy that cuts give: at each step, the best decision by the step's reward and its node's cuts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lifetree.checks import Floats, Ints
from lifetree.errors import SolveError, warn
from lifetree.machine import cores, threads
from lifetree.solvers.highs import Highs
from lifetree.solvers.lp import LinearProgram
from lifetree.solvers.sddp.bunching import Mapper
from lifetree.solvers.sddp.cuts import Cuts
from lifetree.solvers.sddp.stage_problem import Decided, StageProblem, matrix_of
from lifetree.solvers.steps.chain import Outcomes
from lifetree.solvers.steps.course import Decisions
from lifetree.solvers.steps.forms import Form, StepProgram
from lifetree.solvers.steps.units import Units

_MOST_NAMED = 8
_FAR, _NEAR, _ROUNDING = 1e6, 1.25, 1e-10
_FEWEST_FOR_THREADS = 24  # states at each node


class CutStrategy:
    """`cuts` has each stage's by node. They count in `units`, as do all amounts but those of `decide`."""

    def __init__(
        self, program: StepProgram, units: Units, cuts: Sequence[dict[int, Cuts]] | None = None
    ) -> None:
        self.program, self.units = program, units
        self.cuts = cuts or [{} for _ in program.forms]
        self.state_units = units.of_variables(program.states)
        self.reach = np.tile([0, np.inf], (len(program.forms), 1))  # by stage, the least and greatest size
        self._no_cuts = {
            form: Cuts.none(1, 0)
            if form.is_end
            else Cuts.none(len(program.forms[form.stage + 1]), len(program.states))
            for form in program
        }
        self._problems = {
            form: StageProblem(form, program.states, units, len(none.parts))
            for form, none in self._no_cuts.items()
        }

    def cuts_at(self, form: Form, node: int) -> Cuts:
        return self._no_cuts[form] if form.is_end else self.cuts[form.stage].get(node, self._no_cuts[form])

    def note_reach(self, stage: int, states: Floats) -> None:
        """The strategy was measured at these outgoing `states`."""
        if len(sizes := np.abs(states).sum(axis=1)):
            self.reach[stage] = sizes.min(), sizes.max()

    def decide_once(self, form: Form, outcome: Outcomes, before: Floats) -> Floats:
        """For a user's own question about one state. Gives a row of variables."""
        x, _, conflict = self.decide(form, outcome, before)
        if conflict:
            raise SolveError(f"{conflict}.")
        (least, most), after = self.reach[form.stage], x[0, form.after]
        if not (form.is_end or least / _NEAR <= np.abs(after / self.state_units).sum() <= most * _NEAR):
            warn(
                f"The strategy's own paths do not come near this state {form.place}, so the decision is feasible "
                "but may be far from the best."
            )
        return x

    def decide(self, form: Form, outcomes: Outcomes, before: Floats) -> Decisions:
        """In the user's units, for each of `outcomes` with its row of `before`."""
        before = before / self.state_units
        decided, conflict = self.solve(form, outcomes, before), None
        if decided.is_unsolved.any():
            raise self.unsolved_error(form, outcomes, before, int(decided.is_unsolved.argmax()))
        is_broken = decided.miss > 0
        if is_broken.any():  # a broken wall only means that a later step may fail
            places = np.flatnonzero(is_broken)
            is_broken[places] = self.breaks_its_own_rows(form, outcomes.at(places), before[places])
        if is_broken.any():
            conflict = self.conflict_text(form, outcomes, before, int(is_broken.argmax()))
        amounts = decided.x * (np.abs(decided.x) > _ROUNDING) * self.units.of_variables(form.variables)
        x = np.clip(amounts, form.lower, form.upper) + 0.0
        return Decisions(x, is_broken, conflict)

    def solve(
        self,
        form: Form,
        outcomes: Outcomes,
        before: Floats,
        box: float | None = None,
        *,
        is_for_cuts: bool = False,
    ) -> Decided:
        problem, spread = self._problems[form], threads().map if cores() > 1 else map
        data = {name: outcomes.data[name] for name in form.data_names}

        def at_node(members: Ints | slice, inner: Mapper = map) -> Decided:
            node = 0 if form.is_end else int(outcomes.node[members][0])
            own = {name: each[members] for name, each in data.items()}
            return problem.solve(
                node, self.cuts_at(form, node), before[members], own, inner, box, is_for_cuts=is_for_cuts
            )

        if form.is_end or outcomes.node.min() == outcomes.node.max():
            return at_node(slice(None), spread)
        order = np.argsort(outcomes.node, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(outcomes.node[order])) + 1)
        parts = (spread if len(order) >= _FEWEST_FOR_THREADS * len(groups) else map)(at_node, groups)
        back = np.argsort(order)
        return Decided(*(np.concatenate(each)[back] for each in zip(*parts, strict=True)))

    def breaks_its_own_rows(self, form: Form, outcomes: Outcomes, before: Floats) -> NDArray[np.bool_]:
        """Whether nothing is feasible even without any walls."""
        box = _FAR * np.abs(before).max(initial=1)
        return self._problems[form].solve(-1, self._no_cuts[form], before, outcomes.data, box=box).miss > 0

    def conflict_text(self, form: Form, outcomes: Outcomes, before: Floats, place: int) -> str:
        """The date, the event, the incoming state and an irreducible set of constraints that leaves no decision."""
        one = slice(place, place + 1)
        family, names = self._problems[form].rows_at(before[one], outcomes.at(one).data)
        lower, free = np.where(family.is_equation, family.limits, -np.inf), np.full(len(family.cost), np.inf)
        lp = LinearProgram(0 * family.cost, matrix_of(family), lower, family.limits, -free, free)
        at_fault = _listed([names[row] for row in Highs(lp).conflicting_rows()]) or "all its constraints"
        return f"{self._situation(form, outcomes, before, place)}, no decision meets {at_fault}"

    def unsolved_error(self, form: Form, outcomes: Outcomes, before: Floats, place: int) -> SolveError:
        """Names the variables that follow a box as it grows."""
        one, box = slice(place, place + 1), _FAR * np.abs(before[place]).max(initial=1)
        near, far = (self.solve(form, outcomes.at(one), before[one], size).x[0] for size in (box, 10 * box))
        situation = self._situation(form, outcomes, before, place)
        if not len(runaway := np.flatnonzero(np.abs(far - near) > 1e-3 * box)):
            return SolveError(
                f"HiGHS could not solve the step {situation}. Check for amounts of extreme size."
            )
        names = _listed([f"'{form.variables[each]}'" for each in runaway.tolist()])
        return SolveError(
            f"the model is unbounded: {situation}, the objective improves without end through {names}. Add the "
            "constraint or the bound that is missing; a state's .after needs one that ties it to its .before."
        )

    def _situation(self, form: Form, outcomes: Outcomes, before: Floats, place: int) -> str:
        amounts = zip(self.program.states, before[place].round(9) * self.state_units + 0.0, strict=True)
        state = ", ".join(f"{name} = {amount:.6g}" for name, amount in amounts)
        known = [f"{state} coming in"] * bool(state) + [form.data_text(outcomes.data, place)] * bool(
            form.data_names
        )
        return form.place + f", with {' and '.join(known)}" * bool(known)


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
