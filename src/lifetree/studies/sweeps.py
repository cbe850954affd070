"""Solving a model on a grid of inputs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.errors import InputError
from lifetree.files.model_file import ModelFile
from lifetree.models.base import Model, Result, keeping_notes
from lifetree.reports.page import Plot, Section, Summary
from lifetree.studies import labels
from lifetree.studies.assumptions import (
    RISK_NEUTRAL,
    as_starting_point,
    assumptions,
    in_sample_note,
    study_inputs,
)
from lifetree.studies.grid import MOST_POINTS
from lifetree.studies.labels import add_legend, unit_axes
from lifetree.studies.points import Outcome, Remarks, flattened, fresh_paths, require_any, solve_points
from lifetree.studies.ties import Tie, tied_value
from lifetree.studies.variants import Changes, Source, opened
from lifetree.studies.workers import Workers, started

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_COVER_CURVES = 10
_STROKES = ("-", "--", ":", "-.")


@keeping_notes
def sweep(
    model: Source,
    vary: Mapping[str, Iterable[Any]],
    *,
    together: Mapping[str, Tie] | None = None,
    figures: Sequence[str] = (),
    validated: bool = False,
    paths: int | None = None,
    seed: int | None = None,
    workers: Workers = 1,
) -> SweepResult:
    """Solve `model` (a model, a ModelFile or a path) for every combination of the values in `vary`.

    Keys are dotted, such as "contract.guarantee.rate". `validated` also tries each strategy out of sample, on so
    many `paths` with `seed`. `workers` is a number of processes, an executor, a Dask client or a Dask scheduler's
    address.

    Keys in `together` move with the varied ones: by a formula such as "95.08 - 0.0062 * pool.size", a function of
    the point, or a list with a value for each of the first varied key's. `figures` are those that the summary and
    the report show; a retirement product's figure, such as "switch", stands for that of all products.
    """
    source, axes = opened(model), {key: listed(key, values) for key, values in vary.items()}
    if not axes:
        raise InputError("is empty; give a key and its values.", "vary")
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise InputError(f"gives {count:,} points; keep to {MOST_POINTS:,}.", "vary")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    ties = {
        key: tie if isinstance(tie, str) or callable(tie) else listed(key, tie)
        for key, tie in (together or {}).items()
    }
    per_value = count // len(next(iter(axes.values())))
    points = [
        point | {key: tied_value(key, tie, point, axes, number // per_value) for key, tie in ties.items()}
        for number, point in enumerate(points)
    ]
    fresh = fresh_paths(source, validated, paths, seed)
    with started(workers) as executor:
        outcomes = solve_points(source, points, executor, fresh)
    require_any(outcomes)
    return SweepResult(
        source, points, outcomes, _tied=list(ties), _shown=labels.shown_figures(outcomes, figures)
    )


def listed(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (entries := list(values)):
        raise InputError(f"is {values!r}; give a list of values.", key)
    return [value.item() if isinstance(value, np.generic) else value for value in entries]


@dataclass(frozen=True, repr=False, eq=False)
class SweepResult(Result):
    """The figures of each point of a grid. The last key varies fastest."""

    _source: Model | ModelFile
    _points: Sequence[Changes]
    _outcomes: Sequence[Outcome]
    _tied: Sequence[str] = field(default=(), kw_only=True)
    _shown: Mapping[str, Sequence[str]] = field(default_factory=dict, kw_only=True)

    @property
    def failed(self) -> int:
        """How many points have an error instead of figures."""
        return sum(outcome.error is not None for outcome in self._outcomes)

    @property
    def table(self) -> pd.DataFrame:
        """A row per point: the varied keys, every figure under its dotted key, and `error`."""
        import pandas as pd

        frame = pd.DataFrame([flattened(row) for row in self._rows()])
        return frame[[*frame.columns.drop("error"), "error"]]

    def plot(self, figure: str | None = None, ax: Axes | None = None) -> Axes:
        """A figure against the key with the most values, with a curve for each setting of the others.

        A retirement product's figure, such as "certainty_equivalent", has the curves of all products.
        """
        import pandas as pd

        table, across, figure = self.table, self._across, figure or next(iter(self._shown))
        columns = labels.figure_keys(figure, table.columns)
        numeric = all(labels.is_number(point[across]) for point in self._points)
        x = labels.key_label(across), labels.key_unit(across) if numeric else "text"
        ax = unit_axes(ax, x, (labels.figure_label(figure), labels.figure_unit(figure)))
        others = [key for key in self._varied if key != across]
        groups = table.groupby(np.array([self._name(point, others) for point in self._points]), sort=False)
        for number, (name, rows) in enumerate(groups):
            rows = rows.sort_values(across) if numeric else rows.astype({across: str})
            for place, column in enumerate(columns):
                product = "" if column == figure else labels.product_of(column)
                color, stroke = (
                    (place, _STROKES[number % len(_STROKES)]) if len(columns) > 1 else (number, "-")
                )
                values = pd.to_numeric(rows[column], errors="coerce")
                label = ", ".join(filter(None, [product, name]))
                ax.plot(
                    rows[across], values, f"o{stroke * numeric}", color=f"C{color}", ms=4, label=label or None
                )
        add_legend(ax, ", ".join(map(labels.key_label, others)))
        return ax

    def plot_cover(self, ax: Axes | None = None) -> Axes:
        """The mean amount spent on cover in each year, with a curve for each point."""
        ax = unit_axes(ax, ("Year", "count"), ("Mean spent on cover", "money"))
        for point, outcome in zip(self._points, self._outcomes, strict=True):
            if cover := outcome.figures.get("mean_cover"):
                ax.plot(range(1, len(cover) + 1), cover, "o-", ms=4, label=self._name(point, point))
        ax.locator_params(axis="x", integer=True)
        add_legend(ax, ", ".join(map(labels.key_label, self._points[0])))
        return ax

    @property
    def _varied(self) -> list[str]:
        return [key for key in self._points[0] if key not in self._tied]

    @property
    def _across(self) -> str:
        def merit(key: str) -> tuple[bool, int]:
            values = [labels.plain(point[key]) for point in self._points]
            return all(map(labels.is_number, values)) and len(set(values)) > 1, len(set(values))

        return max(self._varied, key=merit)

    @staticmethod
    def _name(point: Changes, keys: Iterable[str]) -> str:
        return ", ".join(labels.value_text(key, point[key]) for key in keys)

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {key: labels.plain(value) for key, value in point.items()} | outcome.row()
            for point, outcome in zip(self._points, self._outcomes, strict=True)
        ]

    def _figures(self) -> dict[str, Any]:
        return {
            "varied": self._varied,
            "tied": list(self._tied),
            "failed": self.failed,
            "rows": self._rows(),
        }

    def _warnings(self) -> Sequence[str]:
        return Remarks(zip(map(labels.point_text, self._points), self._outcomes, strict=True)).lines()

    def _summary(self) -> Summary:
        keys, figures = list(self._points[0]), [key for keys in self._shown.values() for key in keys]
        answer = f"Solved {len(self._points) - self.failed:,} of {len(self._points):,} points."
        if "shortfall_probability" in figures and "out_of_sample.shortfall_probability" not in figures:
            answer += f" {in_sample_note(self._outcomes)}"
        if "values.guarantee_cost" in figures:
            answer += f" {RISK_NEUTRAL}"
        title = f"Sweep over {' and '.join(labels.key_label(key).lower() for key in self._varied)}"
        table = labels.labelled_table("Figures at each point", self.table, keys, figures)
        return Summary(title, answer, blocks=[table], warnings=self.warnings)

    def _sections(self) -> Sequence[Section]:
        plots = [Plot(labels.figure_label(figure), partial(self.plot, figure)) for figure in self._shown]
        if len(self._points) <= _MOST_COVER_CURVES and any("mean_cover" in o.figures for o in self._outcomes):
            plots.append(Plot("Cover bought in each year, given that the client is alive", self.plot_cover))
        return [Section("Curves", plots), assumptions(self._source, labels.keys_text(self._points[0]))]

    def _terms(self) -> str:
        return as_starting_point(super()._terms())

    def _inputs(self) -> Any:
        return study_inputs(self._source), self._points
