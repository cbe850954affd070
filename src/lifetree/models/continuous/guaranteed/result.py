"""The solved model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lifetree.models.base import Result
from lifetree.models.continuous.guaranteed import report
from lifetree.models.continuous.guaranteed.figures import GuaranteedInvestmentFigures, json_figures
from lifetree.reports.page import Section, Summary


@dataclass(frozen=True, repr=False, eq=False)
class GuaranteedInvestmentResult(GuaranteedInvestmentFigures, Result):
    """Values are per policy sold; guarantees and the certainty equivalent are per survivor.

    `hedge` also gives `assets_in_hand`: wealth less the value of the net flows still to come.
    """

    def _figures(self) -> dict[str, Any]:
        return json_figures(self)

    def _summary(self) -> Summary:
        return report.summary(self)

    def _sections(self) -> Sequence[Section]:
        return report.sections(self)
