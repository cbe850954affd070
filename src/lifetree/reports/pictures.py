"""Drawing a plot for a page."""

from __future__ import annotations

import io
import math
import textwrap
from typing import TYPE_CHECKING

from lifetree.reports.page import Picture, Plot
from lifetree.reports.plotting import PLOT_SIZE, STYLE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NARROW_SIZE, _LEGEND_ROW = (4.0, 2.9), 0.2  # in inches
_LONGEST_LABEL, _LONGEST_IN_TWO_COLUMNS = 34, 23


def drawn(plot: Plot | Picture) -> Picture:
    if isinstance(plot, Picture):
        return plot
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=PLOT_SIZE, layout="constrained")
        plot.draw(ax := figure.add_subplot())
        wide = _svg(figure)
        _make_narrow(figure, ax)
        return Picture(plot.caption, wide, _svg(figure))


def _make_narrow(figure: Figure, ax: Axes) -> None:
    """Shrinking the wide picture would leave its text too small for a phone."""
    from matplotlib.ticker import MaxNLocator

    rows = 0
    if legend := ax.get_legend():
        (handles, labels), title = ax.get_legend_handles_labels(), legend.get_title().get_text()
        legend.remove()
        columns = 2 if max(map(len, labels), default=0) <= _LONGEST_IN_TWO_COLUMNS else 1
        figure.legend(handles, labels, loc="outside lower left", ncols=columns, title=title, alignment="left")
        rows = math.ceil(len(labels) / columns) + bool(title)
    if isinstance(ticks := ax.xaxis.get_major_locator(), MaxNLocator):
        ticks.set_params(nbins=4)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_label_text(textwrap.fill(axis.get_label_text(), _LONGEST_LABEL))
    figure.set_size_inches(_NARROW_SIZE[0], _NARROW_SIZE[1] + _LEGEND_ROW * rows)


def _svg(figure: Figure) -> str:
    figure.savefig(text := io.StringIO(), format="svg", metadata={"Date": None})
    return text.getvalue()
