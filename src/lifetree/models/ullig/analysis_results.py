"""The public results of `validate`, `price` and `diagnose`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lifetree.models.base import Result
from lifetree.models.ullig.analysis.diagnostics import Comparison
from lifetree.models.ullig.analysis.prices import Pricing
from lifetree.models.ullig.analysis.trial import Trial
from lifetree.models.ullig.report import diagnostics, prices, trial
from lifetree.models.ullig.report.assumptions import assumptions
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.simulation.tables import Tables
from lifetree.reports.page import Section, Summary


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
        return trial.summary(self._trial)

    def _sections(self) -> Sequence[Section]:
        return trial.sections(self._trial)

    def _inputs(self) -> Any:
        return replace(self._trial.solution.setting, validation=self._trial.options)


@dataclass(frozen=True, repr=False)
class Prices(Result):
    """`fee` names the fee that `break_even_fee` would replace; that is None where no fee breaks even.

    `out_of_sample` has the profit and the fee out of sample, if the model has paths for that.
    """

    least_deposit: float
    expected_profit: float
    profit_by_source: dict[str, float]
    fee: str
    break_even_fee: float | None
    out_of_sample: dict[str, Any] | None
    _pricing: Pricing = field(compare=False)

    def _figures(self) -> dict[str, Any]:
        return self._pricing.figures()

    def _summary(self) -> Summary:
        return prices.summary(self._pricing)

    def _sections(self) -> Sequence[Section]:
        return [*prices.sections(self._pricing), assumptions(self._pricing.setting)]

    def _inputs(self) -> Any:
        return self._pricing.setting


@dataclass(frozen=True, repr=False)
class Diagnostics(Result):
    """`optimal`, `fixed_mix` and `cppi` hold each strategy's figures. A rule is None if it cannot meet the limits.

    `paths` is None on a tree. On a lattice it is the number of sampled paths on which all are compared.
    """

    value_of_perfect_information: float
    gain_over_fixed_mix: float | None
    gain_over_cppi: float | None
    optimal: dict[str, float]
    fixed_mix: dict[str, Any] | None
    cppi: dict[str, Any] | None
    paths: int | None
    _comparison: Comparison = field(compare=False)

    def _figures(self) -> dict[str, Any]:
        return self._comparison.figures()

    def _summary(self) -> Summary:
        return diagnostics.summary(self._comparison)

    def _sections(self) -> Sequence[Section]:
        return [*diagnostics.sections(self._comparison), assumptions(self._comparison.setting)]

    def _inputs(self) -> Any:
        return self._comparison.setting
