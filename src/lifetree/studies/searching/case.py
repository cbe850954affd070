"""The case for a search's answer: its risk, its strategy, its market value, the client's outcome and any stresses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from lifetree.contracts.shocks import ShockSet
from lifetree.errors import LifetreeError
from lifetree.models.base import Model, Result
from lifetree.models.trials import solved
from lifetree.models.ullig.report import values
from lifetree.models.ullig.result import UlligResult
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.models.ullig.valuation_results import StressResult, Valuation, stressed, valuation_of
from lifetree.reports.formats import figure_cells, show_within
from lifetree.reports.page import Appendix, Facts, Figure, Section


@dataclass(frozen=True, eq=False)
class Case:
    """`model` has the answer's terms, and the paths on which the search tried it. All is worked out on first use."""

    model: Model
    has_trial: bool
    shocks: ShockSet | None
    with_fair_charge: bool  # it takes several solves, so only a search that limits it has it

    @cached_property
    def result(self) -> Result:
        return solved(self.model, with_trial=self.has_trial)

    @cached_property
    def valuation(self) -> Valuation | None:
        return valuation_of(self._projector) if self._projector else None

    @cached_property
    def stresses(self) -> StressResult | None:
        return (
            stressed(self._projector.setting, self.shocks, self._projector)
            if self.shocks and self._projector
            else None
        )

    @property
    def text(self) -> str:
        """What a page adds to the search's own answer."""
        if (valuation := self._shown_valuation) is None:
            return ""
        worth = show_within(valuation.value, valuation.intervals["value"], "money")
        told = f"At market prices and after expenses, the contract is worth {worth} to the insurer."
        return f"{told} {self.stresses._largest_loss}" if self.stresses else told

    @property
    def figures(self) -> list[Figure]:
        valuation = self._shown_valuation
        shown = values.value_figures(valuation._appraisal.values.figures) if valuation else []
        shown += self.stresses._summary().figures[2:] if self.stresses else []
        return [replace(each, key="") for each in shown]  # the search's JSON does not have them

    @property
    def warnings(self) -> list[str]:
        valuation = self._shown_valuation
        told = [
            *(valuation._appraisal.values.remarks if valuation else ()),
            *(self.stresses.warnings if self.stresses else ()),
        ]
        if valuation and valuation.value < 0:
            told.append(
                "At market prices, the answer loses money: its fees do not pay for its guarantee and expenses."
            )
        return [
            *filter(None, [self._valuation_fault]),
            *(each for each in dict.fromkeys(told) if each not in self.result.warnings),
        ]

    def sections(self) -> Sequence[Section]:
        """Those of the answer's own report, with its values and stresses before the appendix."""
        summary, own, valuation = self.result._summary(), list(self.result._sections()), self._shown_valuation
        figures = Facts(
            [(each.label, "; ".join(filter(None, figure_cells(each)))) for each in summary.figures]
        )
        parts = [Section("The answer in detail", [summary.answer, figures]), *own]
        if valuation:
            first, *others = valuation._sections()
            parts += [replace(first, blocks=[valuation._summary().answer, *first.blocks]), *others]
        if self.stresses:
            first = self.stresses._sections()[0]
            parts.append(replace(first, blocks=[*self.stresses._summary().blocks, *first.blocks]))
        distinct: dict[str, Section] = {}
        for part in parts:
            distinct.setdefault(part.title, part)
        return sorted(distinct.values(), key=lambda part: isinstance(part, Appendix))

    @cached_property
    def _projector(self) -> Projector | None:
        if not isinstance(self.result, UlligResult):
            return None
        projector = Projector.solved(self.result._solution)
        options = replace(projector.setting.valuation, fair_charge=self.with_fair_charge)
        return replace(projector, setting=replace(projector.setting, valuation=options))

    @cached_property
    def _valuation_fault(self) -> str | None:
        """A valuation that fails must not cost the page its search."""
        try:
            _ = self.valuation
        except LifetreeError as error:
            return f"The answer could not be valued: {error}"
        return None

    @property
    def _shown_valuation(self) -> Valuation | None:
        return None if self._valuation_fault else self.valuation
