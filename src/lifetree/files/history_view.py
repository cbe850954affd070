"""A history as read, with the market that was fitted to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from lifetree.markets.funds import Fund, Moments
from lifetree.markets.history import History
from lifetree.markets.rates import Vasicek
from lifetree.markets.regimes import RegimeSwitching
from lifetree.models.base import Result
from lifetree.models.growth import fund_growth
from lifetree.reports.page import Facts, Section, Summary


@dataclass(frozen=True, repr=False)
class HistoryView(Result):
    history: History
    fit: Moments | RegimeSwitching | Vasicek | None = None

    def _figures(self) -> dict[str, Any]:
        series = self.history.series
        ends = {
            key: {"date": f"{series.index[i]:%Y-%m-%d}", "value": series.iloc[i]}
            for key, i in (("first", 0), ("last", -1))
        }
        fit = {"fit": asdict(self.fit)} if self.fit else {}
        return {"column": series.name, "count": len(series), **ends, "notes": self.history.notes, **fit}

    def _summary(self) -> Summary:
        figures = self._figures()
        rows = [
            (key.title(), f"{figures[key]['value']:.10g} on {figures[key]['date']}")
            for key in ("first", "last")
        ]
        if self.fit:
            rows += [("Fit", self.fit.describe()), ("", self.fit.source)]
        answer = f"Read {figures['count']:,} values from {self.history.source}."
        growth = fund_growth(self.fit)._summary().blocks if isinstance(self.fit, Fund) else ()
        return Summary("Market history", answer, blocks=[Facts(rows), *growth])

    def _sections(self) -> Sequence[Section]:
        return []
