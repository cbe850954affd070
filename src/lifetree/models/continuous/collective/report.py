"""The text, tables and plots of the figures."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lifetree.models.continuous.collective.model import CollectiveResult
from lifetree.models.continuous.fund_report import (
    borrowing_warnings,
    draw_rules,
    holding_figures,
    plot_hedge,
    plot_payoff,
    summary_table,
)
from lifetree.reports.page import Appendix, Facts, Figure, Plot, Section, Summary, Table, Unit
from lifetree.reports.plotting import labelled_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNITS: dict[str, Unit] = {
    "contribution": "money",
    "risk_aversion": "number",
    "guarantee": "money",
    "bonus_share": "percent",
    "wealth_equivalent_ratio": "number",
}


def warnings(result: CollectiveResult) -> Sequence[str]:
    remarks = borrowing_warnings(result._hedge)
    if np.isinf(result._hedge.fund.log_multiplier):
        remarks.append("The floors take the whole budget, so there is no bonus to share.")
    if len(ruined := result.members.index[result.members["certainty_equivalent"] == 0]):
        remarks.append(
            f"Members without a floor ({', '.join(ruined[:5])}{', ...' * (len(ruined) > 5)}) get nothing when "
            "the fund's floor binds. At a risk aversion of 1 or more their expected utility is minus "
            "infinity; their certainty equivalent is 0."
        )
    return remarks


def summary(result: CollectiveResult) -> Summary:
    figures = result._figures()
    shown: list[tuple[str, str, Unit, str]] = [
        ("mean_wealth_equivalent_ratio", "Mean wealth equivalent", "number", "per unit paid in"),
        ("lowest_wealth_equivalent_ratio", "Lowest wealth equivalent", "number", "per unit paid in"),
        ("binding_probability", "Chance of no bonus", "percent", ""),
        ("invested", "Invested", "money", "after the fee"),
        ("floor_value", "Cost of the floors", "money", ""),
    ]
    return Summary(
        "Collective fund",
        f"Under the {figures['sharing']} rule, {figures['members_gaining']:,} of {len(result.members):,} members "
        "are better off than investing alone without a guarantee.",
        [
            *(Figure(key, label, figures[key], unit, note) for key, label, unit, note in shown),
            *holding_figures(result._hedge),
        ],
        [summary_table(result.members, _UNITS)],
        warnings(result),
    )


def sections(result: CollectiveResult) -> Sequence[Section]:
    scheme = result.model.scheme
    facts = [
        ("Term", f"{scheme.term:g} years"),
        ("Fee", f"{scheme.fee:.2%}"),
        ("Market", result.model.market.describe()),
    ]
    return [
        Section(
            "Who gains",
            [
                "A wealth equivalent is what a member would need alone to be as well off.",
                Plot("Wealth equivalents by sharing rule", partial(plot_wealth_equivalents, result)),
                Table("Wealth equivalents per unit paid in", result.by_rule),
                Table("Members", result.members, _UNITS),
            ],
        ),
        Section(
            "The strategy",
            [Plot("Payoff", partial(plot_payoff, result)), Plot("Hedge", partial(plot_hedge, result))],
        ),
        Appendix("Assumptions", [Facts(facts)]),
    ]


def plot_wealth_equivalents(result: CollectiveResult, ax: Axes | None = None) -> Axes:
    """Each member's wealth equivalent against risk aversion, under each sharing rule.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, "Risk aversion", "Wealth equivalent per unit paid in")
    ax.axhline(1, color="grey", lw=0.8)
    return draw_rules(ax, result.members["risk_aversion"], result.by_rule)
