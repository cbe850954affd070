"""What a page says about a book."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from lifetree.contracts.shocks import ShockSet
from lifetree.models.intervals import FEWEST_IN_TAIL
from lifetree.models.ullig.report import stress
from lifetree.models.ullig.report.cash_flows import cash_flow_sections
from lifetree.models.ullig.report.course import money_table
from lifetree.models.ullig.report.labels import Label
from lifetree.models.ullig.report.trial import noted_figure
from lifetree.models.ullig.report.values import value_figures, value_section
from lifetree.models.ullig.valuation.estimates import left_out_warnings
from lifetree.reports.page import Appendix, Facts, Figure, Section, Summary
from lifetree.studies.books.basis import Basis
from lifetree.studies.books.policies import Product
from lifetree.studies.books.scenarios import chances, own_tree
from lifetree.studies.labels import plain

if TYPE_CHECKING:
    import pandas as pd

_PART = "book_cvar_contribution"


def summary(
    totals: Mapping[str, Any],
    table: pd.DataFrame,
    groups: pd.DataFrame | None,
    basis: Basis,
    remarks: Sequence[str],
) -> Summary:
    labels = {
        "expected_shortfall": Label("Mean shortfall", "money", "real-world, of all outcomes"),
        "cvar": Label(
            f"CVaR, {100 * basis.model.risk_level:g}%", "money", "real-world, mean of the worst scenarios"
        ),
    }
    values, shocks, blocks = totals["values"], basis.shocks, []
    figures = [
        Figure("count", "Contracts", totals["count"], "count" if totals["count"] % 1 == 0 else "number"),
        Figure("portfolio", "Portfolio", totals["portfolio"], "money", "today, of all contracts"),
    ]
    if values:
        own = [*value_figures(values), *(stress.combined_figures(values) if shocks else ())]
        figures += [replace(each, key=f"values.{each.key}") for each in own]
        blocks = [stress.shock_table(values)] if shocks else []
    figures += [noted_figure(key, label, totals) for key, label in labels.items()]
    if groups is not None:
        shown = groups[
            ["policies", "count", "portfolio", "guarantee_cost", "fee_value", "expense_value", "value"]
        ]
        blocks.append(money_table("Risk-neutral values by group", shown, policies="count", count="number"))
    if _PART in table:
        largest = table.nlargest(10, _PART)[["id", _PART]].rename(columns={_PART: "contribution"})
        blocks.append(money_table("The policies that add most to the CVaR", largest))
    left_out = left_out_warnings(shocks) if shocks else []
    return Summary(
        "Book of policies",
        _answer(totals, basis),
        figures,
        blocks,
        [*remarks, *left_out, *_of_few_paths(basis)],
        ["count", "portfolio", "values.value", "values.guarantee_cost"],
    )


def _of_few_paths(basis: Basis) -> list[str]:
    paths, tail = len(chances(basis.model)), 1 - basis.model.risk_level
    if own_tree(basis.model) or paths * tail >= FEWEST_IN_TAIL:
        return []
    return [
        f"The CVaR rests on the worst {math.ceil(paths * tail - 1e-9)} of {paths:,} paths, so it is rough and tends to be "
        f"too low. Use {round(FEWEST_IN_TAIL / tail):,} paths or more."
    ]


def _answer(totals: Mapping[str, Any], basis: Basis) -> str:
    rows, failed = totals["policies"], totals["failed"]
    scenarios = (
        "scenarios of the tree, in sample" if own_tree(basis.model) else "real-world paths out of sample"
    )
    contracts = f", which stand for {totals['count']:,.12g} contracts" * (totals["count"] != rows - failed)
    others = "; the totals leave out the others" * bool(failed)
    return (
        f"{rows - failed:,} of {rows:,} policies are solved{contracts}{others}. Their shortfalls are added on "
        f"{len(chances(basis.model)):,} {scenarios}. Deaths and lapses are averaged, so the figures show market risk only."
    )


def value_sections(
    values: Mapping[str, Any] | None, cash_flows: pd.DataFrame | None, shocks: ShockSet | None
) -> list[Section]:
    if values is None:
        return []
    return [
        value_section(values),
        *([stress.shock_section(shocks, values)] if shocks else ()),
        *cash_flow_sections(cash_flows),
    ]


def stresses_by_group(groups: pd.DataFrame | None, values: Sequence[Mapping[str, Any]]) -> list[Section]:
    """`values` are those of each row of `groups`."""
    if groups is None or "shocks" not in values[0]:
        return []
    losses = groups.filter(regex=r"^loss\.").rename(columns=lambda name: name.removeprefix("loss."))
    text = "The groups' losses add up to the book's."
    if values[0]["combined_loss"] is not None:
        losses["combined loss"] = [each["combined_loss"] for each in values]
        text += " Their combined losses need not, since one group may gain where another loses."
    return [Section("Shocks by group", [text, money_table("Loss of value by group and shock", losses)])]


def products_section(products: Mapping[str, Product]) -> list[Section]:
    rows = [
        (
            code,
            "; ".join(f"{key} = {plain(value)}" for key, value in product.changes.items())
            or "the terms above",
        )
        for code, product in products.items()
        if code
    ]
    return [Appendix("Products", [Facts(rows)])] if rows else []
