"""What a page says about a book."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from lifetree.contracts.shocks import ShockSet
from lifetree.contracts.ullig import benefits_of
from lifetree.models.intervals import FEWEST_IN_TAIL
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.report import stress
from lifetree.models.ullig.report.assumptions import assumptions as contract_assumptions
from lifetree.models.ullig.report.cash_flows import cash_flow_sections
from lifetree.models.ullig.report.course import money_table
from lifetree.models.ullig.report.labels import Label
from lifetree.models.ullig.report.trial import noted_figure
from lifetree.models.ullig.report.values import value_figures, value_section
from lifetree.models.ullig.terms import promises
from lifetree.models.ullig.valuation.estimates import left_out_warnings
from lifetree.reports.formats import show, show_within, without_cents
from lifetree.reports.page import Appendix, Facts, Figure, Section, Summary
from lifetree.studies.books.basis import Basis
from lifetree.studies.books.policies import Product
from lifetree.studies.books.scenarios import chances, own_tree
from lifetree.studies.labels import plain

if TYPE_CHECKING:
    import pandas as pd

_PART = "book_cvar_contribution"
# The keys behind those rows of a contract's assumptions that policies usually set.
_KEYS = {
    "Insured": ("insured",),
    "Term": ("contract.term",),
    "Deposit": ("contract.deposit",),
    "Premium": ("contract.premium", "contract.term"),
    "Fees": ("contract.initial_fee", "contract.annual_fee"),
    "Management charge": ("contract.management_charge",),
    "Death benefit": ("contract.death_benefit",),
    "Guarantee": ("contract.guarantee",),
    "Lapse": ("contract.lapse",),
    "Surrender value": ("contract.lapse",),
    "In force": ("in_force",),
    "Expenses": ("expenses",),
    "Strategy": ("strategy",),
    "Mortality": ("mortality",),
}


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
        Figure("portfolio", "Portfolio", totals["portfolio"], "amount", "today, of all contracts"),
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
    left_out = f" The totals leave out {failed:,} of {rows:,} policies, which could not be solved." * bool(
        failed
    )
    if not (values := totals["values"]):
        return f"None of the {rows:,} policies could be solved."
    value, cost = (
        show_within(values[key], values[f"{key}_interval"], "money") for key in ("value", "guarantee_cost")
    )
    contracts = (
        f"{totals['count']:,.12g} contract{'s' * (totals['count'] != 1)}"
        + f" in {rows - failed:,} rows" * (totals["count"] != rows - failed)
    )
    return (
        f"The book has {contracts}, with a portfolio of {show(totals['portfolio'], 'amount')}. At market prices it is "
        f"worth {value} to the insurer, after expenses and guarantees that cost {cost}.{left_out} "
        f"Its shortfall is added up on {len(chances(basis.model)):,} {scenarios}, and shows market risk only."
    )


def terms(
    model: UlligModel, varied: Collection[str], products: Collection[str], dates: Collection[dt.date]
) -> str:
    """`varied` are the keys that rows set, and `dates` those on which they are valued."""
    sentences = ["Each policy is a unit-linked contract with a guarantee."]
    if products:
        sentences.append(f"Its product is one of {', '.join(products)}; the appendix has their terms.")
    elif not _is_varied(varied, "contract.guarantee", "contract.death_benefit"):
        sentences.append(without_cents(promises(model.contract)))
    elif not _is_varied(varied, "contract.guarantee"):
        sentences.append(
            without_cents(
                f"At maturity it pays at least {benefits_of(model.contract)['guarantee'].describe()}."
            )
        )
    if dates:
        days = " to ".join(dict.fromkeys(f"{each.day} {each:%B %Y}" for each in (min(dates), max(dates))))
        sentences.append(f"The valuation date is {days}.")
    return " ".join(sentences)


def assumptions(model: UlligModel, varied: Collection[str]) -> Section:
    """Those of the model file, but for what the rows set."""
    section = contract_assumptions(
        model._setting, "A row or its product may set other terms.", with_objective=not model.strategy
    )
    scope, facts, mortality = section.blocks
    assert isinstance(facts, Facts)
    rows = [
        (label, "by policy" if _is_varied(varied, *_KEYS.get(label, ())) else text)
        for label, text in facts.rows
    ]
    if _is_varied(varied, "insured.sex") and not _is_varied(varied, "mortality"):
        rows = [
            (label, f"by each policy's sex; for example {text}" if label == "Mortality" else text)
            for label, text in rows
        ]
    rows.append(("Set by the rows", ", ".join(sorted(varied)) or "nothing"))
    is_one_life = not _is_varied(varied, "insured", "mortality", "contract.term", "in_force")
    return Appendix(section.title, [scope, Facts(rows), *[mortality] * is_one_life])


def _is_varied(varied: Collection[str], *starts: str) -> bool:
    return any(key.startswith(starts) for key in varied)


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
