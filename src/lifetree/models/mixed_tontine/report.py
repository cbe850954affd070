"""What the summary and the report of a mixed pool say."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from lifetree import checks
from lifetree.contracts.pool import charge_assumptions
from lifetree.markets.curves import YieldCurve
from lifetree.markets.rates import extrapolation_warning, inflation_assumptions
from lifetree.models import income_spread
from lifetree.models.mixed_tontine.model import MixedTontineResult
from lifetree.mortality.base import early_end_warning
from lifetree.reports.formats import in_todays_money, show
from lifetree.reports.page import Appendix, Block, Facts, Figure, Plot, Section, Summary, Table, Unit
from lifetree.reports.plotting import BLUE, GREEN, RED, draw_income_fan, labelled_axes
from lifetree.trees.market import Market, rate_assumptions

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_IN_SUMMARY, _MOST_LISTED, _TABLE_STEP = 12, 500, 10
_MATERIAL, _FAIR = 0.01, 0.005  # the second: how far from the whole pool's gain that of a cohort may lie
_SHARINGS = {
    "equitable": "equitable participation rates",
    "proportional": "shares in proportion to the stakes",
    "accounts": "individual accounts",
}
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(["stake", "first_income", "mean"], "money"),
    **dict.fromkeys(
        ["gain", "gain_low", "gain_high", "gain_at_equal_rates", "income_spread", "alive", "spread"],
        "percent",
    ),
}


def plot_cohort_income(result: MixedTontineResult, cohort: int = 0, ax: Axes | None = None) -> Axes:
    """The fan of a survivor's yearly income by age. `result.members` gives each member's `cohort`.

    It draws the `result` on `ax`, by default on new Axes.
    """
    place = checks.whole_number("cohort", cohort, at_most=len(result._cohorts.each) - 1)
    return draw_income_fan(
        labelled_axes(ax, "Age", "Yearly income of a survivor"), result.income.loc[place], "Income"
    )


def plot_gains(result: MixedTontineResult, ax: Axes | None = None) -> Axes:
    """Each cohort's expected gain or loss against its age. The area of a point goes with the cohort's money.

    It draws the `result` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, "Age at entry", "Expected gain, as a share of the stake", percent="y")
    cohorts = _cohorts(result)
    paid = cohorts["stake"] * cohorts["count"]
    size, sharing = 12 + 150 * paid / paid.max(), result._cohorts.setting.sharing
    if sharing == "equitable":
        ax.scatter(
            cohorts["age"],
            cohorts["gain_at_equal_rates"],
            size,
            "none",
            edgecolors="grey",
            label="At equal rates",
        )
    if sharing == "accounts":
        ax.vlines(
            cohorts["age"], cohorts["gain_low"], cohorts["gain_high"], "grey", lw=1, label="95% interval"
        )
    # What is left at the last death costs all alike, and makes no cohort lose to another.
    gains, loses = (
        cohorts["gain_low"] + result.unclaimed > _FAIR,
        cohorts["gain_high"] + result.unclaimed < -_FAIR,
    )
    for rows, color, label in [
        (~gains & ~loses, BLUE, "Fair"),
        (gains, GREEN, "Gains from the others"),
        (loses, RED, "Loses to the others"),
    ]:
        if rows.any():
            ax.scatter(cohorts["age"][rows], cohorts["gain"][rows], size[rows], color, alpha=0.7, label=label)
    ax.axhline(0, color="black", lw=0.8)
    ax.legend(markerscale=0.6)
    return ax


