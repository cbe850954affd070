"""A solved mixed pool."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lifetree.models.base import Model, Result
from lifetree.models.mixed_tontine import report
from lifetree.models.mixed_tontine.figures import MixedFigures, json_figures
from lifetree.reports.page import Section, Summary


@dataclass(frozen=True, repr=False, eq=False)
class MixedTontineResult(MixedFigures, Result):
    """A gain is the expected present value of a member's income over her stake, less 1."""

    model: Model

    def _figures(self) -> dict[str, Any]:
        return json_figures(self)

    def _warnings(self) -> Sequence[str]:
        return report.warnings(self)

    def _summary(self) -> Summary:
        return report.summary(self)

    def _sections(self) -> Sequence[Section]:
        return report.sections(self)
