"""The text, tables and plots of the figures."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from lifetree import checks
from lifetree.analytic.continuous.members import (
    SUBSISTENCE_RULES,
)
from lifetree.markets.heston import HedgingOption, Heston
from lifetree.models.continuous.fund_report import (
    borrowing_warnings,
    draw_rules,
    holding_figures,
    plot_hedge,
    summary_table,
)
from lifetree.models.continuous.subsistence.model import DEMANDS, SubsistenceResult
from lifetree.reports.page import Appendix, Facts, Figure, Plot, Section, Summary, Table, Unit
from lifetree.reports.plotting import labelled_axes, log_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNITS: dict[str, Unit] = {
    "contribution": "money",
    "risk_aversion": "number",
    "subsistence": "money",
    "certainty_equivalent_return": "percent",
    "loss": "percent",
}


def warnings(result: SubsistenceResult) -> Sequence[str]:
    remarks = borrowing_warnings(result._hedge)
    if isinstance(market := result.model.market, Heston) and market.variance_reaches_zero:
        remarks.append(
            "The variance can reach 0, as 2 * speed * mean_variance is below variance_volatility squared "
            "(the Feller condition fails)."
        )
    return remarks


def summary(result: SubsistenceResult) -> Summary:
    figures = result._figures()
    labels = {
        "mean_return": "Mean certainty-equivalent return",
        "mean_loss": "Mean loss",
        "largest_loss": "Largest loss",
    }
    return Summary(
        "Collective fund with subsistence levels",
        f"The {figures['sharing']} rule costs the members {100 * figures['mean_loss']:z.2f} points of "
        "certainty-equivalent return a year on average, against investing alone.",
        [
            *(Figure(key, label, figures[key], "percent", "a year") for key, label in labels.items()),
            *holding_figures(result._hedge),
        ],
        [summary_table(result.members, _UNITS)],
        warnings(result),
    )


def sections(result: SubsistenceResult) -> Sequence[Section]:
    facts = [("Term", f"{result.model.scheme.term:g} years"), ("Market", result.model.market.describe())]
    demands = []
    if isinstance(result.model.market, Heston):
        demands = [
            Plot(
                f"{name.replace('_', ' ').capitalize()} at half the term",
                partial(plot_demands, result, figure=name),
            )
            for name in DEMANDS[:3]
        ]
        option = result.model.option or HedgingOption()
        facts.append(
            (
                "Option",
                f"a {option.kind} struck at {option.strike:.0%} of the price, always {option.maturity:g} years from expiry",
            )
        )
    return [
        Section(
            "Sharing rules",
            [
                Plot("Returns by sharing rule", partial(plot_returns, result)),
                Table(
                    "Certainty-equivalent returns",
                    result.by_rule,
                    dict.fromkeys(SUBSISTENCE_RULES, "percent"),
                ),
                Table("Members", result.members, _UNITS),
            ],
        ),
        Section("The strategy", [Plot("Hedge", partial(plot_hedge, result)), *demands]),
        Appendix("Assumptions", [Facts(facts)]),
    ]


def plot_returns(result: SubsistenceResult, ax: Axes | None = None) -> Axes:
    """Each member's certainty-equivalent return against risk aversion, under each sharing rule.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, "Risk aversion", "Certainty-equivalent return, a year", percent="y")
    return draw_rules(ax, result.members["risk_aversion"], result.by_rule)


def plot_demands(
    result: SubsistenceResult, ax: Axes | None = None, *, figure: str = "wealth", time: float | None = None
) -> Axes:
    """Under Heston, a column `figure` of `result.demands(time)` against the pricing kernel, with a line for each variance.

    It draws the `result` on `ax`, by default on new Axes. `time` defaults to half the term.
    """
    values = result.demands(time)[checks.one_of("figure", figure, DEMANDS)]
    ax = labelled_axes(ax, "Pricing kernel (low is a good market)", figure.replace("_", " ").capitalize())
    for variance in values.index.unique("variance"):
        ax.plot(values[variance], label=f"{variance:.3g}")
    log_scale(ax, "x", is_fine=True)
    ax.legend(title="Variance")
    return ax
