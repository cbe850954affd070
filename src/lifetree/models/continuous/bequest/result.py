"""The solved model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lifetree.models.base import Result
from lifetree.models.continuous.bequest import report
from lifetree.models.continuous.bequest.figures import BequestTontineFigures, json_figures
from lifetree.reports.page import Section, Summary


@dataclass(frozen=True, repr=False, eq=False)
class BequestTontineResult(BequestTontineFigures, Result):
    """The plan with constant consumption, and the best variable consumption at the same tontine share."""

    def _figures(self) -> dict[str, Any]:
        return json_figures(self)

    def _summary(self) -> Summary:
        return report.summary(self)

    def _sections(self) -> Sequence[Section]:
        return report.sections(self)
