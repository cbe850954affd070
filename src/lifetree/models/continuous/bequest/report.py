"""The text, tables and plots of the figures."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lifetree.analytic.continuous.bequest import Retiree
from lifetree.contracts.preferences import Preferences
from lifetree.models.continuous.bequest.model import BequestTontineResult
from lifetree.mortality.base import early_end_warning
from lifetree.reports.page import Appendix, Facts, Figure, Plot, Section, Summary, Table, Unit
from lifetree.reports.plotting import BLUE, ORANGE, labelled_axes, log_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIGURES: dict[str, tuple[str, Unit, str]] = {
    "tontine_share": ("Tontine share", "percent", "the heirs get the rest"),
    "consumption_rate": ("Constant consumption", "percent", "of wealth a year"),
    "first_variable_rate": ("Variable consumption", "percent", "at the start, with the same share"),
    "stock_share": ("Stock", "percent", "of wealth"),
    "expected_utility": ("Expected utility", "number", "constant consumption"),
    "variable_expected_utility": ("Expected utility", "number", "variable consumption"),
}


def summary(result: BequestTontineResult) -> Summary:
    chosen = "best" if result.model.tontine_share is None else "given"
    warnings, life, last_age = [], result.model.life, result.model.last_age
    if last_age and (alive := life.mortality.for_whole_life().survival(life.age, last_age - life.age)) > 0.01:
        warnings.append(
            f"Nothing counts after age {last_age:g}, which {alive:.1%} reach. The variable plan leaves them nothing."
        )
    if early := early_end_warning(life.mortality, life.age, (last_age or 130 + life.age) - life.age):
        warnings.append(early)
    if not 0 <= result.stock_share <= 1:
        warnings.append(
            f"The plan holds {result.stock_share:.0%} in the stock, so it borrows or sells short."
        )
    if not all(
        np.isfinite(each) and each for each in (result.expected_utility, result.variable_expected_utility)
    ):
        warnings.append("Expected utility is beyond the range of a float. Give wealth in other units.")
    return Summary(
        "Tontine with a bequest account",
        f"The {chosen} tontine share is {result.tontine_share:.1%}, with {result.consumption_rate:.2%} of wealth "
        "consumed a year.",
        [
            Figure(key, label, getattr(result, key), unit, note)
            for key, (label, unit, note) in _FIGURES.items()
        ],
        warnings=warnings,
    )


def sections(result: BequestTontineResult) -> Sequence[Section]:
    model = result.model
    units: dict[str, Unit] = {"consumption_rate": "percent", "survival": "percent"}
    facts = [
        ("Retiree", f"{model.life.describe()}, wealth {model.wealth:,.2f}"),
        ("Mortality", model.life.mortality.describe()),
        ("Risk aversion", f"{model.preferences.risk_aversion:g}"),
        ("Time preference", f"{model.preferences.time_preference:.2%}"),
        ("Bequest weight", f"{model.bequest_weight:g}"),
        ("Market", model.market.describe()),
        ("Utility counts", f"up to age {model.last_age:g}" if model.last_age else "for life"),
    ]
    return [
        Section(
            "The tontine share", [Plot("Best share by risk aversion", partial(plot_tontine_share, result))]
        ),
        Section(
            "Consumption",
            [
                Plot("Consumption by age", partial(plot_consumption, result)),
                Table("Variable consumption", result.variable_consumption().iloc[::5], units),
            ],
        ),
        Section("The bequest", [Plot("What the heirs get, by age at death", partial(plot_bequest, result))]),
        Appendix("Assumptions", [Facts(facts)]),
    ]


def plot_consumption(result: BequestTontineResult, ax: Axes | None = None) -> Axes:
    """The variable and the constant rate of consumption by age.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, "Age", "Consumed a year, of wealth", percent="y")
    ax.plot(result.variable_consumption()["consumption_rate"], color=BLUE, label="variable")
    ax.axhline(result.consumption_rate, ls="--", color=ORANGE, label="constant")
    ax.set_ylim(bottom=0)
    ax.legend()
    return ax


def plot_bequest(result: BequestTontineResult, ax: Axes | None = None) -> Axes:
    """The bequest account by age, with constant consumption.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax, table = labelled_axes(ax, "Age", "Bequest account"), result.bequests()
    ax.plot(table["mean"], color=BLUE, label="mean")
    if result.stock_share:
        ax.plot(table["median"], "--", color=ORANGE, label="median")
        ax.legend()
    if table["mean"].max() > 20 * table["mean"].iloc[0] > 0:
        log_scale(ax, "y")
    return ax


def plot_tontine_share(result: BequestTontineResult, ax: Axes | None = None) -> Axes:
    """The best tontine share with constant consumption against risk aversion.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, "Risk aversion", "Tontine share", percent="y")
    model, preferences = result.model, result.model.preferences
    aversions = sorted({0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 5, 7, 10, preferences.risk_aversion})
    retirees = (
        Retiree(
            model.life,
            Preferences(each, preferences.time_preference),
            model.bequest_weight,
            model.market,
            model.last_age,
        )
        for each in aversions
    )
    ax.plot(
        aversions, [each.best_share(model.consumption_rate) for each in retirees], color=BLUE, label="best"
    )
    ax.plot(preferences.risk_aversion, result.tontine_share, "o", color=ORANGE, label="this plan")
    ax.set_ylim(-0.03, 1.03)
    ax.legend()
    return ax
