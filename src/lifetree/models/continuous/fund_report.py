"""What the pages of the funds share: their holdings, warnings and plots."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from lifetree.analytic.continuous.claim_floor import ClaimFloorFund
from lifetree.analytic.continuous.floor import FloorFund
from lifetree.checks import Floats
from lifetree.models.continuous.hedging import FundFigures, Hedge, in_stocks
from lifetree.reports.page import Figure, Table, Unit
from lifetree.reports.plotting import BLUE, ORANGE, labelled_axes, log_scale

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_IN_SUMMARY = 12
_LEVELS = np.linspace(0.01, 0.99, 197)


def holding_figures(hedge: Hedge) -> list[Figure]:
    return [
        Figure(
            f"hedge.{name}",
            f"{name.replace('_', ' ').capitalize()} at the start",
            value,
            "percent",
            "of wealth",
        )
        for name, value in hedge.first_holdings().items()
        if name not in ("wealth", "assets_in_hand")
    ]


def borrowing_warnings(hedge: Hedge) -> list[str]:
    first = hedge.first_holdings()
    return [
        f"The strategy starts with {first[name]:.0%} of wealth in {name}. The model allows unlimited "
        "borrowing and short sales."
        for name in first
        if first[name] < -0.005 and not name.endswith(("exposure", "in_hand"))
    ]


def summary_table(members: pd.DataFrame, units: dict[str, Unit]) -> Table:
    """These columns, for no more members than fit a screen."""
    caption = "Results" if len(members) <= _MOST_IN_SUMMARY else f"The first {_MOST_IN_SUMMARY} members"
    return Table(caption, members[list(units)].head(_MOST_IN_SUMMARY), units)


def plot_payoff(result: FundFigures[FloorFund | ClaimFloorFund], ax: Axes | None = None) -> Axes:
    """The fund's final wealth and its floor, from bad markets to good ones.

    Several funds are taken where each market outcome makes likeliest.
    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, "Market outcome (percentile)", "The fund's final wealth", percent="x")
    fund = result._hedge.fund
    states = _ranked_states(result, fund.term)
    wealth = fund.wealth(fund.term, states)[0]
    ax.plot(_LEVELS, wealth, color=BLUE, label="payoff")
    if (floor := fund.floor_at(states)).any():
        ax.plot(_LEVELS, floor, "--", color=ORANGE, label="floor")
    if wealth.max() > 20 * wealth.min():
        log_scale(ax, "y")
    ax.legend()
    return ax


def plot_hedge(result: FundFigures, ax: Axes | None = None) -> Axes:
    """The exposure to the stock against wealth, at three dates. The rate or the variance is today's.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, "The fund's wealth", "Exposure to the stock, of wealth", percent="y")
    for time in result._hedge.fund.term * np.array([0.25, 0.5, 0.9]):
        held = result._hedge.holdings(time, _ranked_states(result, time))
        ax.plot(held["wealth"], in_stocks(held), label=f"year {time:g}")
    if held["wealth"].max() > 20 * held["wealth"].min():
        log_scale(ax, "x")
    ax.legend()
    return ax


def draw_rules(ax: Axes, risk_aversions: pd.Series, by_rule: pd.DataFrame) -> Axes:
    """A dot for each member under each sharing rule."""
    for rule, marker in zip(by_rule, "o+x", strict=False):
        ax.plot(risk_aversions, by_rule[rule], marker, ms=5, alpha=0.8, label=rule)
    ax.legend(title="Sharing rule")
    return ax


def _ranked_states(result: FundFigures, time: float) -> Floats:
    """Log kernels from bad to good: quantiles of the normal law with the kernel's first moments."""
    half, whole = result._hedge.fund.market.log_moment(np.array([0.5, 1.0]), time)
    return 4 * half - whole - np.sqrt(max(4 * whole - 8 * half, 0)) * ndtri(_LEVELS)
