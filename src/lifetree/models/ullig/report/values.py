"""What a page says about market values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from lifetree.models.ullig.report.labels import Label, contract_text
from lifetree.models.ullig.report.trial import noted_figure
from lifetree.models.ullig.valuation.values import MarketValues
from lifetree.reports.formats import show, show_range
from lifetree.reports.page import Facts, Figure, Section, Summary

VALUES = {
    "guarantee_cost": Label("Cost of the guarantee", "money"),
    "time_value": Label("Time value of the guarantee", "money"),
    "fee_value": Label("Value of fees", "money"),
    "surplus_value": Label("Value of surplus kept", "money"),
    "expense_value": Label("Value of expenses", "money"),
    "value": Label("Value to the insurer", "money"),
    "fair_charge": Label("Fair charge", "fine_percent"),
}


def value_figures(found: Mapping[str, Any]) -> list[Figure]:
    """Of a contract or a book. Parts that are nothing, or the whole, are left out."""
    figures = [
        noted_figure(key, label._replace(note="risk-neutral"), found)
        for key, label in VALUES.items()
        if key in found and (found[key] or key not in ("surplus_value", "expense_value"))
    ]
    costs = {cause: cost for cause, cost in found["guarantee_cost_by_cause"].items() if cost}
    notes = {
        cause: f"95% interval {show_range(ends, 'money')}"
        for cause, ends in found["guarantee_cost_by_cause_intervals"].items()
    }
    if len(costs) > 1:
        figures[1:1] = [
            Figure(f"guarantee_cost_by_cause.{cause}", f"Of that, at {cause}", cost, "money", notes[cause])
            for cause, cost in costs.items()
        ]
    return figures


def _answer(values: MarketValues) -> str:
    found, setting = values.found, values.setting
    strategy = setting.rule.describe() if setting.rule else "the strategy that is optimal in the real world"
    fair = ""
    if found.get("fair_charge") is not None:
        own = show(setting.contract.management_charge, "fine_percent")
        fair = f" A management charge of {show(found['fair_charge'], 'fine_percent')} would make that 0; it is {own}."
    elif "fair_charge" in found:
        fair = f" There is no fair charge: {found['fair_charge_reason']}."
    return (
        f"On {found['paths']:,} risk-neutral paths (seed {found['seed']}) and with {strategy}, the guarantee costs "
        f"{show(found['guarantee_cost'], 'money')}. After fees and expenses, the contract is worth "
        f"{show(found['value'], 'money')} to the insurer.{fair}"
    )


def summary(values: MarketValues) -> Summary:
    return Summary(
        f"Market value: {contract_text(values.setting)}", _answer(values), value_figures(values.found)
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
        "Risk-neutral paths keep the market's volatilities and correlations, and each fund earns the bond's return in "
        "the mean. So at every date, the mean discounted price must be today's."
    )
    return Section("Martingale test", [text, Facts(rows)])


def sections(values: MarketValues) -> Sequence[Section]:
    return [Section("Market values", [_answer(values)]), martingale_section(values.found["martingale_test"])]
