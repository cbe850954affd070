"""What all plots share. Matplotlib loads on first use."""

from __future__ import annotations

import itertools
import re
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

PLOT_SIZE = (7.5, 3.2)
BLUE, ORANGE, GREEN, RED = "#1f5f99", "#d9822b", "#2e8b6b", "#b5372f"
FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
FAN_COLUMNS = ("p5", "p25", "median", "p75", "p95")
QUANTILE_STYLES = ("--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "font.size": 9.5,
    "savefig.dpi": 150,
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


def log_scale(ax: Axes, name: str, *, is_fine: bool = False, percent: bool = False) -> None:
    """Make the axis "x" or "y" logarithmic. Matplotlib's own labels for that need the maths that STYLE turns off."""
    from matplotlib.ticker import LogFormatter, LogLocator, NullFormatter

    getattr(ax, f"set_{name}scale")("log")
    axis = getattr(ax, f"{name}axis")
    if is_fine:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter((lambda x, _: f"{100 * x:.10g}%") if percent else "{x:,.10g}")
    axis.set_minor_formatter(NullFormatter() if is_fine else LogFormatter())


def draw_fan(ax: Axes, quantiles: pd.DataFrame, label: str, color: str = BLUE) -> None:
    """Draw a table with the FAN_COLUMNS against its index, and a line for each other quantile that it has."""
    x = quantiles.index
    ax.fill_between(x, quantiles["p5"], quantiles["p95"], color=color, alpha=0.15, lw=0, label="5% to 95%")
    ax.fill_between(x, quantiles["p25"], quantiles["p75"], color=color, alpha=0.3, lw=0, label="25% to 75%")
    ax.plot(x, quantiles["median"], color=color, label=f"{label}, median")
    for name, style in zip(chosen_quantiles(quantiles), itertools.cycle(QUANTILE_STYLES)):
        ax.plot(x, quantiles[name], color=color, ls=style, lw=1, label=f"{name[1:]}%")


def chosen_quantiles(table: pd.DataFrame) -> list[str]:
    """Its columns of quantiles beside those of the fan."""
    return [name for name in table if re.fullmatch(r"p[\d.]+", str(name)) and name not in FAN_COLUMNS]


def draw_amounts(ax: Axes, amounts: Mapping[str, float], *, is_loss: bool = False) -> Axes:
    """A bar for each amount from the top down, green where it is welcome."""
    names, widths = list(amounts)[::-1], list(amounts.values())[::-1]
    colors = [RED if (width > 0) == is_loss else GREEN for width in widths]
    ax.barh(
        range(len(names)), widths, 0.6, color=colors, tick_label=[textwrap.fill(name, 20) for name in names]
    )
    ax.axvline(0, color="0.3", lw=0.8)
    money_ticks(ax.xaxis)
    return ax


def money_ticks(axis: Axis) -> None:
    """Few enough, and short enough, to stay apart."""
    from matplotlib.ticker import MaxNLocator

    def label(amount: float, _: object) -> str:
        largest = max(map(abs, axis.get_view_interval()))
        size, suffix = (1e9, " bn") if largest >= 1e9 else (1e6, " m") if largest >= 1e6 else (1, "")
        return f"{amount / size:z,.10g}{suffix * bool(amount)}"

    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(label)


def draw_income_fan(ax: Axes, by_age: pd.DataFrame, label: str) -> Axes:
    """A fan of amounts from 0 up, with the table's `mean` and any `floor`."""
    draw_fan(ax, by_age, label)
    ax.plot(by_age.index, by_age["mean"], color=ORANGE, ls="--", label="Mean")
    if "floor" in by_age:
        ax.plot(by_age.index, by_age["floor"], color=RED, lw=1.2, label="Floor")
    first = by_age["median"].iloc[0]
    if by_age["p95"].max() > 8 * first and by_age["p5"].min() > first / 20:  # else the early years are a line
        log_scale(ax, "y", is_fine=True)
    else:
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.legend(loc="upper left")
    return ax
