"""A solved book: its table, and its shortfall on the common market."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.checks import Floats
from lifetree.files.model_file import ModelFile
from lifetree.models.base import Result
from lifetree.models.ullig.accounts.sampling import sampling_error
from lifetree.models.ullig.model import UlligModel
from lifetree.reports.formats import show_range
from lifetree.reports.page import Figure, Plot, Section, Summary, Table
from lifetree.reports.plotting import BLUE, RED
from lifetree.studies.assumptions import assumptions
from lifetree.studies.books.scenarios import own_tree
from lifetree.studies.curves import add_legend, unit_axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class BookResult(Result):
    """`table` has a row per policy. `shortfalls` and `probabilities` run over the common market scenarios.

    `solves` counts the distinct policies that this run had to solve.
    """

    table: pd.DataFrame
    solves: int
    shortfalls: Floats
    probabilities: Floats
    _tail: Floats
    _model: UlligModel
    _remarks: Sequence[str]
    _file: ModelFile

    @property
    def failed(self) -> int:
        return int(self.table["error"].notna().sum())

    @property
    def expected_shortfall(self) -> float:
        return float(self.probabilities @ self.shortfalls)

    @property
    def cvar(self) -> float:
        """The mean shortfall of the book in the worst 1 - `risk_level` of market scenarios."""
        return float(self._tail @ self.shortfalls)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The chance that the book's shortfall exceeds each amount."""
        ax = unit_axes(ax, ("Shortfall of the book", "money"), ("Chance of more", "percent"))
        order = np.argsort(self.shortfalls)
        ax.step(self.shortfalls[order], 1 - np.cumsum(self.probabilities[order]), where="post", color=BLUE)
        ax.axvline(self.cvar, color=RED, ls="--", lw=1, label="CVaR")
        add_legend(ax)
        return ax

    def _intervals(self) -> dict[str, list[float]]:
        """With 95% confidence, where the scenarios are sampled."""
        if own_tree(self._model):
            return {}
        beyond = np.maximum(self.shortfalls - self.shortfalls[self._tail > 0].min(), 0) / (
            1 - self._model.risk_level
        )
        found = {}
        for name, losses in (("expected_shortfall", self.shortfalls), ("cvar", beyond)):
            half = sampling_error(np.append(0, self.probabilities * losses), len(losses))
            found[f"{name}_interval"] = [max(getattr(self, name) - half, 0.0), getattr(self, name) + half]
        return found

    def _figures(self) -> dict[str, Any]:
        names = "solves", "failed", "expected_shortfall", "cvar"
        return {
            "policies": len(self.table),
            **{name: getattr(self, name) for name in names},
            **self._intervals(),
        }

    def _summary(self) -> Summary:
        given, count = own_tree(self._model), len(self.table)
        basis = "scenarios of the tree, in sample" if given else "fresh market paths, with sampling error"
        answer = (
            f"{count - self.failed:,} of {count:,} policies are solved. Their shortfalls are added on "
            f"{len(self.shortfalls):,} {basis}. Deaths and lapses are averaged, so the figures show market risk only."
        )
        notes = {
            key.removesuffix("_interval"): "; 95% interval " + show_range(ends, "money")
            for key, ends in self._intervals().items()
        }
        figures = [
            Figure(
                "expected_shortfall",
                "Expected shortfall",
                self.expected_shortfall,
                "money",
                "not CVaR" + notes.get("expected_shortfall", ""),
            ),
            Figure(
                "cvar",
                f"CVaR, {100 * self._model.risk_level:g}%",
                self.cvar,
                "money",
                "mean of the worst scenarios" + notes.get("cvar", ""),
            ),
        ]
        blocks, part = [], "book_cvar_contribution"
        if part in self.table:
            largest = self.table.nlargest(10, part)[["id", part]].rename(columns={part: "contribution"})
            blocks.append(Table("The policies that add most to the CVaR", largest, {"contribution": "money"}))
        return Summary("Book of policies", answer, figures, blocks, self._remarks)

    def _sections(self) -> Sequence[Section]:
        return [
            Section("The book's shortfall", [Plot("Distribution over market scenarios", self.plot)]),
            assumptions(self._file, "the keys of each row"),
        ]
