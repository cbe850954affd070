"""What the summary and the report of a tontine say."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from lifetree.contracts.pool import charge_assumptions
from lifetree.markets.rates import extrapolation_warning
from lifetree.models.quantiles import named_levels
from lifetree.models.tontine.accounts.simulated import POOLS
from lifetree.models.tontine.figures import TontineFigures
from lifetree.models.tontine.report import trial
from lifetree.models.tontine.report.plots import ByAge, plot_floor_chance, plot_fund_share, plot_payouts
from lifetree.models.tontine.routes.solution import BareSolution
from lifetree.models.tontine.setting import Setting
from lifetree.models.tontine.strategies.linked import LinkedStrategy
from lifetree.mortality.base import early_end_warning
from lifetree.reports.formats import in_todays_money, show
from lifetree.reports.page import Appendix, Block, Facts, Figure, Plot, Section, Summary, Table, Unit
from lifetree.trees.market import Market

_MANY_OUTLIVE = _MATERIAL_LOSS = 0.01
_PRODUCTS = {"tontine": "Tontine", "annuity": "Annuity", "tonuity": "Tonuity", "mix": "Annuity and tontine"}
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(["mean", "bequest", "floor"], "amount"),
    **dict.fromkeys(["alive", "fund_share", "at_floor"], "percent"),
}


def summary(result: TontineFigures) -> Summary:
    setting, tried = result._solution.setting, result._trial
    pool, basis = setting.pool, result._solution.basis
    paid = "paid in advance for each step" if setting.step_lengths.max() > 1 else "for life"
    heirs = ", and as much once for the heirs" if setting.bequest_weight else ""
    elsewhere, money = "", in_todays_money(setting.market.inflation)
    if tried and setting.has_tree:
        elsewhere = f" Out of sample it is {trial.certainty_equivalent_text(tried)}."
    shown: list[tuple[str, str, Unit, str]] = [
        ("certainty_equivalent", "Certainty equivalent", "amount", f"a year{money}, {paid}"),
        ("first_payout", "First payout", "amount", "a year"),
        ("level_annuity", "Level annuity", "amount", f"a year{money}, for the same premium"),
    ]
    if pool.floor:
        shown += [
            (
                "floor_probability",
                "Chance that the floor binds",
                "percent",
                "at least once in a member's life",
            ),
            ("floor_cost", "Cost of the floor", "percent", "of the certainty equivalent"),
        ]
    if pool.product == "tonuity":
        shown.append(("switch_age", "Annuity from age", "number", ""))
    if pool.product in ("tonuity", "mix"):
        shown.append(("annuity_share", "Annuity share", "percent", "of the expected outlay"))
    if result.bequest_share:
        shown.append(("bequest_share", "Share for the heirs", "percent", "of a member's savings"))
    if not pool.participation:
        shown.append(("gap", "Proven gap", "percent", f"of the certainty equivalent, on the {basis}"))
    figures = [Figure(key, label, getattr(result, key), unit, note) for key, label, unit, note in shown]
    leading = ["certainty_equivalent", "first_payout", "floor_cost", "out_of_sample.floor_breach_probability"]
    if tried:
        keys = ["certainty_equivalent", "floor_breach_probability", "fall_breach_probability", "floor_cost"]
        leading = [f"out_of_sample.{key}" if key in keys else key for key in leading]
        figures = [
            replace(each, label=f"{each.label}, on the {basis}") if each.key in keys else each
            for each in figures
        ]
        figures[1:1] = trial.figures(tried, keys)
        figures += trial.spread_figures(tried)
    return Summary(
        f"{_PRODUCTS[pool.product]}: pool of {pool.size:,}, each a {setting.life.describe()}",
        f"A premium of {show(pool.premium, 'amount')} buys payouts that a member likes as much as a sure "
        f"{show(result.certainty_equivalent, 'amount')} a year{money}{heirs}.{elsewhere} The same premium buys "
        f"a level annuity of {show(result.level_annuity, 'amount')}.",
        figures,
        warnings=warnings(result),
        leading=leading,
    )


def warnings(result: TontineFigures) -> list[str]:
    setting, remarks = result._solution.setting, []
    years = setting.step_lengths.sum()
    if (outlive := float(setting.longevity_shock.survival(setting.hazard(years)))) > _MANY_OUTLIVE:
        remarks.append(
            f"Payouts end at age {setting.life.age + years:g}, which {outlive:.1%} of members outlive. "
            "Add steps, or lengthen them, to cover a whole retirement."
        )
    if isinstance(setting.market, Market) and (
        beyond := extrapolation_warning(setting.market.rate, setting.times[-1])
    ):
        remarks.append(beyond)
    tables = filter(None, [setting.life.mortality, setting.pricing_mortality])
    remarks += dict.fromkeys(
        filter(None, (early_end_warning(each, setting.life.age, math.ceil(years)) for each in tables))
    )
    if (loss := setting.long_step_loss) > _MATERIAL_LOSS:
        remarks.append(
            f"Steps of up to {setting.step_lengths.max():g} years pay the whole step to all who start it, even "
            f"if they die in it. That makes the payouts and the certainty equivalent about {loss:.0%} lower "
            "than with yearly steps. Use step = 1, without a `branching`."
        )
    if result.gap > result._solution.tolerance:
        remarks.append(
            f"The plan is proven only to within {show(result.gap, 'percent')} of the best certainty equivalent."
        )
    tried = result._trial
    return [*remarks, *result._solution.remarks, *(trial.warnings(tried) if tried else [])]


def course(source: ByAge, setting: Setting, origin: str) -> list[Section]:
    """The sections that follow from a table by age."""
    table = source.by_age if setting.pool.floor else source.by_age.drop(columns="at_floor")
    payouts: list[Block] = [
        f"Figures by age are {origin}{in_todays_money(setting.market.inflation, ', and')}."
        + " The line of the floor is a survivor's part of it at the usual number alive."
        * bool(setting.pool.floor),
        Plot(
            f"A survivor's payout{in_todays_money(setting.market.inflation)}, at ages that 1 in 1,000 reach",
            partial(plot_payouts, source),
        ),
        Table(
            "Payout to a survivor by age",
            table,
            _UNITS | dict.fromkeys(named_levels(setting.quantiles), "amount"),
        ),
    ]
    parts = [
        Section("Payouts", payouts),
        Section("Investment", [Plot("Fund share by age", partial(plot_fund_share, source))]),
    ]
    if setting.pool.floor:
        binds = [Plot("When it binds", partial(plot_floor_chance, source))] if table["at_floor"].any() else []
        parts.append(Section("The floor", binds))
    return parts


def sections(result: TontineFigures) -> list[Section]:
    solution, tried = result._solution, result._trial
    origin = (
        f"exact on the {solution.basis}" if solution.setting.has_tree else f"from {POOLS:,} simulated pools"
    )
    parts = course(result, solution.setting, origin)
    pool = solution.setting.pool
    if floor := pool.floor:
        without = "floor and its formula" if pool.participation else "floor"
        free = result.certainty_equivalent_without_floor
        cost = f"Without the {without}, the certainty equivalent would be {show(free, 'money')}."
        if not (floor.follows_count if pool.payout_follows == "pool" else pool.product == "annuity"):
            cost += " The floor is on the pool's payout: where fewer die than expected, each survivor's part is smaller."
        parts[-1] = Section(parts[-1].title, [cost, *parts[-1].blocks])
    return [
        *parts,
        *([*trial.spread_sections(tried), trial.comparison(tried)] if tried else []),
        assumptions(solution.bare),
    ]


def assumptions(solution: BareSolution) -> Section:
    setting = solution.setting
    pool, market = setting.pool, setting.market
    follows = "the market" if pool.payout_follows == "market" else "the market and the number alive"
    budget = "one for all nodes, with state prices; short sales and borrowing allowed"
    if setting.budget.form == "nodes":
        budget = f"one at each node; no short sales; at most {pool.max_fund_share:.0%} of savings in the fund"
        if setting.has_ladder:
            budget += "; bonds that mature on the payout dates secure the limits on every path"
        elif not setting.has_tree and (setting.floor_amount or setting.keep):
            budget += "; a reserve in cash secures the limits on every path"
    preferences = setting.preferences
    if isinstance(solution.strategy, LinkedStrategy):
        budget = (
            f"the floor and {pool.participation:.0%} of the gains above it, on units with "
            f"{solution.strategy.fund_share:.0%} in the fund; the provider prices as if "
            "the fund's mean return were that of cash"
        )
    bequest = (
        f"{setting.bequest_share:.2%} of a member's savings, with a weight of {setting.bequest_weight:g}"
    )
    rows = [
        (
            "Members",
            f"{pool.size:,}, each a {setting.life.describe()} who pays {show(pool.premium, 'money')}",
        ),
        ("Payouts follow", follows),
        ("Floor", pool.floor.describe() + in_todays_money(market.inflation, ",") if pool.floor else "none"),
        (
            "Largest fall in a step",
            "any" if pool.max_fall is None else f"{pool.max_fall:.2%}{in_todays_money(market.inflation)}",
        ),
        *charge_assumptions(pool.management_charge),
        ("Loadings", f"tontine {pool.tontine_loading:.2%}, annuity {pool.annuity_loading:.2%}"),
        ("Risk aversion", f"{preferences.risk_aversion:g}"),
        ("Time preference", f"{preferences.time_preference:.2%}"),
        ("Bequest", bequest if setting.bequest_share else "none"),
        ("Mortality", setting.life.mortality.describe()),
        (
            "Pricing mortality",
            setting.pricing_mortality.describe() if setting.pricing_mortality else "the same",
        ),
        ("Longevity shock", setting.longevity_shock.describe()),
        *market.assumptions(),
        ("Budget", budget),
        ("Size", f"{solution.states:,} nodes of a {solution.basis}, over {len(setting.times)} payout dates"),
    ]
    return Appendix("Assumptions", [Facts(rows)])
