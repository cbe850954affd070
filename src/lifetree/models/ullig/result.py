"""A solved ULLIG contract: its figures and tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from lifetree.errors import InputError
from lifetree.models.base import Model, Result, keeping_notes, with_notes
from lifetree.models.options import for_trial
from lifetree.models.ullig.analysis.diagnostics import compare
from lifetree.models.ullig.analysis.findings import Findings
from lifetree.models.ullig.analysis.trial import try_out
from lifetree.models.ullig.analysis_results import Diagnostics, Prices, Validation
from lifetree.models.ullig.report import page
from lifetree.models.ullig.report.summary import summary
from lifetree.models.ullig.report.warnings import solution_warnings, warnings
from lifetree.models.ullig.routes.choice import solve
from lifetree.models.ullig.routes.solution import KeptSolution, Solution
from lifetree.models.ullig.saving import stored
from lifetree.models.ullig.simulation.tables import Tables
from lifetree.reports.page import Section, Summary
from lifetree.solvers.info import SolverInfo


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

    @cached_property
    def prices(self) -> Prices | None:
        """None unless the model's `analysis` asks for them."""
        pricing = self._findings.pricing
        return None if pricing is None else Prices(**pricing.figures(), _pricing=pricing)

    @cached_property
    def diagnostics(self) -> Diagnostics | None:
        """None unless the model's `analysis` asks for them."""
        comparison = self._findings.comparison
        return None if comparison is None else Diagnostics(**comparison.figures(), _comparison=comparison)

    @property
    def values(self) -> dict[str, Any] | None:
        """The risk-neutral figures of `value(model)`. None unless the model's `analysis` asks for them."""
        return self._findings.values.figures() if self._findings.values else None

    @property
    def optimum(self) -> dict[str, Any] | None:
        """A given strategy beside the optimal one. None unless the model's `analysis` asks for that."""
        return self._findings.optimum.figures() if self._findings.optimum else None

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

    def decision(
        self, time: float, wealth: float, rate: float | None = None, **state: float
    ) -> dict[str, float]:
        """What of `wealth` goes into each asset and cover `time` years from entry, for a contract solved backwards.

        `rate` defaults to the first, or to a curve's. `state` has what the benefits remember after that date's
        premium, such as `account` and `locked`, and with transaction costs what is in each fund already.
        """
        return self._solution.kept.decision(time, wealth, rate, **state)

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
        return {
            "model": self.model,
            "notes": self.model._notes,
            "warnings": solution_warnings(self._solution),
            "solved": stored(self._solution.kept),
        }

    def _frames(self) -> dict[str, Any]:
        return super()._frames() | ({"policy": self.policy} if self._solution.basis == "tree" else {})

    def _warnings(self) -> Sequence[str]:
        return warnings(self._findings)

    def _summary(self) -> Summary:
        return summary(self._findings)

    def _sections(self) -> Sequence[Section]:
        return page.sections(self._findings)


def checked_solution(result: UlligResult) -> Solution:
    if not isinstance(result, UlligResult):
        raise InputError(
            f"is of type {type(result).__name__}; give what a UlligModel's solve() returns.", "result"
        )
    return result._solution


def validate(solution: KeptSolution, **changes: Any) -> Validation:
    trial = try_out(solution, for_trial(solution.setting.validation, **changes))
    return Validation(trial.ledger, **trial.figures(), _trial=trial)


@keeping_notes
def diagnose(result: UlligResult) -> Diagnostics:
    """For a solved contract's `result`: the value of perfect information, and the gain over the best fixed mix and CPPI."""
    solution = checked_solution(result)
    optimum = solve(replace(solution.setting, rule=None)) if solution.setting.rule else solution
    comparison = compare(optimum)
    return with_notes(Diagnostics(**comparison.figures(), _comparison=comparison), solution_warnings(optimum))
