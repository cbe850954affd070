"""What a page says about a contract's prices."""

from __future__ import annotations

from collections.abc import Sequence

from lifetree.models.ullig.analysis.prices import Pricing
from lifetree.reports.formats import show, show_range
from lifetree.reports.page import Figure, Section, Summary, Table

_SOURCES = {
    "fees": "Initial and annual fees",
    "deaths": "Surplus or shortfall on death",
    "lapses": "Surplus or shortfall on lapse",
    "guarantee": "Topping up the guarantee",
}


def _answer(pricing: Pricing) -> str:
    return (
        f"A deposit of {show(pricing.least_deposit, 'money')} would meet these benefits on every path of the "
        f"{pricing.basis}; other market paths can need more. The expected profit is that of the optimal policy "
        "when a survivor gets the better of portfolio and guarantee. It is a discounted mean under the "
        "model's own probabilities, before expenses, and not a market value."
    )


def summary(pricing: Pricing) -> Summary:
    fee, basis = f"Break-even {pricing.fee} fee", f"on the {pricing.basis}"
    figures = [
        Figure("least_deposit", "Least deposit", pricing.least_deposit, "money", f"no shortfall {basis}"),
        Figure("expected_profit", "Expected profit", pricing.expected_profit, "money", basis),
        Figure("break_even_fee", fee, pricing.break_even_fee, "percent", basis),
    ]
    if fresh := pricing.out_of_sample:
        note = "95% interval " + show_range(fresh["expected_profit_interval"], "money")
        figures += [
            Figure(
                "out_of_sample.expected_profit",
                "Expected profit, fresh paths",
                fresh["expected_profit"],
                "money",
                note,
            ),
            Figure("out_of_sample.break_even_fee", f"{fee}, fresh paths", fresh["break_even_fee"], "percent"),
        ]
    return Summary("Prices of the contract", _answer(pricing), figures, warnings=pricing.remarks)


def sections(pricing: Pricing) -> Sequence[Section]:
    import pandas as pd

    rows = [(_SOURCES[name], amount) for name, amount in pricing.profit_by_source.items()]
    frame = pd.DataFrame([*rows, ("Total", pricing.expected_profit)], columns=["source", "amount"])
    return [
        Section("Prices", [_answer(pricing), Table("Expected profit by source", frame, {"amount": "money"})])
    ]
