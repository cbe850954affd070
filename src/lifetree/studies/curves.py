"""What the plots of studies share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lifetree.reports.page import Unit
from lifetree.reports.plotting import labelled_axes
from lifetree.studies.labels import axis_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_LEGEND = 16


def unit_axes(ax: Axes | None, x: tuple[str, Unit], y: tuple[str, Unit]) -> Axes:
    """Axes from a label and a unit for each direction."""
    percent = "".join(name for name, (_, unit) in zip("xy", (x, y), strict=True) if unit == "percent")
    ax = labelled_axes(ax, axis_label(*x), axis_label(*y), percent=percent)
    for axis, (_, unit) in ((ax.xaxis, x), (ax.yaxis, y)):
        if unit == "money":
            axis.set_major_formatter("{x:,.10g}")
    return ax


def add_legend(ax: Axes, title: str | None = None) -> None:
    """Beside the plot, where it covers no curve."""
    if 0 < len(ax.get_legend_handles_labels()[1]) <= _LONGEST_LEGEND:
        ax.legend(title=title, loc="upper left", bbox_to_anchor=(1.01, 1), alignment="left")
