"""The solved model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lifetree.models.base import Result
from lifetree.models.continuous.subsistence import report
from lifetree.models.continuous.subsistence.figures import SubsistenceFigures, json_figures
from lifetree.reports.page import Section, Summary


@dataclass(frozen=True, repr=False, eq=False)
class SubsistenceResult(SubsistenceFigures, Result):
    """`members` holds each return and its loss against investing alone; `by_rule` the return under each rule."""

    def _figures(self) -> dict[str, Any]:
        return json_figures(self)

    def _warnings(self) -> Sequence[str]:
        return report.warnings(self)

    def _summary(self) -> Summary:
        return report.summary(self)

    def _sections(self) -> Sequence[Section]:
        return report.sections(self)
