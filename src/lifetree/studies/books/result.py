"""A solved book: its table, its values and cash flows, and its shortfall on the common market."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.checks import Floats
from lifetree.files.model_file import ModelFile
from lifetree.intake.numbers import parse_number
from lifetree.models.base import Result
from lifetree.models.intervals import cvar_interval, error_of_mean
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.report import stress
from lifetree.models.ullig.valuation.cash_flows import rows_of, table_of
from lifetree.models.ullig.valuation.estimates import WEIGHTS
from lifetree.reports.page import Plot, Section, Summary
from lifetree.reports.plotting import BLUE, RED
from lifetree.studies.assumptions import study_inputs
from lifetree.studies.books import report
from lifetree.studies.books.basis import Basis
from lifetree.studies.books.policies import Policy, Product
from lifetree.studies.books.scenarios import own_tree
from lifetree.studies.books.totals import Group, Total, value_columns
from lifetree.studies.labels import add_legend, unit_axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class BookResult(Result):
    """`table` has a row per policy. `shortfalls` and `probabilities` run over the common market scenarios.

    `solves` counts the distinct policies that this run had to solve or project. Shortfalls are real-world, and
    `values` risk-neutral. Totals leave out the rows that failed; if all did, they are None.
    """

    table: pd.DataFrame
    solves: int
    shortfalls: Floats
    probabilities: Floats
    _tail: Floats
    _basis: Basis
    _remarks: Sequence[str]
    _file: ModelFile
    _totals: Mapping[Group, Total]
    _group_by: Sequence[str]
    _policies: Sequence[Policy]
    _products: Mapping[str, Product]
    _portfolios: Sequence[float | None]

    @property
    def failed(self) -> int:
        return int(self.table["error"].notna().sum())

    @property
    def portfolio(self) -> float:
        """Today's, of all policies that were solved."""
        return math.fsum(filter(None, self._portfolios))

    @property
    def expected_shortfall(self) -> float:
        return float(self.probabilities @ self.shortfalls)

    @property
    def cvar(self) -> float:
        """The mean shortfall of the book in the worst 1 - `risk_level` of market scenarios."""
        return float(self._tail @ self.shortfalls)

    @cached_property
    def values(self) -> dict[str, Any] | None:
        """The market values of the whole book, as `value` names them, and those under the shocks."""
        return self._total.figures(self._basis.shocks) if self._total else None

    @property
    def cash_flows(self) -> pd.DataFrame | None:
        """A row for each measure and each year from today."""
        return table_of(self._total.years) if self._total else None

    @property
    def stresses(self) -> pd.DataFrame | None:
        """A row for each shock, if there were any."""
        return stress.shock_frame(self.values) if self.values and self._basis.shocks else None

    @property
    def groups(self) -> pd.DataFrame | None:
        """A row for each group, if there are any: its rows, their `count` of contracts, portfolio, values and losses."""
        import pandas as pd

        if not (totals := self._grouped):
            return None
        rows, contracts, _ = np.transpose([total.sums for total in totals.values()])
        columns = {
            "policies": rows.astype(int),
            "count": contracts,
            "portfolio": [self._portfolio_by_group[group] for group in totals],
            **value_columns(totals.values(), self._basis.shocks),
        }
        labels = pd.DataFrame(list(totals), columns=self._group_names)
        return labels.assign(**columns).set_index(self._group_names)

    @property
    def cash_flows_by_group(self) -> pd.DataFrame | None:
        """`cash_flows` with the group first in the index."""
        import pandas as pd

        tables = {group: table_of(total.years) for group, total in self._grouped.items()}
        return pd.concat(tables, names=self._group_names) if tables else None

    @property
    def stresses_by_group(self) -> pd.DataFrame | None:
        """`stresses` with the group first in the index."""
        import pandas as pd

        if not (self._basis.shocks and self._group_values):
            return None
        return pd.concat(
            {group: stress.shock_frame(each) for group, each in self._group_values.items()},
            names=self._group_names,
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """The chance that the book's shortfall exceeds each amount."""
        ax = unit_axes(ax, ("Shortfall of the book", "money"), ("Chance of more", "percent"))
        order = np.argsort(self.shortfalls)
        ax.step(self.shortfalls[order], 1 - np.cumsum(self.probabilities[order]), where="post", color=BLUE)
        ax.axvline(self.cvar, color=RED, ls="--", lw=1, label="CVaR")
        add_legend(ax)
        return ax

    @property
    def _model(self) -> UlligModel:
        return self._basis.model

    @cached_property
    def _total(self) -> Total | None:
        return reduce(Total.plus, self._totals.values()) if self._totals else None

    @property
    def _group_names(self) -> list[str]:
        """Apart from those of the figures."""
        taken = "policies", "count", "portfolio", "measure", "year", "shock", *WEIGHTS
        return [f"group {name}" if name in taken else name for name in self._group_by]

    @property
    def _grouped(self) -> dict[Group, Total]:
        def rank(group: Group) -> list[tuple[float, str]]:
            return [(np.inf if (number := parse_number(cell)) is None else number, cell) for cell in group]

        return {group: self._totals[group] for group in sorted(self._totals, key=rank) if self._group_by}

    @cached_property
    def _group_values(self) -> dict[Group, dict[str, Any]]:
        return {group: total.figures(self._basis.shocks) for group, total in self._grouped.items()}

    @cached_property
    def _portfolio_by_group(self) -> dict[Group, float]:
        sums: dict[Group, float] = defaultdict(float)
        for policy, portfolio in zip(self._policies, self._portfolios, strict=True):
            sums[policy.group] += portfolio or 0
        return sums

    def _intervals(self) -> dict[str, Any]:
        """With 95% confidence, where the scenarios are sampled."""
        if own_tree(self._model):
            return {}
        mean, half = self.expected_shortfall, float(error_of_mean(self.shortfalls))
        return {
            "expected_shortfall_interval": [max(mean - half, 0.0), mean + half],
            "cvar_interval": cvar_interval(self.shortfalls, self.cvar, self._model.risk_level),
        }

    @property
    def _headline(self) -> dict[str, Any]:
        names = "solves", "failed", "expected_shortfall", "cvar"
        return {
            "policies": len(self.table),
            "count": float(self._total.sums[1]) if self._total else 0,
            "portfolio": self.portfolio,
            "measure": "real-world",
            **{name: getattr(self, name) for name in names},
            **self._intervals(),
            "values": self.values,
        }

    def _figures(self) -> dict[str, Any]:
        return {
            **self._headline,
            "cash_flows": rows_of(self._total.years) if self._total else None,
            "groups": [
                {
                    "group": dict(zip(self._group_by, group, strict=True)),
                    "policies": int(total.sums[0]),
                    "count": total.sums[1],
                    "portfolio": self._portfolio_by_group[group],
                    "values": self._group_values[group],
                }
                for group, total in self._grouped.items()
            ],
        }

    def _summary(self) -> Summary:
        return report.summary(self._headline, self.table, self.groups, self._basis, self._remarks)

    def _sections(self) -> Sequence[Section]:
        shortfall = Section("The book's shortfall", [Plot("Distribution over market scenarios", self.plot)])
        return [
            *report.value_sections(self.values, self.cash_flows, self._basis.shocks),
            *report.stresses_by_group(self.groups, list(self._group_values.values())),
            *[shortfall] * bool(self.shortfalls.any()),
            report.assumptions(self._products[""].model, self._varied),
            *report.products_section(self._products),
        ]

    def _terms(self) -> str:
        dates = {policy.valued_on for policy in self._policies if policy.valued_on}
        return report.terms(self._model, self._varied, list(filter(None, self._products)), dates)

    @cached_property
    def _varied(self) -> set[str]:
        return {key for policy in self._policies for key in policy.changes}

    def _inputs(self) -> Any:
        rows = [(row.id, row.changes, row.contracts) for row in self._policies]
        return study_inputs(self._file), self._model, self._basis.shocks, rows
