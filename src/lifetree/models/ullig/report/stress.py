"""What a page says about the values of a contract or a book under shocks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from lifetree.contracts.shocks import ShockSet
from lifetree.models.ullig.report.course import money_table
from lifetree.models.ullig.report.labels import Label
from lifetree.models.ullig.report.trial import noted_figure
from lifetree.reports.formats import show_interval, show_within
from lifetree.reports.page import Block, Facts, Figure, Plot, Section, Table
from lifetree.reports.plotting import draw_amounts, labelled_axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def combined_figures(stresses: Mapping[str, Any]) -> list[Figure]:
    label = Label("Combined loss", "money", "by the correlation matrix")
    return [] if stresses["combined_loss"] is None else [noted_figure("combined_loss", label, stresses)]


def shock_frame(stresses: Mapping[str, Any]) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(stresses["shocks"]).set_index("name").rename_axis("shock")
    for place, (end, values) in enumerate(
        zip(("low", "high"), zip(*frame.pop("loss_interval"), strict=True), strict=True), 2
    ):
        frame.insert(place, f"loss_interval.{end}", values)
    return frame


def shock_table(stresses: Mapping[str, Any]) -> Table:
    import pandas as pd

    rows = [
        (
            row["name"].replace("_", " "),
            row["loss"],
            show_interval(row["loss_interval"], "money"),
            row["value"],
            row["guarantee_cost"],
        )
        for row in stresses["shocks"]
    ]
    frame = pd.DataFrame(rows, columns=["shock", "loss", "95% interval", "value", "guarantee_cost"])
    texts = {
        key: [show_within(row[key], _wider(row, stresses, key), "money") for row in stresses["shocks"]]
        for key in ("loss", "value", "guarantee_cost")
    }
    return replace(money_table("Risk-neutral values after each shock", frame), texts=texts)


def _wider(row: Mapping[str, Any], stresses: Mapping[str, Any], key: str) -> list[float]:
    """A loss is known closely, on the same random numbers. A value after it has the error of that before, too."""
    intervals = filter(None, [row["loss_interval"], stresses.get(f"{key}_interval")])
    return max(intervals, key=lambda ends: ends[1] - ends[0])


def shock_section(shocks: ShockSet, stresses: Mapping[str, Any]) -> Section:
    import pandas as pd

    text = (
        "A loss is the value before the shock less that after it, on the same random numbers. The shocks are those of "
        "the given file, and the figures are no regulatory capital."
    )
    rows = [(name.replace("_", " ").capitalize(), shock.describe()) for name, shock in shocks.shocks.items()]
    blocks: list[Block] = [
        text,
        *[Plot("Loss of value under each shock", partial(plot_losses, stresses))] * (len(rows) > 1),
        Facts(rows),
    ]
    if shocks.risks:
        matrix = pd.DataFrame(shocks.correlation, pd.Index(shocks.risks, name="correlation of"), shocks.risks)
        blocks.append(Table("Correlations of the risks", matrix))
    return Section("Shocks", blocks)


def plot_losses(stresses: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    rows = sorted(stresses["shocks"], key=lambda row: -row["loss"])
    losses = {row["name"].replace("_", " "): row["loss"] for row in rows}
    return draw_amounts(labelled_axes(ax, "Loss of value (money)", ""), losses, is_loss=True)
