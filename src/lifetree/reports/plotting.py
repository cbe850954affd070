"""What all plots share. Matplotlib loads on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

PLOT_SIZE = (7.5, 3.6)
BLUE, ORANGE, GREEN, RED = "#1f5f99", "#d9822b", "#2e8b6b", "#b5372f"
FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
FAN_COLUMNS = ("p5", "p25", "median", "p75", "p95")
STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "font.size": 9.5,
    "svg.hashsalt": "lifetree",
    "text.parse_math": False,
}


def labelled_axes(ax: Axes | None, x: str, y: str, *, percent: str = "") -> Axes:
    """`ax`, or a new Axes, with both labels set. `percent` names the axes that show fractions: "x", "y" or "xy"."""
    from matplotlib.ticker import PercentFormatter

    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=PLOT_SIZE, layout="constrained")
    ax.set(xlabel=x, ylabel=y)
    for name in percent:
        getattr(ax, f"{name}axis").set_major_formatter(PercentFormatter(1.0))
    return ax


def log_scale(ax: Axes, name: str) -> None:
    """Make the axis "x" or "y" logarithmic. Matplotlib's own labels for that need the maths that STYLE turns off."""
    from matplotlib.ticker import LogFormatter

    getattr(ax, f"set_{name}scale")("log")
    axis = getattr(ax, f"{name}axis")
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(LogFormatter())


def draw_fan(ax: Axes, quantiles: pd.DataFrame, label: str, color: str = BLUE) -> None:
    """Draw a table with the FAN_COLUMNS against its index."""
    x = quantiles.index
    ax.fill_between(x, quantiles["p5"], quantiles["p95"], color=color, alpha=0.15, lw=0, label="5% to 95%")
    ax.fill_between(x, quantiles["p25"], quantiles["p75"], color=color, alpha=0.3, lw=0, label="25% to 75%")
    ax.plot(x, quantiles["median"], color=color, label=f"{label}, median")


def draw_income_fan(ax: Axes, by_age: pd.DataFrame, label: str) -> Axes:
    """A fan of amounts from 0 up, with the table's `mean`."""
    draw_fan(ax, by_age, label)
    ax.plot(by_age.index, by_age["mean"], color=ORANGE, ls="--", label="Mean")
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter("{x:,.6g}")
    ax.legend(loc="upper left")
    return ax
