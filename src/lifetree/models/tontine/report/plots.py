"""Plots of a solved tontine."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from lifetree.reports.plotting import BLUE, RED, draw_income_fan, labelled_axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FEW_ALIVE = 1e-3


class ByAge(Protocol):
    """A result, or its trial out of sample."""

    @property
    def by_age(self) -> pd.DataFrame: ...


def plot_payouts(result: ByAge, ax: Axes | None = None) -> Axes:
    """The fan of a survivor's yearly payout by age. It draws the `result` on `ax`, by default on new Axes."""
    return draw_income_fan(
        labelled_axes(ax, "Age", "Yearly payout to a survivor"), _likely_ages(result), "Payout"
    )


def plot_fund_share(result: ByAge, ax: Axes | None = None) -> Axes:
    """The mean share of savings held in the fund, by age. It draws the `result` on `ax`, by default on new Axes."""
    ax = labelled_axes(ax, "Age", "Mean share of savings in the fund", percent="y")
    return _from_zero(ax, _likely_ages(result)["fund_share"], BLUE)


def plot_floor_chance(result: ByAge, ax: Axes | None = None) -> Axes:
    """The chance that a survivor's payout is at the floor, by age.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, "Age", "Chance of a payout at the floor", percent="y")
    return _from_zero(ax, _likely_ages(result)["at_floor"], RED)


def _likely_ages(result: ByAge) -> pd.DataFrame:
    """The ages that one member in a thousand reaches. Later payouts would swamp the scale."""
    return result.by_age[result.by_age["alive"] >= _FEW_ALIVE]


def _from_zero(ax: Axes, values: pd.Series, color: str) -> Axes:
    ax.plot(values.index, values, color=color, marker=".")
    ax.set_ylim(min(0, 1.1 * values.min()), max(0.01, 1.1 * values.max()))
    return ax
