"""Plots of a solved ULLIG contract. Each draws on `ax`, or on a new Axes, and returns it.

All but the fund tree show the strategy out of sample, where the result has such paths.
"""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.simulation.tables import Tables
from lifetree.reports.formats import asset_text, show
from lifetree.reports.page import Unit
from lifetree.reports.plotting import BLUE, GREEN, ORANGE, RED, draw_fan, labelled_axes, log_scale
from lifetree.reports.tree_plots import draw_edges

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_MOST_LABELS = 10
_OTHER_FUNDS = ("tab:purple", "tab:brown", "tab:cyan", "tab:gray")
_TIME, _YEAR = "Years since the start", "Contract year"


def plot_shortfall_sizes(result: Tables, ax: Axes | None = None) -> Axes:
    """The chance of a shortfall above each size in a `result`, on `ax`."""
    ax = labelled_axes(ax, "Size of the shortfall (money)", "Chance of a larger one")
    ledger = result._leading._ledger
    if not (chance := ledger.shortfall_probability):
        ax.text(0.5, 0.5, "No shortfall", ha="center", transform=ax.transAxes)
        return ax
    level = ledger.terms.setting.risk_level
    # A few paths are noise, and a rare death would stretch the axis.
    rarest = min(max(chance / 200, 0.0005), chance / 10, (1 - level) / 2)
    sizes = np.linspace(0, 1.05 * ledger.losses.tail_risk(1 - rarest)[0], 400)
    ax.plot(sizes, np.maximum(ledger.losses.chance_above(sizes), rarest / 100), color=BLUE, lw=2)
    for name, size, color in ("Value at risk", ledger.value_at_risk, ORANGE), ("CVaR", ledger.cvar, RED):
        if 0 < size < sizes[-1]:
            ax.axvline(size, color=color, ls="--", lw=1, label=f"{name}, {100 * level:g}%")
    log_scale(ax, "y", is_fine=True, percent=True)
    ax.set(xlim=(0, sizes[-1]), ylim=(0.8 * rarest, min(1.6 * chance, 1.05)))
    _group_thousands(ax.xaxis)
    if ax.get_legend_handles_labels()[1]:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return ax


def plot_shortfall_probability(result: Tables, ax: Axes | None = None) -> Axes:
    """The chance of a shortfall in each year, by cause. It draws the `result` on `ax`, by default on new Axes."""
    ax = labelled_axes(ax, _YEAR, "Shortfall probability", percent="y")
    return _bars_by_cause(ax, result, "shortfall_probability", "percent")


def plot_expected_shortfall(result: Tables, ax: Axes | None = None) -> Axes:
    """Each year's part of the expected shortfall, by cause.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, _YEAR, "Mean shortfall (money)")
    return _bars_by_cause(ax, result, "expected_shortfall", "money")


def plot_survival_benefit(result: Tables, ax: Axes | None = None) -> Axes:
    """The distribution functions of the survival benefit, the portfolio and the guarantee.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, "Amount at maturity (money)", "Chance of at most this amount", percent="y")
    outcomes, levels = result._leading.survival_benefit, np.linspace(0.001, 0.99, 990)
    styles = {"portfolio": (ORANGE, ":", 2.0), "benefit": (BLUE, "-", 2.0), "guarantee": (RED, "--", 1.0)}
    for name, (color, line, width) in styles.items():
        amounts = np.quantile(outcomes[name], levels, weights=outcomes["probability"], method="inverted_cdf")
        ax.step(amounts, levels, where="post", color=color, ls=line, lw=width, label=name.capitalize())
    paid = result._ledger.terms.setting.contract.contributions
    ax.axvline(paid, color="0.4", ls="-.", lw=1, label="Paid in")
    ax.set_ylim(0, 1)
    _group_thousands(ax.xaxis)
    ax.legend(loc="lower right", title="Up to the 99% quantile")
    return ax


