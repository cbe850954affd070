"""What a page says about a contract's prices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from lifetree.contracts.ullig import benefits_of
from lifetree.models.ullig.analysis.prices import Prices
from lifetree.models.ullig.report.assumptions import assumptions
from lifetree.models.ullig.report.course import money_table
from lifetree.models.ullig.report.labels import Label, contract_text
from lifetree.models.ullig.report.trial import noted_figure
from lifetree.reports.formats import show, show_within
from lifetree.reports.page import Figure, Plot, Section, Summary
from lifetree.reports.plotting import draw_amounts, labelled_axes

_SOURCES = {
    "fees": "Fees and charges",
    "deaths": "Surplus or shortfall on death",
    "lapses": "Surplus or shortfall on lapse",
    "guarantee": "Topping up the guarantee",
    "expenses": "Expenses",
}


def _answer(prices: Prices) -> str:
    least, paths = show(prices.least_deposit, "money"), f"on every path of the {prices._basis}"
    funding = f"A deposit of {least} would meet these benefits {paths}; other market paths can need more."
    if any(benefit.follows_deposit for benefit in benefits_of(prices._setting.contract).values()):
        funding = (
            f"It takes {least} in place of the deposit to meet today's benefits {paths}; other market paths can "
            "need more. That is capital to hold, not a price to ask: the benefits follow the deposit, so "
            "another deposit would change them too."
        )
    if prices._setting.start:
        funding = f"A portfolio of {least} today would meet these benefits {paths}; other market paths can need more."
    if prices._basis == "sample":
        funding = "The least deposit is known only on a tree, or for the optimal strategy."
    elif math.isnan(prices.least_deposit):
        funding = f"No deposit is known that would meet these benefits {paths}."
    where = "Out of sample" if prices.out_of_sample else f"On the {prices._basis}"
    known = prices.out_of_sample or prices._figures()
    profit = show_within(known["expected_profit"], known.get("expected_profit_interval"), "money")
    kind = "given" if prices._setting.rule else "optimal"
    expenses = "after" if "expenses" in prices.profit_by_source else "before"
    return (
        f"{where}, the {kind} strategy gives the insurer an expected profit of {profit}, when a "
        "survivor gets the better of portfolio and guarantee. That is a discounted mean under real-world "
        f"probabilities, {expenses} expenses, and not a market value. {funding}"
    )


def summary(prices: Prices) -> Summary:
    labels = {
        "expected_profit": Label("Expected profit", "money"),
        "break_even_fee": Label(f"Break-even {prices.fee} fee", "percent"),
    }
    basis, figures = f"on the {prices._basis}", []
    if fresh := prices.out_of_sample:
        figures = [
            noted_figure(key, Label(name, unit, "out of sample"), fresh, "out_of_sample.")
            for key, (name, unit, _) in labels.items()
        ]
    figures += [
        Figure(key, f"{name}, {basis}", getattr(prices, key), unit) for key, (name, unit, _) in labels.items()
    ]
    figures.append(
        Figure("least_deposit", "Least deposit", prices.least_deposit, "money", f"no shortfall {basis}")
    )
    return Summary(
        f"Prices: {contract_text(prices._setting)}",
        _answer(prices),
        figures,
        warnings=prices._remarks,
        leading=[each.key for each in (*figures[:2], figures[-1])],
    )


def section(prices: Prices) -> Section:
    import pandas as pd

    columns = {"amount": prices.profit_by_source}
    if fresh := prices.out_of_sample:
        columns = {"amount": fresh["profit_by_source"], f"on the {prices._basis}": prices.profit_by_source}
    frame = pd.DataFrame(columns).rename(index=_SOURCES)
    frame.loc["Total"] = frame.sum()
    table = money_table("Expected profit by source", frame.rename_axis("source").reset_index(), source="text")
    amounts = {name: amount for name, amount in frame["amount"].items() if amount}
    plot = Plot(
        "Where the profit comes from",
        lambda ax: draw_amounts(labelled_axes(ax, "Expected profit (money)", ""), amounts),
    )
    return Section("Prices", [_answer(prices), *[plot] * (len(amounts) > 2), replace(table, needs="amount")])


def sections(prices: Prices) -> Sequence[Section]:
    return [section(prices), assumptions(prices._setting)]