def summary(result: MixedTontineResult) -> Summary:
    cohorts, table = result._cohorts, _cohorts(result)
    sharing, worst, best = cohorts.setting.sharing, int(table["gain"].idxmin()), int(table["gain"].idxmax())
    if sharing == "equitable" or len(table) == 1:
        answer = f"Every member may expect {show(1 + table['gain'][worst], 'percent')} of her stake back, in present value."
        answer = f"The pool is fair. {answer}" if len(table) > 1 else answer
    else:
        backs = [
            f"{show(1 + table['gain'][each], 'percent')} ({cohorts.each[each].describe()})"
            for each in (worst, best)
        ]
        answer = f"Members may expect from {backs[0]} to {backs[1]} of their stakes back, in present value."
    answer += " That is before the management charge." * bool(cohorts.setting.management_charge)
    answer += " Incomes are in today's money." * bool(cohorts.inflation)
    figures = [
        Figure(
            "cohort_loss",
            "Largest loss of a cohort",
            result.cohort_loss,
            "percent",
            "expected, as a share of its stake",
        ),
        Figure(
            "unclaimed",
            "Left at the last death",
            result.unclaimed,
            "percent",
            "expected, as a share of all stakes",
        ),
        Figure(
            "income_spread",
            "Largest spread of income",
            result.income_spread,
            "percent",
            "from deaths alone, over a life",
        ),
    ]
    figures += income_spread.figures(result.spread_by_source, "spread_by_source")
    if sharing == "equitable":
        figures.insert(
            0,
            Figure(
                "participation_ratio",
                "Highest participation rate over the lowest",
                result.participation_ratio,
            ),
        )
    caption = _caption(result, _MOST_IN_SUMMARY, "Cohorts")
    return Summary(
        f"Mixed tontine of {cohorts.counts.sum():,.0f} members, with {_SHARINGS[sharing]}",
        answer,
        figures,
        [Table(caption, _shown(result, table.loc[_richest(result, _MOST_IN_SUMMARY)]), _UNITS)],
        warnings(result),
        ["cohort_loss", "income_spread", "unclaimed", "participation_ratio"],
    )


def warnings(result: MixedTontineResult) -> list[str]:
    cohorts, remarks = result._cohorts, []
    setting, sexes = cohorts.setting, {each.sex for each in cohorts.each} - {None}
    if len(sexes) > 1 and cohorts.is_unisex:
        remarks.append(
            "Women and men have the same mortality here, so any gain of the longer-lived sex is not counted."
        )
    lives = sorted(
        {(math.floor(each.age), each.sex or ""): each for each in cohorts.each}.items(), reverse=True
    )
    ends = (early_end_warning(cohorts.mortality_of(each.sex), each.age) for _, each in lives)
    remarks += islice(filter(None, ends), 1)
    remarks += filter(None, [extrapolation_warning(cohorts.rate, cohorts.years_that_count)])
    if result.unclaimed > _MATERIAL:
        remarks.append(
            f"{result.unclaimed:.1%} of the money is expected to be left at the last death. The figures count it as lost."
        )
    if result.cohort_loss - result.unclaimed > _MATERIAL:
        remarks.append(
            f"The pool is not equitable: one cohort may expect to lose {result.cohort_loss:.1%} of its "
            "stake, partly to the others."
        )
    if isinstance(setting.market, Market) and not setting.fund_share:
        remarks.append(
            "The market has a fund, but fund_share is 0, so all the money is in the one-year bond."
        )
    return remarks


