"""What the summary and the report of a tontine say."""

from __future__ import annotations

from functools import partial

from lifetree.models.tontine.figures import TontineFigures, setting_of
from lifetree.models.tontine.report.plots import plot_floor_chance, plot_fund_share, plot_payouts
from lifetree.reports.formats import show
from lifetree.reports.page import Facts, Figure, Plot, Section, Summary, Table, Unit
from lifetree.reports.plotting import FAN_COLUMNS
from lifetree.trees.arbitrage import arbitrage_warning
from lifetree.trees.moment_fit import MatchedTree
from lifetree.trees.tree import MarketTree

_MANY_OUTLIVE = _MATERIAL_LOSS = 0.01
_PRODUCTS = {"tontine": "Tontine", "annuity": "Annuity", "tonuity": "Tonuity", "mix": "Annuity and tontine"}
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(["mean", *FAN_COLUMNS], "money"),
    **dict.fromkeys(["alive", "fund_share", "at_floor"], "percent"),
}


def summary(result: TontineFigures) -> Summary:
    pool = setting_of(result).pool
    paid = "paid in advance for each step" if setting_of(result).step_lengths.max() > 1 else "for life"
    shown: list[tuple[str, str, Unit, str]] = [
        ("certainty_equivalent", "Certainty equivalent", "money", f"a year, {paid}"),
        ("first_payout", "First payout", "money", "a year"),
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
    shown.append(("gap", "Proven gap", "number", "as a fraction of the certainty equivalent"))
    return Summary(
        f"{_PRODUCTS[pool.product]}: pool of {pool.size:,}, each a {setting_of(result).life.describe()}",
        f"A premium of {show(pool.premium, 'money')} buys payouts that a member likes as much as a sure "
        f"{show(result.certainty_equivalent, 'money')} a year.",
        [Figure(key, label, getattr(result, key), unit, note) for key, label, unit, note in shown],
        warnings=warnings(result),
    )


def warnings(result: TontineFigures) -> list[str]:
    setting, found = setting_of(result), []
    years = setting.step_lengths.sum()
    if (outlive := float(setting.longevity_shock.survival(setting.hazard(years)))) > _MANY_OUTLIVE:
        found.append(
            f"Payouts end at age {setting.life.age + years:g}, which {outlive:.1%} of members outlive. "
            "Add steps, or lengthen them, to cover a whole retirement."
        )
    if (loss := setting.long_step_loss) > _MATERIAL_LOSS:
        found.append(
            f"Steps of up to {setting.step_lengths.max():g} years pay the whole step to all who start it, even "
            f"if they die in it. That makes the payouts and the certainty equivalent about {loss:.0%} lower "
            "than with yearly steps. Use step = 1 where the tree allows it, or the lattice form."
        )
    if setting.count_branches:
        found.append(
            f"The number alive moves in at most {setting.count_branches} ways a step, matched to its moments. "
            "The gap holds for that reduced tree; raise budget.count_branches to test it."
        )
    if setting.budget.form == "nodes" and (arbitrage := arbitrage_warning(setting.market_tree)):
        found.append(arbitrage)
    tree = None if setting.budget.form == "lattice" else setting.market_tree
    if isinstance(tree, MatchedTree) and (missed := tree.fit_warning()):
        found.append(missed)
    if not result.solver.optimal:
        found.append(f"The plan is proven only to within {result.gap:.1e} of the best certainty equivalent.")
    return found


def sections(result: TontineFigures) -> list[Section]:
    table = result.by_age if setting_of(result).pool.floor else result.by_age.drop(columns="at_floor")
    found = [
        Section(
            "Payouts",
            [
                Plot("A survivor's payout, at ages that 1 in 1,000 reach", partial(plot_payouts, result)),
                Table("Payout to a survivor by age", table, _UNITS),
            ],
        ),
        Section("Investment", [Plot("Fund share by age", partial(plot_fund_share, result))]),
    ]
    if setting_of(result).pool.floor:
        cost = (
            "Without the floor, the certainty equivalent would be "
            f"{show(result.certainty_equivalent_without_floor, 'money')}."
        )
        found.append(Section("The floor", [cost, Plot("When it binds", partial(plot_floor_chance, result))]))
    return [*found, Section("Assumptions", [Facts(_assumptions(result))])]


def _assumptions(result: TontineFigures) -> list[tuple[str, str]]:
    setting = setting_of(result)
    pool, market = setting.pool, setting.market
    follows = "the market" if pool.payout_follows == "market" else "the market and the number alive"
    budget = "one for all nodes, with state prices; short sales and borrowing allowed"
    if setting.budget.form == "nodes":
        budget = f"one at each node; no short sales; at most {pool.max_fund_share:.0%} of savings in the fund"
    preferences = setting.preferences
    return [
        ("Payouts follow", follows),
        ("Floor", pool.floor.describe() if pool.floor else "none"),
        ("Largest fall in a step", "any" if pool.max_fall is None else f"{pool.max_fall:.2%}"),
        ("Loadings", f"tontine {pool.tontine_loading:.2%}, annuity {pool.annuity_loading:.2%}"),
        ("Risk aversion", f"{preferences.risk_aversion:g}"),
        ("Time preference", f"{preferences.time_preference:.2%}"),
        ("Mortality", setting.life.mortality.describe()),
        (
            "Pricing mortality",
            setting.pricing_mortality.describe() if setting.pricing_mortality else "the same",
        ),
        ("Longevity shock", setting.longevity_shock.describe()),
        *(
            [("Market tree", market.source or "as given")]
            if isinstance(market, MarketTree)
            else market.assumptions()
        ),
        ("Budget", budget),
        ("Size", f"{len(setting.nodes):,} nodes over {len(setting.nodes.times)} payout dates"),
    ]