def plot_wealth(result: Tables, ax: Axes | None = None) -> Axes:
    """The fan of wealth over time, and the guarantee at maturity.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, _TIME, "Wealth (money)")
    draw_fan(ax, result._leading.wealth_quantiles, "Wealth")
    low, middle, high = result._leading.maturity_quantiles.loc["guarantee", ["p5", "median", "p95"]]
    term = round(result._times[-1])
    if low == high:
        ax.axhline(middle, color=RED, ls="--", lw=1, label="Guarantee at maturity")
    else:
        label = "Guarantee, 5% to 95%"
        ax.errorbar(term, middle, [[middle - low], [high - middle]], fmt="o", c=RED, capsize=4, label=label)
    return _finish(ax)


def plot_policy(result: Tables, ax: Axes | None = None) -> Axes:
    """Mean holdings and cover at the start of each year. It draws the `result` on `ax`, by default on new Axes."""
    ax = labelled_axes(ax, _YEAR, "Mean amount (money)")
    means = result._leading.policy_by_year
    below = np.zeros(len(means))
    colors = {
        "bond": BLUE,
        "fund": GREEN,
        "cover": ORANGE,
        "matching_bond": "lightsteelblue",
        "bond_fund": "thistle",
    }
    others = cycle(_OTHER_FUNDS)
    for name in means.columns.drop("wealth"):
        color, label = colors.get(name) or next(others), asset_text(name).removeprefix("the ").capitalize()
        ax.bar(means.index, means[name], 0.7, bottom=below, color=color, label=label)
        below = below + means[name].to_numpy()
    ax.set_ylim(0, 1.05 * below.max() or 1)
    return _finish(ax)


def plot_cover(result: Tables, ax: Axes | None = None) -> Axes:
    """The mean spent on cover each year, which is often too small to see beside bond and fund.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, _YEAR, "Mean spent on cover (money)")
    cover = result._leading.policy_by_year["cover"]
    _labelled_bars(ax, cover.index.to_numpy(), cover.to_numpy(), 0.7, "money", ORANGE, "Cover")
    return _finish(ax)


def plot_fund_tree(result: Tables, ax: Axes | None = None) -> Axes:
    """The first stages of the fund tree, over the fan of the fund's price.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, _TIME, "Fund price")
    draw_fan(ax, result.fund_quantiles, "Price")
    draw_edges(ax, result.tree, result._times)
    return _finish(ax)


def _bars_by_cause(ax: Axes, result: Tables, column: str, unit: Unit) -> Axes:
    table = result._leading.shortfall_by_year[column].reset_index()
    # The causes of one year stand side by side.
    years = table.groupby("year")["cause"]
    width = 0.86 / max(years.size().max(), 2)
    place = table["year"] + width * (years.cumcount() - (years.transform("size") - 1) / 2)
    for cause, color in (("death", ORANGE), ("lapse", GREEN), ("maturity", BLUE)):
        if (rows := table["cause"] == cause).any():
            heights = table[column][rows].to_numpy()
            _labelled_bars(ax, place[rows].to_numpy(), heights, 0.95 * width, unit, color, f"At {cause}")
    ax.set_xlim(int(result._times[0]) + 0.4, round(result._times[-1]) + 0.6)
    return _finish(ax)


def _labelled_bars(
    ax: Axes, years: Floats, heights: Floats, width: float, unit: Unit, color: str, label: str
) -> None:
    bars = ax.bar(years, heights, width, color=color, label=label)
    if len(years) <= _MOST_LABELS:
        ax.bar_label(
            bars, [show(height, unit) if height else "" for height in heights], fontsize=7.5, padding=2
        )
    ax.margins(y=0.1)


def _finish(ax: Axes) -> Axes:
    """Whole years along the axis, no negative amounts, and the legend clear of the data."""
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0))
    _group_thousands(ax.yaxis)
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, columnspacing=1, handlelength=1.5
    )
    return ax


def _group_thousands(axis: Axis) -> None:
    if axis.get_view_interval()[1] >= 1000:
        axis.set_major_formatter("{x:,.12g}")
