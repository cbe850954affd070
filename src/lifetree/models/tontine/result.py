"""A solved tontine, and its trial out of sample."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lifetree.models.base import Model, Result
from lifetree.models.options import for_trial
from lifetree.models.tontine.figures import TontineFigures, age_table, json_figures
from lifetree.models.tontine.report import page, trial
from lifetree.models.tontine.routes.solution import BareSolution
from lifetree.models.tontine.saving import stored
from lifetree.models.tontine.trial import Trial, try_out
from lifetree.reports.page import Section, Summary

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class TontineValidation(Result):
    """The figures as solved, beside those out of sample. Each `<key>_interval` has 95% confidence."""

    _trial: Trial

    @property
    def out_of_sample(self) -> dict[str, Any]:
        return self._trial.out_of_sample

    @property
    def in_sample(self) -> dict[str, float]:
        return self._trial.in_sample

    @cached_property
    def by_age(self) -> pd.DataFrame:
        """The result's table, out of sample."""
        return age_table(self.out_of_sample["by_age"], self._trial.solution)

    def _figures(self) -> dict[str, Any]:
        return {"out_of_sample": self.out_of_sample, "in_sample": self.in_sample}

    def _summary(self) -> Summary:
        return trial.summary(self._trial)

    def _sections(self) -> Sequence[Section]:
        solution = self._trial.solution
        return [
            *page.course(self, solution.setting, "out of sample"),
            *trial.spread_sections(self._trial),
            trial.comparison(self._trial),
            page.assumptions(solution),
        ]

    def _inputs(self) -> Any:
        return replace(self._trial.solution.setting, validation=self._trial.options)


@dataclass(frozen=True, repr=False, eq=False)
class TontineResult(TontineFigures, Result):
    """Payouts are yearly amounts. Holdings are for each initial member, except in `decision`.

    With inflation in the market, all amounts are in the money of the start, in `decision` too.
    """

    model: Model

    @cached_property
    def validation(self) -> TontineValidation | None:
        """The trial out of sample, if the model has paths for one."""
        return TontineValidation(self._trial) if self._trial else None

    def decision(
        self,
        age: float,
        wealth: float,
        alive: int | None = None,
        *,
        rate: float | None = None,
        last_level: float | None = None,
    ) -> dict[str, float]:
        """What to pay and hold when `alive` members reach `age`, and the whole pool has `wealth` before the payout.

        `payout` is each survivor's yearly amount, and `fund_share` the fund's part of the savings. `outlay`,
        `bond`, `fund` and any `ladder` are the pool's, and sum to `wealth`. `rate` defaults to the first, or to a
        curve's. A limit on falls needs the `level` of the last decision as `last_level`.
        """
        return self._solution.bare.decision(age, wealth, alive, rate=rate, last_level=last_level)

    def _figures(self) -> dict[str, Any]:
        return json_figures(self)

    def _strategy(self) -> Mapping[str, Any]:
        return {
            "model": self.model,
            "notes": self.model._notes,
            "warnings": solution_warnings(self),
            "solved": stored(self._solution.bare),
        }

    def _inputs(self) -> Any:
        return self._solution.setting

    def _warnings(self) -> Sequence[str]:
        return page.warnings(self)

    def _summary(self) -> Summary:
        return page.summary(self)

    def _sections(self) -> Sequence[Section]:
        return page.sections(self)


def validate(solution: BareSolution, **changes: Any) -> TontineValidation:
    return TontineValidation(try_out(solution, for_trial(solution.setting.validation, **changes)))


def solution_warnings(result: TontineResult) -> list[str]:
    """Those that do not rest on its trial."""
    return page.warnings(replace(result, _trial=None))
