"""The sections on a strategy's course, in or out of sample."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from lifetree.models.ullig.accounts.tables import Tables
from lifetree.models.ullig.report import plots
from lifetree.models.ullig.setting import Setting
from lifetree.reports.page import Plot, Section, Table, Unit

if TYPE_CHECKING:
    import pandas as pd


def money_table(caption: str, frame: pd.DataFrame, **units: Unit) -> Table:
    return Table(caption, frame, {**dict.fromkeys(frame.columns, "money"), **units})


def shortfall(tables: Tables, setting: Setting, where: str) -> Section:
    levels = sorted({0.9, 0.95, 0.99, 0.995, setting.risk_level})
    deaths = tables.shortfall_given_death
    return Section(
        f"Shortfall {where}",
        [
            "A shortfall is what the insurer lacks when a benefit falls due. Expected shortfall is its mean "
            "over all outcomes, those without a shortfall included. CVaR is its mean over the worst "
            "outcomes only."
            + " The strategy limits the size of shortfalls, not their chance."
            * (not setting.rule),
            Table(
                "Chance of a shortfall by its size",
                tables.shortfall_by_size,
                {"above_share_of_owed": "percent", "probability": "percent"},
            ),
            money_table(
                "Shortfall by year and cause",
                tables.shortfall_by_year,
                probability="percent",
                shortfall_probability="percent",
            ),
            Plot("Shortfall probability by year", partial(plots.plot_shortfall_probability, tables)),
            Plot("Expected shortfall by year", partial(plots.plot_expected_shortfall, tables)),
            money_table("Value at risk and CVaR of the shortfall", tables.tail_risk(levels), level="percent"),
            *(
                [money_table("Shortfall given death", deaths, shortfall_probability="percent")]
                if len(deaths)
                else ()
            ),
        ],
    )


def survival_benefit(tables: Tables) -> Section:
    return Section(
        "What a surviving client gets",
        [
            "At maturity the client gets the better of the portfolio and the guarantee.",
            Plot("Distribution of the survival benefit", partial(plots.plot_survival_benefit, tables)),
            money_table("Amounts at maturity, given survival", tables.maturity_quantiles),
        ],
    )


def strategy(tables: Tables) -> Section:
    return Section(
        "Wealth and strategy",
        [
            Plot("Wealth against the guarantee, given survival", partial(plots.plot_wealth, tables)),
            money_table("Quantiles of wealth", tables.wealth_quantiles),
            Plot("Holdings and cover by year", partial(plots.plot_policy, tables)),
            Plot("Cover bought by year", partial(plots.plot_cover, tables)),
            money_table("Mean holdings at the start of each year", tables.policy_by_year),
        ],
    )
