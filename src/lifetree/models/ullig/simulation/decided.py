"""The ledger of holdings that the step's program decides, with what an extension adds to it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from lifetree.models.builder.accounts import SHORTFALL, Accounts
from lifetree.models.ullig.simulation.forward import BESIDE_ASSETS, Holdings, State, affordable
from lifetree.models.ullig.simulation.ledger import Ledger, keep_ledger
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.step.program import ADDED, PAYOFF, built_in_states
from lifetree.models.ullig.step.tangents import Tangents
from lifetree.solvers.steps.course import Visit
from lifetree.solvers.steps.forms import StepProgram
from lifetree.solvers.steps.units import Units
from lifetree.trees.paths import Fan


class Decided:
    """Hands the forward simulation each stage's holdings from the `course` of a step program on the same tree.

    `overstated` is what the program's fixed tangents have added to a risk-averse objective so far.
    """

    def __init__(self, terms: NodeTerms, program: StepProgram, course: Iterable[Sequence[Visit]]) -> None:
        tree, setting = terms.tree, terms.setting
        self._terms, self._course = terms, iter(course)
        self._names = "cash", *setting.risky_assets, *BESIDE_ASSETS
        hidden = [*built_in_states(terms.steps), SHORTFALL, PAYOFF]
        paths = tree.nodes_per_stage[-1] if isinstance(tree, Fan) else None
        self.accounts = Accounts(program, Units(setting.money_unit), paths, hidden)
        self._added, self.overstated = np.zeros(len(tree)), 0.0

    def __call__(self, state: State) -> Holdings:
        visits, rows = self._next(), np.zeros((len(self._names), len(state.wealth)))
        for visit in (visit for visit in visits if not visit.form.is_end):
            variables = visit.variables
            rows[:, visit.nodes] = [variables.get(name, np.zeros(len(visit.nodes))) for name in self._names]
        return affordable(state, Holdings(rows, len(self._terms.setting.bonds.names)))

    def ledger(self) -> Ledger:
        ledger = keep_ledger(self._terms, self)
        self._next()  # the last stage decides nothing, but may earn and record
        if self._terms.setting.extension is None:
            return ledger
        return replace(ledger, added=self._added, accounts=self.accounts)

    def _next(self) -> Sequence[Visit]:
        """None are left after a certain death."""
        if visits := next(self._course, ()):
            self.accounts.add(visits)
        for visit in (visit for visit in visits if ADDED in visit.form.records):
            first = self._terms.tree.stage_slice(visit.form.stage).start
            self._added[first + visit.nodes] += visit.chance * visit.records[ADDED]
        if tangents := Tangents.of(self._terms.steps):
            for visit in (visit for visit in visits if visit.form.is_end):
                excess = tangents.overstatement(self._terms.steps[0], visit.records[PAYOFF])
                self.overstated += float((visit.probability * visit.chance * visit.discount) @ excess)
        return visits
