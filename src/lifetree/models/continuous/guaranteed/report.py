"""The text, tables and plots of the figures."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lifetree.models.continuous.fund_report import (
    borrowing_warnings,
    holding_figures,
    plot_hedge,
    plot_payoff,
)
from lifetree.models.continuous.guaranteed.model import GuaranteedInvestmentResult
from lifetree.models.continuous.hedging import in_stocks
from lifetree.reports.page import Appendix, Facts, Figure, Plot, Section, Summary, Table, Unit
from lifetree.reports.plotting import BLUE, ORANGE, labelled_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIGURES: dict[str, tuple[str, Unit, str]] = {
    "expected_return": ("Expected return", "percent", "log return a year on the net capital"),
    "return_lower_bound": ("Lower bound on the expected return", "percent", ""),
    "return_upper_bound": (
        "Upper bound on the expected return",
        "percent",
        "that of the growth-optimal strategy",
    ),
    "survivor_certainty_equivalent": ("Certainty equivalent", "money", "for a survivor"),
    "binding_probability": ("Chance of only the guarantee", "percent", ""),
    "highest_guarantee": ("Highest guarantee", "money", "that the net capital can finance"),
    "net_capital": ("Net capital", "money", "premiums less death cover"),
    "premium_value": ("Value of the premiums", "money", ""),
    "cover_value": ("Value of the death cover", "money", ""),
}


def summary(result: GuaranteedInvestmentResult) -> Summary:
    warnings, first = borrowing_warnings(result._hedge), result._hedge.first_holdings()
    contract, stock = result.model.contract, in_stocks(first) * first["wealth"]
    if stock > first["assets_in_hand"] and np.any(contract.premium):
        warnings.append(
            f"The strategy borrows against future premiums: it starts with {stock:,.2f} in the stock and "
            f"{first['assets_in_hand']:,.2f} in hand."
        )
    figures = [
        Figure(key, label, getattr(result, key), unit, note) for key, (label, unit, note) in _FIGURES.items()
    ]
    if np.any(contract.premium) and (later := result.later_premiums):
        note = "of wealth, at log utility without guarantee or cover"
        figures.append(Figure("later_premiums.cost", "Cost of not borrowing", later["cost"], "percent", note))
    linked = " and a claim on the funds" * bool(contract.linked_guarantee)
    if linked and isinstance(contract.linked_guarantee, int | float):
        linked = f" and the fund's growth on {contract.linked_guarantee:,.2f}"
    return Summary(
        "Investment under a guarantee",
        f"With {contract.guarantee:,.2f}{linked} guaranteed, the best strategy has an expected return of "
        f"{result.expected_return:.2%} a year.",
        [*figures, *holding_figures(result._hedge)],
        warnings=warnings,
        leading=[
            "expected_return",
            "survivor_certainty_equivalent",
            "binding_probability",
            "highest_guarantee",
        ],
    )


def sections(result: GuaranteedInvestmentResult) -> Sequence[Section]:
    model, contract = result.model, result.model.contract
    units: dict[str, Unit] = {
        "guarantee": "money",
        **{key: unit for key, (_, unit, _) in _FIGURES.items()},
    }
    later = "; ".join(f"{each:,.2f}" for each in np.atleast_1d(contract.premium))
    premiums = f"{contract.first_premium:,.2f}, then {later} a period ({contract.periods_per_year:g} a year)"
    facts = [
        ("Insured", f"{model.life.describe()}, risk aversion {model.preferences.risk_aversion:g}"),
        ("Mortality", model.life.mortality.describe()),
        ("Term", f"{contract.term:g} years"),
        ("Premiums", premiums),
        ("Death benefit", f"{contract.death_benefit:,.2f}"),
        ("Market", model.market.describe()),
    ]
    return [
        Section(
            "What the guarantee costs",
            [
                Plot("Return against the guarantee", partial(plot_frontier, result)),
                Table("Guarantees", result.frontier(), units),
            ],
        ),
        Section(
            "The strategy, per policy sold",
            [Plot("Payoff", partial(plot_payoff, result)), Plot("Hedge", partial(plot_hedge, result))],
        ),
        Appendix("Assumptions", [Facts(facts)]),
    ]


def plot_frontier(result: GuaranteedInvestmentResult, ax: Axes | None = None) -> Axes:
    """The expected return against the guarantee, between its bounds.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, "Survival guarantee", "Expected return, a year", percent="y")
    frontier = result.frontier()
    bounds = frontier["return_lower_bound"], frontier["return_upper_bound"]
    ax.fill_between(frontier.index, *bounds, color=BLUE, alpha=0.12, lw=0, label="bounds")
    ax.plot(frontier["expected_return"], color=BLUE)
    ax.plot(result.model.contract.guarantee, result.expected_return, "o", color=ORANGE, label="this contract")
    ax.axvline(result.highest_guarantee, ls=":", color="grey", label="highest guarantee")
    ax.legend()
    return ax
