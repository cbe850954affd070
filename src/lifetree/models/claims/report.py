"""What the summary and the report of a claim say."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from lifetree.contracts.claims import Call, Put
from lifetree.models.claims.routes import CLOSE, Solution
from lifetree.reports.formats import first_figures, show
from lifetree.reports.page import Appendix, Facts, Figure, Plot, Section, Summary
from lifetree.reports.plotting import BLUE, RED, labelled_axes
from lifetree.trees.arbitrage import arbitrage_warning
from lifetree.trees.market import Market
from lifetree.trees.moment_fit import MatchedTree

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(solution: Solution, ax: Axes | None = None) -> Axes:
    ax, outcomes = labelled_axes(ax, "The fund's last price", "Amount (money)"), solution.strategy.outcomes()
    outcomes = outcomes.iloc[:: max(len(outcomes) // 2000, 1)]
    ax.plot(
        outcomes["fund_price"],
        outcomes["claim"] + outcomes["surplus"],
        "o",
        ms=4,
        color=BLUE,
        label="Final wealth",
    )
    ax.plot(outcomes["fund_price"], outcomes["claim"], "x", ms=3, color=RED, label="Claim")
    ax.legend()
    return ax


def warnings(solution: Solution) -> Sequence[str]:
    tree = solution.setting.tree
    missed = tree.fit_warning() if isinstance(tree, MatchedTree) else None
    remarks = list(filter(None, [arbitrage_warning(tree), missed]))
    if solution.bound is not None and not solution.bound * (1 - CLOSE) <= (
        solution.certainty_equivalent or 0
    ):
        remarks.append(
            f"The strategy is not proven optimal: a certainty equivalent of up to {solution.bound:.6g} may be "
            "possible. A less extreme risk aversion or a smaller tree would settle it."
        )
    return remarks


def summary(solution: Solution) -> Summary:
    figures = [
        Figure("price", "Super-replication price", solution.price, "money", "meets the claim on every path")
    ]
    if solution.certainty_equivalent is not None:
        figures.append(
            Figure(
                "certainty_equivalent",
                "Certainty equivalent",
                solution.certainty_equivalent,
                "money",
                "of the surplus",
            )
        )
    figures.append(
        Figure(
            "expected_surplus",
            "Expected surplus",
            solution.strategy.expected_surplus,
            "money",
            "not discounted",
        )
    )
    figures += first_figures(solution.strategy.first_decision)
    answer = (
        f"With {show(solution.price, 'money')}, and {'with' if solution.setting.short_sales else 'without'} short "
        "sales, the claim can be met on every path of this tree. A tree with more extreme branches can need more."
    )
    return Summary("A claim on a market tree", answer, figures, warnings=warnings(solution))


def sections(solution: Solution) -> Sequence[Section]:
    setting, market = solution.setting, solution.setting.market
    rows = [
        ("Claim", str(setting.claim) if isinstance(setting.claim, Call | Put) else "as given"),
        ("Term in years", f"{setting.tree.times[-1]:g}"),
        ("Steps", str(setting.tree.depth)),
        *(
            market.assumptions()
            if isinstance(market, Market)
            else [("Market", market.source or "a given tree")]
        ),
    ]
    if setting.preferences:
        rows += [
            ("Wealth", show(setting.wealth, "money")),
            ("Risk aversion", show(setting.preferences.risk_aversion)),
        ]
    return [
        Appendix("Assumptions", [Facts(rows)]),
        Section("Outcomes", [Plot("Claim and final wealth", partial(plot, solution))]),
    ]
