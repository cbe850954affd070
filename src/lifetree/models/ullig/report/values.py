"""What a page says about market values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from lifetree.models.ullig.report.labels import Label, contract_text
from lifetree.models.ullig.report.trial import noted_figure
from lifetree.models.ullig.valuation.values import MarketValues
from lifetree.reports.formats import show, show_range, show_within
from lifetree.reports.page import Appendix, Facts, Figure, Plot, Section, Summary
from lifetree.reports.plotting import draw_amounts, labelled_axes

VALUES = {
    "guarantee_cost": Label("Cost of the guarantee", "money"),
    "time_value": Label("Time value of the guarantee", "money"),
    "fee_value": Label("Value of fees", "money"),
    "surplus_value": Label("Value of surplus kept", "money"),
    "expense_value": Label("Value of expenses", "money"),
    "value": Label("Value to the insurer", "money"),
    "fair_charge": Label("Fair charge", "fine_percent"),
}
_LEAST = 0.005  # what still shows as a cent
LEADING = "guarantee_cost", "fee_value", "value", "fair_charge"


def value_figures(valued: Mapping[str, Any]) -> list[Figure]:
    """Of a contract or a book. Parts that are nothing, or the whole, are left out."""
    figures = [
        noted_figure(key, label._replace(note="risk-neutral"), valued)
        for key, label in VALUES.items()
        if key in valued and (key not in ("surplus_value", "expense_value") or abs(valued[key]) >= _LEAST)
    ]
    costs = {cause: cost for cause, cost in valued["guarantee_cost_by_cause"].items() if cost >= _LEAST}
    intervals = valued["guarantee_cost_by_cause_intervals"]
    if len(costs) > 1:
        figures[1:1] = [
            Figure(
                f"guarantee_cost_by_cause.{cause}",
                f"Cost of the guarantee at {cause}",
                cost,
                "money",
                "",
                intervals[cause],
            )
            for cause, cost in costs.items()
        ]
    return figures


def _rounded(valued: Mapping[str, Any], key: str) -> str:
    return show_within(valued[key], valued.get(f"{key}_interval"), VALUES[key].unit)


def value_section(valued: Mapping[str, Any], *text: str) -> Section:
    """Of a contract or a book."""
    parts = {
        "Fees": valued["fee_value"],
        "Surplus kept": valued["surplus_value"],
        **{f"Guarantee at {cause}": -cost for cause, cost in valued["guarantee_cost_by_cause"].items()},
        "Expenses": -valued["expense_value"],
    }
    amounts = {name: amount for name, amount in parts.items() if abs(amount) >= _LEAST} | {
        "Value to the insurer": valued["value"]
    }
    plot = Plot(
        "What the value is made of",
        lambda ax: draw_amounts(labelled_axes(ax, "Risk-neutral value (money)", ""), amounts),
    )
    return Section("Market values", [*text, *[plot] * (len(amounts) > 2)])


def _answer(values: MarketValues) -> str:
    valued, setting = values.figures, values.setting
    strategy = setting.rule.describe() if setting.rule else "the strategy that is optimal in the real world"
    fair = ""
    if valued.get("fair_charge") is not None:
        own = show(setting.contract.management_charge, "fine_percent")
        fair = f" A management charge of {_rounded(valued, 'fair_charge')} would break even after expenses."
        fair += f" The contract's is {own}."
    elif "fair_charge" in valued:
        fair = f" There is no fair charge: {valued['fair_charge_reason']}."
    return (
        f"The contract is worth {_rounded(valued, 'value')} to the insurer, after expenses and a guarantee that costs "
        f"{_rounded(valued, 'guarantee_cost')}.{fair} These are market values, from {valued['paths']:,} "
        f"risk-neutral paths (seed {valued['seed']}) and with {strategy}."
    )


def summary(values: MarketValues) -> Summary:
    return Summary(
        f"Market value: {contract_text(values.setting)}",
        _answer(values),
        value_figures(values.figures),
        leading=LEADING,
    )


def martingale_section(test: Mapping[str, Any]) -> Section:
    rows = [
        (
            name.replace("_", " ").capitalize(),
            f"{'passed' if each['passed'] else 'failed'}; the largest miss is {100 * each['error']:z.4f}%, in year "
            f"{each['year']:.4g} (95% interval {show_range([round(end, 7) for end in each['error_interval']], 'percent')})",
        )
        for name, each in test["prices"].items()
    ]
    text = (
        "Risk-neutral paths keep the market's volatilities and correlations, and each fund earns the return on cash in "
        "the mean. So at every date, the mean discounted price must be today's."
    )
    return Appendix("Martingale test", [text, Facts(rows)])


def sections(values: MarketValues) -> Sequence[Section]:
    return [
        value_section(values.figures, _answer(values)),
        martingale_section(values.figures["martingale_test"]),
    ]
