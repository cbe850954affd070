"""How a contract's figures move with the branching of its tree and with the seed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.errors import InputError
from lifetree.markets.funds import Discrete
from lifetree.models.ullig.model import UlligModel, setting_of
from lifetree.models.ullig.routes.choice import obstacle
from lifetree.reports.formats import show_range
from lifetree.reports.page import Plot, Section, Summary, Table
from lifetree.reports.plotting import BLUE, RED
from lifetree.studies import labels
from lifetree.studies.assumptions import assumptions
from lifetree.studies.curves import add_legend, unit_axes
from lifetree.studies.points import fresh_paths, require_any, solve_points
from lifetree.studies.sweeps import SweepResult, listed
from lifetree.studies.variants import Source, opened, variant
from lifetree.studies.workers import Workers, started
from lifetree.trees.market import RICH_BRANCHES, Market

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_COUNTS, _LARGEST_TREE = (3, 5, 8, 15, RICH_BRANCHES), 50_000
_LARGEST_WITH_LIMITS = 5_000
_RISKS = ("shortfall_probability", "expected_shortfall")
_FIGURES = ("objective", *(prefix + name for name in _RISKS for prefix in ("", "out_of_sample.")))


def stability(
    model: Source,
    branches: Iterable[int | Sequence[int]] | None = None,
    seeds: int = 5,
    *,
    paths: int | None = None,
    workers: Workers = 1,
) -> StabilityResult:
    """Solve a ULLIG model for each of `branches`, a number a step or a whole branching, and each seed.

    A seed gives another tree with the same moments, and other fresh paths.
    """
    source = opened(model)
    base = variant(source, {})
    if not (isinstance(base, UlligModel) and isinstance(base.market, Market)) or isinstance(
        base.market.fund, Discrete
    ):
        raise InputError(
            "has no branching to vary. A stability study needs a ULLIG contract on a lognormal or moments fund.",
            "market",
        )
    setting = setting_of(base)
    steps, seeds = setting.steps, checks.whole_number("seeds", seeds, at_least=1, at_most=1000)
    goes_backward = base.solver.method in ("auto", "backward") and not obstacle(setting, "backward")
    if branches is None:
        largest = _LARGEST_WITH_LIMITS if setting.limits else _LARGEST_TREE
        counts = [count for count in _COUNTS if count >= 3 + len(base.market.other_funds)]
        branches = [count for count in counts if goes_backward or count**steps <= largest] or counts[:1]
    fresh = fresh_paths(source, True, paths, None)
    assert fresh is not None
    points, names = [], []
    for each in listed("branches", branches):
        branching = [
            checks.whole_number("branches", count, at_least=1)
            for count in (each if np.ndim(each) else [each] * steps)
        ]
        changes: dict[str, Any] = {"market.branching": branching}
        if goes_backward and np.prod(branching[:steps], dtype=float) > _LARGEST_TREE:
            changes["solver.method"] = "backward"
        for seed in range(seeds):
            points.append(
                changes
                | {"market.seed": seed, "validation.seed": fresh.seed + seed, "validation.paths": fresh.paths}
            )
            names.append(
                {"branches": ", ".join(map(str, branching)) if np.ndim(each) else str(each), "seed": seed}
            )
    with started(workers) as executor:
        outcomes = solve_points(source, points, executor, validated=True)
    require_any(outcomes)
    return StabilityResult(source, names, outcomes)


@dataclass(frozen=True, repr=False, eq=False)
class StabilityResult(SweepResult):
    """A sweep whose points are the `branches` and the `seed`."""

    @property
    def spread(self) -> pd.DataFrame:
        """A row per branching, with the mean, least and greatest value of each main figure over the seeds."""
        return self.table.groupby("branches", sort=False)[list(_FIGURES)].agg(["mean", "min", "max"])

    def plot(self, figure: str | None = None, ax: Axes | None = None) -> Axes:
        """A point for each seed: the figure as solved, and on fresh paths."""
        figure = checks.one_of("figure", figure or _RISKS[0], ["objective", *_RISKS])
        ax = unit_axes(
            ax, ("Branches a step", "text"), (labels.figure_label(figure), labels.figure_unit(figure))
        )
        table = self.table
        place, names = table["branches"].factorize()
        for key, shift, color, label in (
            (figure, -0.07, BLUE, "As solved"),
            (f"out_of_sample.{figure}", 0.07, RED, "Fresh paths"),
        ):
            if key in table:
                ax.plot(place + shift, table[key], "o", ms=4, color=color, alpha=0.7, label=label)
        ax.set_xticks(range(len(names)), names)
        add_legend(ax)
        return ax

    def _summary(self) -> Summary:
        import pandas as pd

        spread = self.spread

        def ranges(key: str) -> list[str]:
            unit = labels.figure_unit(key)
            return [show_range(ends, unit) for ends in spread[key][["min", "max"]].to_numpy()]

        frame = pd.DataFrame({labels.figure_label(key): ranges(key) for key in _FIGURES}, index=spread.index)
        answer = (
            "Each seed gives another tree with the same moments, and other fresh paths. A branching is rich enough "
            "when its ranges are narrow and its own figures meet the fresh ones."
        )
        return Summary(
            "Stability of the figures",
            answer,
            blocks=[Table("Range over the seeds", frame)],
            warnings=self.warnings,
        )

    def _sections(self) -> Sequence[Section]:
        plots = [Plot(labels.figure_label(name), partial(self.plot, name)) for name in (*_RISKS, "objective")]
        return [Section("Each solve", plots), assumptions(self._source, "the branching and the seed")]
