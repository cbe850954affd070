"""The public results of `value` and `stress`."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.contracts.shocks import ShockSet
from lifetree.models.base import Result
from lifetree.models.ullig.analysis.cautions import CoverUse
from lifetree.models.ullig.report import stress, valuation, values, warnings
from lifetree.models.ullig.report.assumptions import assumptions
from lifetree.models.ullig.report.labels import contract_text
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.projection import Projection
from lifetree.models.ullig.valuation.cash_flows import table_of
from lifetree.models.ullig.valuation.estimates import left_out_warnings, stress_figures
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.models.ullig.valuation.scenarios import RiskNeutral
from lifetree.models.ullig.valuation.shocked import Shocked
from lifetree.models.ullig.valuation.values import (
    Appraisal,
    MarketValues,
    appraise,
    market_values,
    real_world_paths,
)
from lifetree.reports.formats import show_within
from lifetree.reports.page import Figure, Section, Summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_log = logging.getLogger("lifetree.solve")


@dataclass(frozen=True, repr=False, eq=False)
class Valuation(Result):
    """Risk-neutral present values, for the insurer. `intervals` has each one's, with 95% confidence.

    `client` holds real-world figures. `optimum` is the valuation with the optimal strategy, if that was asked for.
    """

    guarantee_cost: float
    guarantee_cost_by_cause: dict[str, float]
    time_value: float
    fee_value: float
    surplus_value: float
    expense_value: float
    value: float
    fair_charge: float | None
    martingale_test: dict[str, Any]
    client: dict[str, Any] | None
    optimum: Valuation | None
    _appraisal: Appraisal
    _remarks: Sequence[str]

    @property
    def intervals(self) -> dict[str, list[float] | None]:
        figures = self._appraisal.values.figures
        by_figure = {
            key.removesuffix("_interval"): ends for key, ends in figures.items() if key.endswith("_interval")
        }
        by_cause = figures["guarantee_cost_by_cause_intervals"]
        return by_figure | {f"guarantee_cost_by_cause.{cause}": ends for cause, ends in by_cause.items()}

    @property
    def cash_flows(self) -> pd.DataFrame:
        """A row for each measure, "risk_neutral" or "real_world", and each year from today."""
        return table_of(self._appraisal.years)

    def _figures(self) -> dict[str, Any]:
        return self._appraisal.figures() | (
            {"optimum": self.optimum._appraisal.figures()} if self.optimum else {}
        )

    def _summary(self) -> Summary:
        return valuation.summary(
            self._appraisal, self.optimum._appraisal if self.optimum else None, self._remarks
        )

    def _sections(self) -> Sequence[Section]:
        return valuation.sections(self._appraisal)

    def _inputs(self) -> Any:
        return self._appraisal.values.setting


def valued(setting: Setting, *, with_optimum: bool = False) -> Valuation:
    projector = Projector.of(setting)
    given = valuation_of(projector)
    if not with_optimum:
        return given
    best = valuation_of(Projector.of(replace(setting, rule=None)))
    return replace(given, optimum=best, _remarks=warnings.with_optimum(given.warnings, best.warnings))


def _warnings(projector: Projector, real_world: Projection) -> list[str]:
    cover = CoverUse.of_projection(projector.setting, real_world)
    return warnings.contract_warnings(projector.setting, cover, projector.solution)


def valuation_of(projector: Projector) -> Valuation:
    appraisal = appraise(projector)
    names = *values.VALUES, "guarantee_cost_by_cause", "martingale_test"
    figures: dict[str, Any] = {name: appraisal.values.figures.get(name) for name in names}
    remarks = [*_warnings(projector, appraisal.real_world), *appraisal.values.remarks]
    return Valuation(**figures, client=appraisal.client, optimum=None, _appraisal=appraisal, _remarks=remarks)


@dataclass(frozen=True, repr=False, eq=False)
class StressResult(Result):
    """Risk-neutral values before and after each shock. A loss is the fall in the value to the insurer."""

    _base: MarketValues
    _shocks: ShockSet
    _losses: dict[str, Any]
    _remarks: Sequence[str]

    @property
    def value(self) -> float:
        """Before any shock."""
        return self._base.figures["value"]

    @property
    def combined_loss(self) -> float | None:
        """None without a correlation matrix."""
        return self._losses["combined_loss"]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each shock, with its `loss`, the ends of that interval, and the values after it."""
        return stress.shock_frame(self._losses)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The loss under each shock, on `ax` or on new Axes."""
        return stress.plot_losses(self._losses, ax)

    @property
    def _worst(self) -> dict[str, Any]:
        return max(self._losses["shocks"], key=lambda row: row["loss"])

    @property
    def _largest_loss(self) -> str:
        worst = self._worst
        loss = show_within(worst["loss"], worst["loss_interval"], "money")
        return (
            f"The largest loss under a shock is {loss}, from {worst['name'].replace('_', ' ')}."
            if worst["loss"] > 0
            else "No shock brings a loss."
        )

    def _figures(self) -> dict[str, Any]:
        return self._base.figures | self._losses

    def _summary(self) -> Summary:
        base, worst = self._base.figures, self._worst
        worth = show_within(self.value, base["value_interval"], "money")
        answer = (
            f"The contract is worth {worth} to the insurer. {self._largest_loss} "
            f"These are market values, from {base['paths']:,} risk-neutral paths (seed {base['seed']})."
        )
        figures = [each for each in values.value_figures(base) if each.key in ("guarantee_cost", "value")]
        figures.append(
            Figure("", "Largest loss", worst["loss"], "money", "risk-neutral", worst["loss_interval"])
        )
        return Summary(
            f"Stresses: {contract_text(self._base.setting)}",
            answer,
            [*figures, *stress.combined_figures(self._losses)],
            [stress.shock_table(self._figures())],
            self._remarks,
        )

    def _inputs(self) -> Any:
        return self._base.setting, self._shocks

    def _sections(self) -> Sequence[Section]:
        setting = self._base.setting
        return [
            stress.shock_section(self._shocks, self._losses),
            assumptions(setting, "These hold before the shocks.", with_objective=not setting.rule),
        ]


def stressed(setting: Setting, shocks: ShockSet, solved: Projector | None = None) -> StressResult:
    """`solved` has the strategy, if that is known already."""
    setting = replace(setting, valuation=replace(setting.valuation, fair_charge=False))
    measure, after = RiskNeutral.of(setting), []
    each_shocked = [Shocked(shocks, name, setting, measure) for name in shocks.shocks]
    projector = replace(solved, setting=setting) if solved else Projector.of(setting)
    base = market_values(projector, measure)
    for name in shocks.shocks:
        _log.info("Valuing under %s", name)
        after.append(each_shocked.pop(0).groups(projector))  # so that its paths are let go
    real_world = projector.on(real_world_paths(setting))
    remarks = [*_warnings(projector, real_world), *base.remarks, *left_out_warnings(shocks)]
    return StressResult(base, shocks, stress_figures(shocks, base.groups, np.array(after)), remarks)
