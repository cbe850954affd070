"""The sections on a strategy's course, in or out of sample."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from lifetree.contracts.rules import Cppi
from lifetree.models.ullig.analysis.funding import has_funding_level
from lifetree.models.ullig.report import plots
from lifetree.models.ullig.report.strategy_map import plot_strategy_map
from lifetree.models.ullig.simulation.tables import Tables
from lifetree.reports.page import Block, Plot, Section, Table, Unit

if TYPE_CHECKING:
    import pandas as pd

_VISIBLE = 0.02  # of the highest bar


def money_table(caption: str, frame: pd.DataFrame, **units: Unit) -> Table:
    return Table(caption, frame, {**dict.fromkeys(frame.columns, "amount"), **units})


def course(tables: Tables, where: str) -> list[Section]:
    ledger = tables._ledger
    client = [_survival_benefit(tables)] if ledger.maturities.probability.any() else []
    return [_shortfall(tables, where), *client, _strategy(tables)]


def _has_several_bars(heights: pd.Series) -> bool:
    return bool((heights > _VISIBLE * heights.max()).sum() > 1)


def _shortfall(tables: Tables, where: str) -> Section:
    setting, by_year = tables._ledger.terms.setting, tables.shortfall_by_year
    levels = sorted({0.9, 0.95, 0.99, 0.995, setting.risk_level})
    has_any = by_year["shortfall_probability"].any()
    blocks: list[Block] = [
        "A shortfall is what the insurer lacks when a benefit falls due. The mean shortfall is over all outcomes, "
        "those without one included. CVaR is the mean over the worst outcomes only."
        + " The strategy limits the size of shortfalls, not their chance."
        * (not setting.rule)
        if has_any
        else "There is none: every benefit is paid in full."
    ]
    if has_any:
        blocks.append(
            Plot(
                f"The chance of a shortfall above each size, {where}",
                partial(plots.plot_shortfall_sizes, tables),
            )
        )
    for column, caption, plot in (
        ("shortfall_probability", "Shortfall probability by year", plots.plot_shortfall_probability),
        ("expected_shortfall", "Mean shortfall by year", plots.plot_expected_shortfall),
    ):
        if has_any and _has_several_bars(by_year[column]):
            blocks.append(Plot(caption, partial(plot, tables)))
    chances: dict[str, Unit] = dict.fromkeys(
        ["probability", "shortfall_probability", "above_share_of_owed", "level"], "percent"
    )
    for caption, frame, needs in (
        ("Chance of a shortfall by its size", tables.shortfall_by_size, "probability"),
        ("Value at risk and CVaR of the shortfall", tables.tail_risk(levels), "cvar"),
        ("Shortfall by year and cause", by_year, "shortfall_probability"),
        ("Shortfall given death", tables.shortfall_given_death, "shortfall_probability"),
    ):
        if len(frame):
            blocks.append(replace(money_table(caption, frame, **chances), needs=needs))
    return Section(f"Shortfall {where}", blocks)


def _survival_benefit(tables: Tables) -> Section:
    return Section(
        "What a surviving client gets",
        [
            "At maturity the client gets the better of the portfolio and the guarantee.",
            Plot("Distribution of the survival benefit", partial(plots.plot_survival_benefit, tables)),
            money_table("Amounts at maturity, given survival", tables.maturity_quantiles),
        ],
    )


def _strategy(tables: Tables) -> Section:
    by_year, rule, blocks = tables.policy_by_year, tables._ledger.terms.setting.rule, list[Block]()
    if len(by_year) > 1 and has_funding_level(tables._ledger) and (rule is None or isinstance(rule, Cppi)):
        has_matching_bond = tables._ledger.terms.setting.investment.matching_bond
        at = "at that day's prices of bonds" if has_matching_bond else "at that day's rate"
        blocks += [
            f"The funding level is wealth and later premiums over the guarantee, both discounted {at}. "
            "The map has the mean share in funds of the paths that reach each place.",
            Plot("The strategy by year and funding level", partial(plot_strategy_map, tables)),
        ]
    blocks.append(Plot("Wealth against the guarantee, given survival", partial(plots.plot_wealth, tables)))
    if len(by_year) > 1:
        blocks.append(Plot("Holdings and cover by year", partial(plots.plot_policy, tables)))
    if _has_several_bars(by_year["cover"]):
        blocks.append(Plot("Cover bought by year", partial(plots.plot_cover, tables)))
    blocks += [
        money_table("Quantiles of wealth", tables.wealth_quantiles),
        money_table("Mean holdings at the start of each year", by_year),
    ]
    return Section("Strategy and wealth", blocks)
