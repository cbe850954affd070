"""A solved ULLIG contract: its figures and tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lifetree.errors import InputError
from lifetree.models.base import Model, Result, keeping_notes, with_notes
from lifetree.models.options import for_trial
from lifetree.models.saving.lost_code import LostFunction, function_name
from lifetree.models.ullig.analysis.diagnostics import Diagnostics, compare
from lifetree.models.ullig.analysis.findings import Findings
from lifetree.models.ullig.analysis.prices import Prices
from lifetree.models.ullig.analysis.trial import Trial, try_out
from lifetree.models.ullig.report import page
from lifetree.models.ullig.report import trial as trial_page
from lifetree.models.ullig.report.summary import summary
from lifetree.models.ullig.report.warnings import solution_warnings, warnings
from lifetree.models.ullig.routes.choice import solve
from lifetree.models.ullig.routes.solution import BareSolution, Solution
from lifetree.models.ullig.saving import stored
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.simulation.tables import Tables
from lifetree.reports.page import Section, Summary
from lifetree.solvers.info import SolverInfo

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Validation(Tables, Result):
    """The figures as solved, beside those out of sample. Each `<key>_interval` has 95% confidence.

    It has the tables of a result, out of sample.
    """

    _ledger: Ledger = field(compare=False)
    in_sample: dict[str, float]
    out_of_sample: dict[str, Any]
    _trial: Trial = field(compare=False)

    def _figures(self) -> dict[str, Any]:
        return self._trial.figures()

    def _summary(self) -> Summary:
        return trial_page.summary(self._trial)

    def _sections(self) -> Sequence[Section]:
        return trial_page.sections(self._trial)

    def _inputs(self) -> Any:
        return replace(self._trial.solution.setting, validation=self._trial.options)


@dataclass(frozen=True, repr=False, eq=False)
class UlligResult(Tables, Result):
    """The figures to rely on are in `out_of_sample`, and their tables in `validation`. Amounts are in money.

    All other figures and tables are in sample: they are recomputed from the strategy and hold on `tree`.
    For a contract that was solved backwards, `tree` is a fan of its lattice's paths, and for a given strategy
    without a tree, one of the market's.
    """

    model: Model
    _findings: Findings

    @property
    def solver(self) -> SolverInfo:
        return self._solution.solver

    @property
    def limits(self) -> Mapping[str, Mapping[str, float | None]]:
        """The `limit`, `value` and `shadow_price` of each risk limit."""
        return self._solution.limits

    @cached_property
    def validation(self) -> Validation | None:
        """The trial out of sample, if the model has paths for one."""
        trial = self._findings.trial
        return None if trial is None else Validation(trial.ledger, **trial.figures(), _trial=trial)

    @property
    def out_of_sample(self) -> dict[str, Any] | None:
        """The figures on paths that the strategy was not fitted to, with intervals; None without such paths."""
        return None if self.validation is None else self.validation.out_of_sample

    @property
    def prices(self) -> Prices | None:
        """None unless the model's `analysis` asks for them."""
        return self._findings.prices

    @property
    def diagnostics(self) -> Diagnostics | None:
        """None unless the model's `analysis` asks for them."""
        return self._findings.diagnostics

    @property
    def values(self) -> dict[str, Any] | None:
        """The risk-neutral figures of `value(model)`. None unless the model's `analysis` asks for them."""
        return self._findings.values.figures if self._findings.values else None

    @property
    def optimum(self) -> dict[str, Any] | None:
        """A given strategy beside the optimal one. None unless the model's `analysis` asks for that."""
        return self._findings.optimum.figures if self._findings.optimum else None

    @property
    def objective(self) -> float:
        """The expected discounted surplus, with each unit of shortfall costing the penalty."""
        return self._solution.objective

    @property
    def shortfall_probability(self) -> float:
        """The chance that the contract ends with less than is owed."""
        return self._solution.ledger.shortfall_probability

    @property
    def death_shortfall_probability(self) -> float:
        """The chance of dying with a shortfall. It is not conditional on death."""
        return self._solution.ledger.death_shortfall_probability

    @property
    def shortfall_probability_at_maturity(self) -> float | None:
        """The chance of a shortfall for those who reach maturity; None if nobody does."""
        return self._solution.ledger.shortfall_probability_at_maturity

    @property
    def median_benefit(self) -> float | None:
        """What those who reach maturity get; None if nobody does."""
        return self._solution.ledger.median_benefit

    @property
    def median_benefit_today(self) -> float | None:
        """The same in today's money; None if the market has no inflation."""
        return self._solution.ledger.median_benefit_today

    @property
    def mean_fund_share(self) -> float:
        """The share of the portfolio that is in funds, in the mean over all paths and the time in force."""
        return self._solution.ledger.mean_fund_share

    @property
    def expected_shortfall(self) -> float:
        """The mean shortfall over all outcomes, not discounted. This is not CVaR."""
        return self._solution.ledger.expected_shortfall

    @property
    def value_at_risk(self) -> float:
        """The quantile of the shortfall at the model's `risk_level`."""
        return self._solution.ledger.value_at_risk

    @property
    def cvar(self) -> float:
        """The mean shortfall in the worst 1 - `risk_level` of outcomes."""
        return self._solution.ledger.cvar

    @property
    def lapse_probability(self) -> float:
        """The chance that the contract ends by lapse."""
        return self._solution.ledger.lapse_probability

    @property
    def expected_transaction_costs(self) -> float:
        """Over the whole contract, not discounted."""
        return self._solution.ledger.expected_transaction_costs

    @property
    def expected_tax(self) -> float:
        """Not discounted."""
        return self._solution.ledger.expected_tax

    @property
    def expected_needless_cover(self) -> float:
        """The mean price of what cover pays beyond the sum at risk, not discounted."""
        return self._solution.ledger.expected_needless_cover

    @property
    def first_decision(self) -> dict[str, float]:
        """What goes into the bond, each fund and cover at time 0."""
        return self._solution.ledger.first_decision

    @property
    def by_date(self) -> pd.DataFrame | None:
        """With an `extension`: its states and records, as in a StepResult."""
        return accounts.by_date if (accounts := self._findings.ledger.accounts) else None

    def decision(
        self, time: float, wealth: float, rate: float | None = None, **state: float
    ) -> dict[str, float]:
        """What of `wealth` goes into each asset and cover `time` years from entry, for a contract solved step by step.

        `rate` defaults to the first, or to a curve's. `state` has what the benefits remember after that date's
        premium, such as `account` and `locked`, what is in each fund already, and what comes into an extension's own
        states.
        """
        return self._solution.bare.decision(time, wealth, rate, **state)

    @property
    def _leading(self) -> Tables:
        return self.validation or self

    @property
    def _solution(self) -> Solution:
        return self._findings.solution

    def _figures(self) -> dict[str, Any]:
        return self._findings.figures()

    def _inputs(self) -> Any:
        return self._solution.setting

    def _strategy(self) -> Mapping[str, Any]:
        model, setting = self.model, self._solution.setting
        if setting.extension:
            lost = LostFunction(function_name(setting.extension))
            model = replace(model, extension=lost, parameters=setting.parameters)  # type: ignore[type-var]
        return {
            "model": model,
            "notes": self.model._notes,
            "warnings": solution_warnings(self._solution),
            "solved": stored(self._solution.bare),
        }

    def _frames(self) -> dict[str, Any]:
        return super()._frames() | ({"policy": self.policy} if self._solution.basis == "tree" else {})

    def _warnings(self) -> Sequence[str]:
        return warnings(self._findings)

    def _summary(self) -> Summary:
        return summary(self._findings)

    def _sections(self) -> Sequence[Section]:
        return page.sections(self._findings)


def validate(solution: BareSolution, **changes: Any) -> Validation:
    trial = try_out(solution, for_trial(solution.setting.validation, **changes))
    return Validation(trial.ledger, **trial.figures(), _trial=trial)


@keeping_notes
def diagnose(result: UlligResult) -> Diagnostics:
    """For a solved contract's `result`: the value of perfect information, and the gain over the best fixed mix and CPPI."""
    if not isinstance(result, UlligResult):
        raise InputError(
            f"is of type {type(result).__name__}; give what a UlligModel's solve() returns.", "result"
        )
    solution = result._solution
    optimum = solve(replace(solution.setting, rule=None)) if solution.setting.rule else solution
    return with_notes(compare(optimum), solution_warnings(optimum))
