"""The page of one contract's valuation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from lifetree.models.ullig.report import values
from lifetree.models.ullig.report.assumptions import assumptions
from lifetree.models.ullig.report.cash_flows import cash_flow_sections
from lifetree.models.ullig.report.labels import Label
from lifetree.models.ullig.report.optimum import side_by_side
from lifetree.models.ullig.report.trial import noted_figure
from lifetree.models.ullig.valuation.cash_flows import table_of
from lifetree.models.ullig.valuation.values import Appraisal
from lifetree.reports.formats import show
from lifetree.reports.page import Section, Summary, Table

_NOTABLE_DIFFERENCE = 0.002  # in yield
_CLIENT = {
    "rate_of_return.median": Label("Client's median return", "percent", "real-world, a year"),
    "loss_probability": Label("Chance of less than was paid", "percent", "real-world"),
    "guarantee_probability": Label("Chance that the guarantee pays", "percent", "real-world"),
    "reduction_in_yield": Label("Reduction in yield", "percent", "real-world; by fees, cover and trading"),
}


def _client_figures(appraisal: Appraisal) -> dict[str, Any]:
    client = appraisal.client
    return {**client, "rate_of_return.median": client["rate_of_return"]["median"]} if client else {}


def summary(appraisal: Appraisal, optimum: Appraisal | None, remarks: Sequence[str]) -> Summary:
    market_summary, client = values.summary(appraisal.values), _client_figures(appraisal)
    figures = [noted_figure(key, label, client, "client.") for key, label in _CLIENT.items() if client]
    blocks = []
    if optimum:
        labels = {
            key: label._replace(name=f"{label.name}, risk-neutral") for key, label in values.VALUES.items()
        }
        labels |= {key: label._replace(name=f"{label.name}, real-world") for key, label in _CLIENT.items()}
        blocks = [
            side_by_side(
                labels, *(each.values.figures | _client_figures(each) for each in (appraisal, optimum))
            )
        ]
    return replace(
        market_summary, figures=[*market_summary.figures, *figures], blocks=blocks, warnings=remarks
    )


def _client_section(client: Mapping[str, Any], in_force: bool) -> Section:
    import pandas as pd

    frame = pd.DataFrame({name: client[name] for name in ("benefit", "rate_of_return")})
    frame.index = pd.Index(
        [name.replace("p", "") + "%" * (name != "median") for name in frame.index], name="quantile"
    )
    text = (
        f"Real-world figures on {client['paths']:,} paths from {client['source']}, for a client who reaches maturity "
        f"and has paid {client['paid']:,.2f} by then."
        + " Returns count from today, with the portfolio as the first payment."
        * in_force
    )
    table = Table("The benefit at maturity", frame, {"benefit": "amount", "rate_of_return": "percent"})
    return Section("The client's outcome", [text, table, *_costs_text(client)])


def _costs_text(client: Mapping[str, Any]) -> list[str]:
    if not (total := client["reduction_in_yield"]):
        return []
    parts = {name: part for name, part in client["reduction_in_yield_by_cost"].items() if part}
    listed = ", ".join(f"{show(part, 'percent')} for {name}" for name, part in parts.items())
    text = f"Costs lower the median return by {show(total, 'percent')} a year: {listed}."
    lost, fees = client["median_return_lost_to_fees"], parts.get("fees", 0)
    if lost is not None and abs(lost - fees) > _NOTABLE_DIFFERENCE:
        cause = (
            "leave the strategy less room for risk"
            if lost > fees
            else "are partly made good by the guarantee"
        )
        text += f" Without fees, the median return would be {show(lost, 'percent')} a year higher, since fees {cause}."
    return [text]


def sections(appraisal: Appraisal) -> Sequence[Section]:
    setting = appraisal.values.setting
    return [
        values.value_section(appraisal.values.figures),
        *([_client_section(appraisal.client, setting.start > 0)] if appraisal.client else ()),
        *cash_flow_sections(table_of(appraisal.years)),
        values.martingale_section(appraisal.values.figures["martingale_test"]),
        assumptions(setting, "Values are discounted at the return on cash.", with_objective=not setting.rule),
    ]