def sections(result: MixedTontineResult) -> list[Section]:
    cohorts, listed = result._cohorts, _richest(result, _MOST_LISTED)
    gains: list[Block] = [Plot("Expected gain or loss of each cohort", partial(plot_gains, result))] * (
        len(cohorts.each) > 1
    )
    if len(cohorts.each) > _MOST_IN_SUMMARY:
        gains.append(
            Table(
                _caption(result, _MOST_LISTED, "All cohorts"),
                _shown(result, _cohorts(result).loc[listed]),
                _UNITS,
            )
        )
    origin = (
        f"From {cohorts.paths:,} simulated pools, at the ages that 1 in 100 reach and that enough pools show"
        f"{in_todays_money(cohorts.inflation, ',')}."
    )
    ages = sorted({cohorts.each[place].age: place for place in reversed(_by_money(result))}.items())
    drawn = list(dict.fromkeys(place for _, place in (ages[0], ages[len(ages) // 2], ages[-1])))
    if len(cohorts.each) > len(drawn):
        origin += f" The plots show the youngest, a middle and the oldest age; the table has {len(listed):,} cohorts."
    fans = [
        Plot(f"Cohort {place}: {cohorts.each[place].describe()}", partial(plot_cohort_income, result, place))
        for place in drawn
    ]
    every_tenth = result.income.loc[listed].groupby("cohort").nth(slice(None, None, _TABLE_STEP))
    return [
        Section("Who gains or loses", gains),
        Section(
            "Income",
            [
                origin,
                *fans,
                Table(
                    "A survivor's income every ten years",
                    every_tenth,
                    {**dict.fromkeys(every_tenth, "amount"), **_UNITS},
                ),
            ],
        ),
        *_spread_sections(result),
        Appendix("Assumptions", [Facts(_assumptions(result))]),
    ]


def _spread_sections(result: MixedTontineResult) -> list[Section]:
    if result.spread_by_age is None:
        return []
    (place,) = _richest(result, 1)
    whose = f"the cohort with the most money ({result._cohorts.each[place].describe()})"
    return [income_spread.section(result.spread_by_age.loc[place], whose)]


def _caption(result: MixedTontineResult, most: int, whole: str) -> str:
    return whole if len(result._cohorts.each) <= most else f"The {most} cohorts with the most money"


def _cohorts(result: MixedTontineResult) -> pd.DataFrame:
    each = result._cohorts.each
    table = result.members.drop_duplicates("cohort").set_index("cohort")
    return table.assign(count=[cohort.count for cohort in each], name=[cohort.name for cohort in each])


def _by_money(result: MixedTontineResult) -> list[int]:
    """The cohorts, with the most first."""
    return np.argsort(-result._cohorts.counts * result._cohorts.stakes, kind="stable").tolist()


def _richest(result: MixedTontineResult, most: int) -> list[int]:
    return sorted(_by_money(result)[:most])


def _shown(result: MixedTontineResult, table: pd.DataFrame) -> pd.DataFrame:
    sharing, columns = result._cohorts.setting.sharing, ["name", "age", "sex", "count", "stake"]
    columns += {"equitable": ["participation", "first_income", "gain_at_equal_rates"]}.get(
        sharing, ["first_income", "gain"]
    )
    columns += ["gain_low", "gain_high"] * (sharing == "accounts")
    return table[[*columns, "income_spread"]].dropna(axis=1, how="all").fillna("")


def _assumptions(result: MixedTontineResult) -> list[tuple[str, str]]:
    cohorts = result._cohorts
    setting, payout = cohorts.setting, cohorts.setting.payout
    shape = f"the members, weighted by their {payout.weights if payout else 'claims'}"
    if payout and payout.age is not None:
        shape = f"a life aged {payout.age:g}"
    paid = f"a continuous flow, natural for {shape}"
    if setting.sharing == "accounts":
        paid = "each year in advance, the account over the member's annuity factor"
    market, planned = setting.market, cohorts.assumed_return
    assumed = "the curve's forward rates" if isinstance(planned, YieldCurve) else f"{planned:.2%} a year"
    mortality = setting.mortality if isinstance(setting.mortality, Mapping) else {None: setting.mortality}
    return [
        ("Sharing", _SHARINGS[setting.sharing]),
        ("Payout", paid),
        (
            "Assumed return",
            f"{assumed}; income rises or falls with the return beyond it",
        ),
        *((f"Mortality{f', {sex}' * bool(sex)}", each.describe()) for sex, each in mortality.items()),
        *(
            [("Share in the fund", f"{setting.fund_share:.0%}, restored each year"), *market.assumptions()]
            if isinstance(market, Market)
            else [*rate_assumptions(market), *inflation_assumptions(cohorts.inflation)]
        ),
        *charge_assumptions(setting.management_charge),
        ("Longevity shock", setting.longevity_shock.describe()),
        ("Deaths", f"independent, given the mortality; seed {setting.seed}"),
    ]
