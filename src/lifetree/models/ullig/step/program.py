"""The contract's step in Pyomo: the definition of the penalty program.

It is a step's function like any that a user writes. The routes on trees, SDDP and the check of the backward route all
solve what it states. Amounts are in money.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import remembered_names
from lifetree.models.ullig.step.data import DEATH, LAPSE, MATURITY, Lock, StepData
from lifetree.models.ullig.step.data import Step as StepTerms
from lifetree.models.ullig.step.owing import Owing
from lifetree.models.ullig.step.tangents import MOVABLE, Tangents
from lifetree.programs.compiling import compile_steps
from lifetree.programs.step import Step, life_events, moments_of
from lifetree.solvers.steps import forms

ADDED = "added_reward"  # the record of what an extension adds to the objective
PAYOFF = "end_payoff"  # with risk aversion, the record of what an end counts before it


@dataclass(frozen=True, eq=False)
class UlligStep:
    """`table` is that of StepData. `extension` is the user's, with its parameters.

    With risk aversion, the utility is that of the `tangents` or, without any, of those in each node's data.

    With `onward`, a last stage that is in force is no end: that function is given its step and its wealth.
    """

    table: Floats
    locks: Sequence[Lock]
    first_wealth: float
    first_gains: Sequence[float]
    funds: Sequence[str]
    bonds: Sequence[str]
    owing: Owing
    may_advance: bool
    extension: Callable[[Step], Any] | None = None
    tangents: Tangents | None = None
    onward: Callable[[Step, Any], None] | None = None

    def compiled(self, schedule: Schedule, known: Callable[[int], Sequence[str]]) -> forms.StepProgram:
        """`known` gives the names of a stage's data."""
        return compile_steps(self, moments_of(schedule.times, schedule.q, events_of(schedule), known))

    def __call__(self, step: Step) -> None:
        past, coming = (StepTerms(*self.table[row].tolist()) for row in (step.stage - 1, step.stage))
        cash = step.state("cash")
        grown = {name: step.growth[name] * step.state(name).before for name in self.funds}
        in_cash = cash.before - (step.state("advance").before if self._advances(past) else 0)
        in_bonds = sum(step.growth[name] * step.state(name).before for name in self.bonds)
        portfolio = step.growth["cash"] * in_cash + sum(grown.values()) + in_bonds + step.data["inflow"]
        wealth = self.first_wealth if step.is_first else past.fee_factor * (portfolio + past.premium)
        if self.onward and step.is_last and not (step.is_death or step.is_lapse):
            self.onward(step, wealth)
            return
        levels = [self._locked_level(step, number, portfolio) for number in range(len(self.locks))]
        if step.is_end:
            self._state_end(step, past, portfolio - past.transaction_cost * sum(grown.values()), levels)
        else:
            carried = {name: 0 if step.is_first else past.fee_factor * each for name, each in grown.items()}
            spent = self._state_holdings(step, coming, carried) + self._state_cover(step, coming)
            step.constraint("budget", spent == wealth)
        if self.extension:
            self._extend(step, self.extension)

    def _advances(self, terms: StepTerms) -> bool:
        """Whether the step's later premiums may pay for its cover."""
        return bool(self.may_advance and terms.cover_price and terms.premiums_inside)

    def _locked_level(self, step: Step, number: int, portfolio: Any) -> Any:
        """Of a ratchet of the portfolio. A higher level only costs, so lower limits pin it down."""
        lock, name = self.locks[number], gain_name(number)
        gain = step.state(name, start=self.first_gains[number])
        least, share = float(lock.least[step.stage]), float(lock.share[step.stage])
        step.constraint(f"{name}_stays", gain.after >= gain.before)
        if share:
            step.constraint(f"{name}_rises", gain.after + least >= share * portfolio)
        return least + gain.after

    def _state_holdings(self, step: Step, terms: StepTerms, carried: dict[str, Any]) -> Any:
        """Gives what they cost. `carried` is what is in each fund before trading."""
        in_funds = sum(step.state(name).after for name in self.funds)
        spent = invested = sum(step.state(name).after for name in ("cash", *self.bonds)) + in_funds
        for name in self.funds if terms.transaction_cost else ():
            traded, bought = step.variable(f"traded_{name}"), step.state(name).after - carried[name]
            step.constraint(f"buying_{name}", traded >= bought)
            step.constraint(f"selling_{name}", traded >= -bought)
            spent = spent + terms.transaction_cost * traded
        if terms.min_fund_share > 0:
            step.constraint("keep_min_fund_share", in_funds >= terms.min_fund_share * invested)
        if terms.max_fund_share < 1:
            step.constraint("keep_max_fund_share", in_funds <= terms.max_fund_share * invested)
        return spent

    def _state_cover(self, step: Step, terms: StepTerms) -> Any:
        """Gives what it costs today. The cover of a step that has none is in no constraint, and counts nowhere."""
        most_insured, every = self.owing.carry_on(step), StepTerms(*self.table.T)
        cover = step.state("cover").after if every.cover_price.any() else 0
        advance = step.state("advance").after if self.may_advance else 0
        if not terms.cover_price:
            return 0
        step.constraint("cover_limit", terms.cover_payout * cover <= most_insured)
        if not self._advances(terms):
            return cover
        step.constraint("advance_limit", advance <= step.data["most_advance"])
        step.constraint("advance_for_cover", advance <= cover)
        return cover - advance

    def _state_end(self, step: Step, terms: StepTerms, proceeds: Any, levels: Sequence[Any]) -> None:
        """`proceeds` are before tax. `levels` are those of the ratchets of the portfolio."""
        cause = DEATH if step.is_death else LAPSE if step.is_lapse else MATURITY
        shortfall = step.variable("shortfall")
        if terms.tax_rate:
            tax = step.variable("tax")
            step.constraint("tax_floor", tax >= terms.tax_rate * (proceeds - terms.paid))
            proceeds = proceeds - tax
        owed, floors = self.owing.at_end(step, cause)
        for number, (lock, level) in enumerate(zip(self.locks, levels, strict=True)):
            floors[f"{gain_name(number)}_owed"] = float(lock.parts[step.stage, cause]) * level
        if floors:
            owed = owed + step.variable("raised")
        for name, floor in floors.items():
            step.constraint(name, owed >= floor)
        surplus, penalty = proceeds - owed, terms.death_penalty if step.is_death else terms.penalty
        payout = terms.cover_payout * step.state("cover").before if step.is_death and terms.cover_price else 0
        step.constraint("shortfall_floor", shortfall + surplus + payout >= 0)
        payoff = surplus + payout - (penalty - 1) * shortfall
        if step.is_death and not terms.count_cover:
            payoff = proceeds - penalty * shortfall
        elif step.is_death and terms.death_pays_portfolio:
            excess = step.variable("excess")  # what the heirs get beyond the amount owed
            step.constraint("excess_floor", excess >= surplus)
            payoff = payoff - excess
        if terms.tail_penalty:
            beyond = step.variable("beyond")
            step.constraint("tail_floor", beyond >= shortfall - terms.tail_start)
            payoff = payoff - terms.tail_penalty * beyond
        step.maximise(payoff)
        if terms.risk_aversion:
            # A survivor's two differ only below 0, and the simpler one keeps the program's dual small.
            self._state_aversion(step, payoff if step.is_death else surplus)

    def _state_aversion(self, step: Step, payoff: Any) -> None:
        """What lies above each kink of the tangents loses that kink's drop in the slope."""
        step.record(PAYOFF, payoff)
        if self.tangents is None:
            for number in range(1, MOVABLE + 1):
                above = step.variable(f"above_kink_{number}")
                step.constraint(f"kink_{number}", above >= payoff - step.data[f"kink_{number}"])
                step.minimise(step.data[f"drop_{number}"] * above)
            return
        # Many fixed ones are quicker as lines in one variable, since only one row then differs from node to node.
        kinks, drops = (each[:, 0] for each in self.tangents)
        above, lost = step.variable("above_kink_1"), step.variable("lost_utility")
        step.constraint("kink_1", above >= payoff - float(kinks[0]))
        lines = np.cumsum([drops, drops * (kinks - kinks[0])], axis=1)
        for number, (slope, offset) in enumerate(lines.T.tolist(), 1):
            step.constraint(f"tangent_{number}", lost >= slope * above - offset)
        step.minimise(lost)

    @staticmethod
    def _extend(step: Step, extension: Callable[[Step], Any]) -> None:
        rewards, costs = len(step._rewards), len(step._costs)
        extension(step)
        if added := [*step._rewards[rewards:], *(-each for each in step._costs[costs:])]:
            step.record(ADDED, sum(added))


def events_of(schedule: Schedule) -> list[dict[str, float]]:
    """By stage, with their chances before the fund's influence on lapses."""
    return life_events(schedule.q, -np.expm1(-schedule.lapse_force))


def gain_name(number: int) -> str:
    """The state of the ratchet of the portfolio with this number, from 0."""
    return f"locked_gain_{number + 1}"


def built_in_states(steps: StepData) -> list[str]:
    """All that the contract itself may have. Any other is an extension's."""
    setting = steps.setting
    gains = map(gain_name, range(len(steps.locks)))
    return ["cash", *setting.risky_assets, "cover", "advance", *remembered_names(setting.contract), *gains]
