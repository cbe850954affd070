"""Plots that serve every fund."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from lifetree.analytic.continuous.floor import FloorFund
from lifetree.checks import Floats
from lifetree.models.continuous.hedging import FundFigures, hedge_of, in_stocks
from lifetree.reports.plotting import BLUE, ORANGE, labelled_axes, log_scale

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


_LEVELS = np.linspace(0.01, 0.99, 197)


def plot_payoff(result: FundFigures[FloorFund], ax: Axes | None = None) -> Axes:
    """The fund's final wealth and its floor, from bad markets to good ones.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, "Market outcome (percentile)", "The fund's final wealth", percent="x")
    fund = hedge_of(result).fund
    states = _ranked_states(result, fund.term)
    wealth = fund.wealth(fund.term, states)[0]
    ax.plot(_LEVELS, wealth, color=BLUE, label="payoff")
    if (floor := np.exp(fund.payoff.floor.log_at(states))).any():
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
    for time in hedge_of(result).fund.term * np.array([0.25, 0.5, 0.9]):
        held = hedge_of(result).holdings(time, _ranked_states(result, time))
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
    half, whole = hedge_of(result).fund.market.log_moment(np.array([0.5, 1.0]), time)
    return 4 * half - whole - np.sqrt(max(4 * whole - 8 * half, 0)) * ndtri(_LEVELS)
