"""The parts of a page that any step program has: its amounts by date, and the course of its passes."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lifetree.models.builder.accounts import SHORTFALL, Accounts
from lifetree.reports.page import Block, Figure, Plot, Table, Unit
from lifetree.reports.plotting import BLUE, FAN_COLUMNS, ORANGE, RED, draw_fan, labelled_axes
from lifetree.solvers.sddp.training import Convergence
from lifetree.solvers.steps.forms import IN_FORCE

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_FANS = 40


def fan_blocks(accounts: Accounts) -> Iterator[Block]:
    """A plot for each state and record, and tables of them all."""
    import pandas as pd

    by_date, names = accounts.by_date, accounts.names
    for name in names[:_MOST_FANS]:
        event = _shown_event(by_date, name)
        yield Plot(
            f"{label_of(name)}{f' ({event})' * (event != IN_FORCE)}",
            partial(plot_fan, by_date, name),
        )
    if len(names) > _MOST_FANS:
        yield f"The table alone has the other {len(names) - _MOST_FANS}."
    yield Table("States and records by date", by_date, {"chance": "percent"})
    totals = accounts.totals
    if records := [name for name in names if name in totals]:
        ends = np.array([totals.get(f"{name}_interval", [np.nan] * 2) for name in records])
        columns = {"mean": [totals[name] for name in records]} | (
            {"low": ends[:, 0], "high": ends[:, 1]} if accounts.paths else {}
        )
        yield Table(
            "Each record summed over all dates, not discounted",
            pd.DataFrame(columns, pd.Index(records, name="record")),
        )


def total_figures(accounts: Accounts, prefix: str) -> list[Figure]:
    """Of the records that a path has once, at its end. Whether a sum over dates means anything, only the user knows."""
    totals = accounts.totals
    return [
        Figure(
            f"{prefix}totals.{name}",
            f"{label_of(name)} at the end",
            totals[name],
            unit_of(totals[name]),
            "mean",
            totals.get(f"{name}_interval"),
        )
        for name in accounts.final_records
        if name != SHORTFALL
    ]


def unit_of(amount: float) -> Unit:
    """A model's amounts need not be money."""
    return "amount" if abs(amount) >= 1000 else "number"


def label_of(name: str) -> str:
    words = name.replace("_", " ")
    return words[0].upper() + words[1:]


def plot_fan(by_date: pd.DataFrame, name: str, ax: Axes | None = None) -> Axes:
    from matplotlib.ticker import MaxNLocator

    rows = by_date.xs(name).xs(_shown_event(by_date, name))
    ax, time = labelled_axes(ax, "Years since the start", label_of(name)), rows.index[0]
    if len(rows) == 1:  # one date gets some width
        rows = rows.iloc[[0, 0]].set_axis([time - 0.25, time + 0.25])
        ax.set(xlim=(time - 1, time + 1), xticks=[time])
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=2))
    draw_fan(ax, rows[list(FAN_COLUMNS)], label_of(name))
    ax.plot(rows.index, rows["mean"], color=ORANGE, ls="--", label="Mean")
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.legend()
    return ax


def _shown_event(by_date: pd.DataFrame, name: str) -> str:
    """That of a contract in force, unless that has one date and another has more."""
    events = list(by_date.xs(name).index.get_level_values("event"))
    return max(
        dict.fromkeys([*[IN_FORCE] * (IN_FORCE in events), *events]),
        key=lambda each: min(events.count(each), 2),
    )


def passes_frame(convergence: Convergence) -> pd.DataFrame:
    import pandas as pd

    columns = {name: getattr(convergence, name) for name in ("bound", "objective", "error")}
    return pd.DataFrame(columns, pd.RangeIndex(1, len(convergence.bound) + 1, name="pass"))


def passes_plot(convergence: Convergence) -> Plot:
    return Plot("The bound, and what the strategy earns, after each pass", partial(plot_passes, convergence))


def plot_passes(convergence: Convergence, ax: Axes | None = None) -> Axes:
    bound, earned, error = convergence.bound, convergence.objective, convergence.error
    ax, passes = labelled_axes(ax, "Pass", "Objective"), np.arange(1, len(bound) + 1)
    ax.plot(passes, bound, ".-", color=RED, label="Bound: no strategy does better")
    ax.plot(passes, earned, ".-", color=BLUE, label="What the strategy earns")
    if error.any():
        ax.fill_between(
            passes, earned - error, earned + error, color=BLUE, alpha=0.2, lw=0, label="95% interval"
        )
    # The first passes are far off, and would flatten the rest.
    later = np.array([bound, earned - error, earned + error])[:, len(bound) // 4 :]
    if margin := 0.3 * np.ptp(later):
        ax.set_ylim(later.min() - margin, later.max() + margin)
    ax.locator_params(axis="x", integer=True)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.legend()
    return ax
