"""A solved tontine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lifetree.models.base import Model, Result
from lifetree.models.tontine.figures import TontineFigures, json_figures
from lifetree.models.tontine.report import page
from lifetree.reports.page import Section, Summary


@dataclass(frozen=True, repr=False, eq=False)
class TontineResult(TontineFigures, Result):
    """Payouts are yearly amounts. Holdings are for each initial member."""

    model: Model

    def _figures(self) -> dict[str, Any]:
        return json_figures(self)

    def _warnings(self) -> Sequence[str]:
        return page.warnings(self)

    def _summary(self) -> Summary:
        return page.summary(self)

    def _sections(self) -> Sequence[Section]:
        return page.sections(self)
