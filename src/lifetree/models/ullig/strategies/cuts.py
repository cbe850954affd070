"""The strategy of SDDP: each step solves the contract's own program, with cuts on what follows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.ullig import memory_of, remembered_names
from lifetree.errors import InputError, warn
from lifetree.models.builder.strategy import StepStrategy
from lifetree.models.ullig.simulation.decided import Decided
from lifetree.models.ullig.simulation.forward import BESIDE_ASSETS, Decide, Holdings, State
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.step.benefits import Benefits
from lifetree.models.ullig.step.data import StepData
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.step.on_lattice import cover_data, path_data
from lifetree.models.ullig.step.on_tree import outcomes_at
from lifetree.models.ullig.step.program import built_in_states, gain_name
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.solvers.steps.chain import Outcomes, tree_levels
from lifetree.solvers.steps.course import follow
from lifetree.solvers.steps.forms import IN_FORCE, MATCHING_PRICE, RATE
from lifetree.trees.market import FIRST_PRICE


@dataclass(frozen=True, eq=False)
class CutsStrategy(Strategy):
    """`highest_growth` is the first fund's in each step of the lattice; no more is insured than it would make due."""

    by_cuts: StepStrategy
    highest_growth: Floats
    steps: StepData
    manner = "solves each step with the cuts of the nearest rate"

    def decider(self, terms: NodeTerms) -> Decide:
        decided = self.decided(terms)

        def decide(state: State) -> Holdings:
            held = decided(state)
            if decided.accounts.conflict:
                warn(
                    "On some paths of the valuation a step has no feasible decision, so the strategy breaks the "
                    "extension's constraints there by as little as it can."
                )
            return held

        return decide

    def follow(self, terms: NodeTerms) -> Ledger:
        return self.decided(terms).ledger()

    def decided(self, terms: NodeTerms) -> Decided:
        cuts, by_stage = self.by_cuts.cuts, path_data(terms, self.highest_growth)

        def outcomes(stage: int) -> Outcomes:
            data = next(by_stage)
            return outcomes_at(terms, stage, self.by_cuts.nodes(stage, data), data)

        return Decided(
            terms, cuts.program, follow(cuts.program, tree_levels(terms.tree, outcomes), cuts.decide)
        )

    def decision(self, stage: int, wealth: float, rate: float, given: Mapping[str, float]) -> Holdings:
        """The step gets a past in which nothing grew, and that leads to the given state."""
        cuts, steps, setting = self.by_cuts.cuts, self.steps, self.steps.setting
        form = cuts.program.forms[stage].get(IN_FORCE) if stage < len(cuts.program.forms) else None
        if form is None:
            raise InputError("is after a certain death, when nothing is decided.", "time")
        if not stage and abs(wealth - setting.first_wealth) > 1e-6 * setting.money_unit:
            raise InputError(f"must be today's, {setting.first_wealth:,.10g}, at the start.", "wealth")
        before, remembered = self._before(stage, wealth, given)
        most_insured = Benefits(steps, FIRST_PRICE).death_benefit_after(
            stage, remembered, self.highest_growth[stage]
        )
        data = dict.fromkeys(form.data_names, np.ones(1)) | {
            RATE: np.array([rate]),
            "data.inflow": np.zeros(1),
        }
        if setting.investment.matching_bond:
            data[MATCHING_PRICE] = setting.bonds.prices(stage, data[RATE], setting.times[-1:])[0]
        data |= cover_data(steps, stage, data[RATE], most_insured, False)
        outcomes = Outcomes(self.by_cuts.nodes(stage, data), data, {}, np.ones(1))
        x = cuts.decide_once(form, outcomes, np.array([[before[name] for name in cuts.program.states]]))
        held = dict(zip(form.variables, x.T, strict=True))
        return Holdings(
            np.array([held.get(name, [0.0]) for name in ("cash", *setting.risky_assets, *BESIDE_ASSETS)]),
            len(setting.bonds.names),
        )

    def _before(
        self, stage: int, wealth: float, given: Mapping[str, float]
    ) -> tuple[dict[str, float], Floats]:
        """The incoming states, and what the benefits remember after the stage's premium."""
        program, setting, schedule = self.by_cuts.cuts.program, self.steps.setting, self.steps.schedule
        memory, names = memory_of(setting.contract), remembered_names(setting.contract)
        past, before = self.steps[stage - 1], dict(zip(program.states, program.starts.tolist(), strict=True))
        own = [name for name in before if name not in built_in_states(self.steps)]
        given = {
            checks.one_of("decision", name, [*setting.fund_names, *names, *own]): checks.number(name, each)
            for name, each in given.items()
        }
        if not stage:
            return before, setting.today.state
        if lacking := [name for name in (*names, *own) if name not in given]:
            raise InputError(f"needs the state {' and '.join(lacking)} too.", "decision")
        remembered = np.array([given[name] for name in names[: len(memory.names)]])[:, None]
        unpaid = memory.paid(remembered, -past.premium - past.premiums_inside)[:, 0]
        before |= dict(zip(names, unpaid.tolist(), strict=False)) | {name: given[name] for name in own}
        for number, (lock, name) in enumerate(zip(self.steps.locks, names[len(memory.names) :], strict=True)):
            before[gain_name(number)] = given[name] - lock.floor * schedule.paid_by[stage]
        in_funds = {name: given.get(name, 0.0) / past.fee_factor for name in setting.fund_names}
        cash = wealth / past.fee_factor - past.premium - sum(in_funds.values())
        return before | in_funds | {"cash": cash}, remembered
