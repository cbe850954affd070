"""How the step's program learns what is owed: from its node on a tree, or from states that it carries itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from lifetree.checks import Floats
from lifetree.contracts.memory import Account, Lock, Variable
from lifetree.contracts.ullig import benefits_of, lines_owed, memory_of, remembered_names
from lifetree.models.ullig.step.data import BENEFITS, CAUSES, StepData, owed_shares
from lifetree.programs.step import Step


class Owing(ABC):
    @abstractmethod
    def at_end(self, step: Step, cause: int) -> tuple[Any, dict[str, Any]]:
        """An amount, and by name further linear ones. The largest is owed."""

    @abstractmethod
    def carry_on(self, step: Step) -> Any:
        """For a step that goes on. Gives the most that may be insured over the coming one."""


class OwingByNode(Owing):
    """A node of a tree knows its whole path, so any benefit is data."""

    def at_end(self, step: Step, cause: int) -> tuple[Any, dict[str, Any]]:
        return step.data[f"owed_on_{CAUSES[cause]}"], {}

    def carry_on(self, step: Step) -> Any:
        return step.data["most_insured"]


@dataclass(frozen=True, eq=False)
class OwingByState(Owing):
    """For linear benefits. `highest_growth` is the first fund's in each step, after its own charge.

    The data `index_1`, `index_2`, ... are that fund's growth from each of the step's dates to the next. A higher level
    only costs, so lower limits pin down what is locked in.
    """

    steps: StepData
    highest_growth: Floats

    def at_end(self, step: Step, cause: int) -> tuple[Any, dict[str, Any]]:
        share = owed_shares(self.steps[step.stage - 1])[cause]
        lines = [share * each for each in self._lines(BENEFITS[cause], step.stage, self._state(step, 0.0))]
        sure = max([0.0, *(float(each) for each in lines if isinstance(each, Real))])
        return sure, {
            f"owed_{place}": each for place, each in enumerate(lines, 1) if not isinstance(each, Real)
        }

    def carry_on(self, step: Step) -> Any:
        """The largest of several lines is no linear limit, so where `is_relaxed` is 1 their sum stands for it."""
        schedule, stage = self.steps.schedule, step.stage
        after = self._state(step, float(schedule.premium[stage]) if stage else 0.0)
        if not (
            benefits_of(schedule.contract)["death_benefit"].path_dependent and schedule.cover_price[stage]
        ):
            return step.data["most_insured"]
        dates = schedule.dates(stage)[0]
        growth = self.highest_growth[stage] ** ((dates[1:] - dates[:-1]) / (dates[-1] - dates[0]))
        highest = {
            variable: sum(each) for variable, each in self._moved(stage, after, growth.tolist()).items()
        }
        lines, at_zero = (
            self._lines("death_benefit", stage + 1, each) for each in (highest, dict.fromkeys(after, 0.0))
        )
        total = sum(line - min(least, 0.0) for line, least in zip(lines, at_zero, strict=True))
        return step.data["most_insured"] + step.data["is_relaxed"] * total

    def _state(self, step: Step, premium: float) -> dict[Variable, Any]:
        """States what the benefits remember after the step's `premium`."""
        setting, stage = self.steps.setting, step.stage
        variables, starts = memory_of(setting.contract).variables, setting.today.state[:, 0].tolist()
        names = dict(zip(variables, remembered_names(setting.contract), strict=False))
        states = {each: step.state(names[each], start) for each, start in zip(variables, starts, strict=True)}
        moved: dict[Variable, list[Any]] = {variable: [state.before] for variable, state in states.items()}
        if stage and states:
            growth = [
                step.data[f"index_{date}"] for date in range(1, len(self.steps.schedule.dates(stage - 1)[0]))
            ]
            moved = self._moved(
                stage - 1, {variable: state.before for variable, state in states.items()}, growth
            )
        for variable, state in states.items():
            for place, amount in enumerate((variable.paid(each, premium) for each in moved[variable]), 1):
                relation = state.after == amount if isinstance(variable, Account) else state.after >= amount
                step.constraint(f"{names[variable]}_moves_{place}", relation)
        return {variable: state.after for variable, state in states.items()}

    def _moved(
        self, step: int, start: dict[Variable, Any], growth: Sequence[Any]
    ) -> dict[Variable, list[Any]]:
        """At the step's end, before its premium, each variable is the largest of its list."""
        dates, premiums = self.steps.schedule.dates(step)
        amounts = {variable: [each] for variable, each in start.items()}
        for time, factor, premium in zip(dates[1:].tolist(), growth, [*premiums.tolist(), 0.0], strict=True):
            for variable, listed in amounts.items():
                if not isinstance(variable, Lock):
                    listed[0] = listed[0] * factor
                elif not time % 1:
                    listed.append(variable.share_at(time) * amounts[variable.account][0])
            amounts = {
                variable: [variable.paid(each, premium) for each in listed]
                for variable, listed in amounts.items()
            }
        return amounts

    def _lines(self, name: str, stage: int, amounts: dict[Variable, Any]) -> list[Any]:
        schedule = self.steps.schedule
        known: Any = {variable: [each] for variable, each in amounts.items()}
        return lines_owed(schedule.contract, name, float(schedule.times[stage]), schedule.life, known)
