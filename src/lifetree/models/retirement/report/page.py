"""What a retirement result says in the terminal and in its report."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from lifetree.analytic.retirement.losses import LossSimulation
from lifetree.models.retirement.figures import RetirementFigures
from lifetree.models.retirement.products import ProductResult, has_payout, simulate_losses
from lifetree.models.retirement.report import plots
from lifetree.reports.formats import show
from lifetree.reports.page import Block, Facts, Figure, Plot, Section, Summary, Table, Unit

# The terms that a design settles, and their units.
_TERMS: dict[str, Unit] = {
    "switch": "number",
    "guarantee": "money",
    "participation": "percent",
    "fund_share": "percent",
    "initial_account": "money",
    "critical_loading": "percent",
    "critical_pool_size": "count",
}
_MARGINS: dict[str, Unit] = {"risk_margin": "money", "equivalent_gross_premium": "money"}
_PRICES: dict[str, Unit] = {
    "annuity_share": "percent",
    "safety_loading": "percent",
    "perceived_premium": "percent",
}
_LOSSES: dict[str, Unit] = {
    "loss_probability": "percent",
    "loss_probability_standard_error": "percent",
    "mean_loss_given_loss": "money",
    "mean_loss_given_loss_standard_error": "money",
}


def warnings(result: RetirementFigures) -> list[str]:
    return [f"{name}: {warning}" for name, each in result.products.items() for warning in each.warnings]


def summary(result: RetirementFigures) -> Summary:
    model, ranking = result.model, result.ranking
    answer = "No product has a certainty equivalent; see the warnings."
    if ranking:
        answer = (
            f"{ranking[0]} ranks first: for a premium of {show(model.premium, 'money')} it is worth a sure "
            f"{show(result.products[ranking[0]].certainty_equivalent, 'money')} a year for life. "
            "The certainty equivalents, best first:"
        )
    figures = []
    for name in dict.fromkeys([*ranking, *result.products]):
        product = result.products[name]
        key = f"products.{name}.certainty_equivalent"
        worth = product.certainty_equivalent
        # Hybrids differ in the third decimal of a small income.
        figures.append(
            Figure(key, name, worth, "money" if (worth or 0) >= 100 else "number", _terms(product))
        )
    tables = [*_table(result, "Solvency II", _MARGINS), *_table(result, "The insurer's loss", _LOSSES)]
    title = f"Retirement products for a {model.life.describe()} in a pool of {model.pool_size:,}"
    return Summary(title, answer, figures, tables, warnings(result))


def sections(result: RetirementFigures) -> list[Section]:
    products = result.products
    comparison: list[Block] = [
        Plot("The level lifelong income that each product is worth.", partial(plots.plot_ranking, result)),
        *_table(result, "Prices, as shares of the premium", _PRICES),
    ]
    if any(each.switching is not None for each in products.values()):
        comparison.append(Plot("The worth of each switching time.", partial(plots.plot_switching, result)))
    fans = [
        Plot(f"{name}: income if alive.", partial(plots.plot_payouts, result, product=name))
        for name, each in products.items()
        if has_payout(each)
    ]
    found = [
        Section("Comparison", comparison),
        Section("Payouts by age", fans),
        Section("The insurer's loss", _loss_blocks(result)),
        Section("Assumptions", [_assumptions(result)]),
    ]
    return [section for section in found if section.blocks]


def _terms(product: ProductResult) -> str:
    units = dict(_TERMS)
    if 0 < product.figures.get("annuity_share", 0) < 0.9999:
        units["annuity_share"] = "percent"
    terms = [
        f"{key.replace('_', ' ')} {'none' if (value := product.figures[key]) is None else show(value, unit)}"
        for key, unit in units.items()
        if key in product.figures
    ]
    return ", ".join(["utility diverges", *terms] if product.diverges else terms)


def _table(result: RetirementFigures, caption: str, units: dict[str, Unit]) -> list[Table]:
    """A table of the products that have these figures, if any do."""
    if not any(key in each.figures for each in result.products.values() for key in units):
        return []
    return [Table(caption, result.to_frame().filter(list(units)).dropna(how="all").round(12), units)]


def _loss_blocks(result: RetirementFigures) -> list[Block]:
    simulation = result.model.losses or LossSimulation()
    table: list[Table] = []
    if result.model.losses is None:
        result = replace(result, products=simulate_losses(result.model, result.products, simulation))
        table = _table(result, "The insurer's loss", _LOSSES)
    histograms = [
        Plot(f"{name}: discounted payouts less premium.", partial(plots.plot_losses, result, product=name))
        for name, each in result.products.items()
        if each.losses is not None
    ]
    sizes = [cohort.size for cohort in simulation.cohorts] or [result.model.pool_size]
    note = (
        f"From {simulation.paths:,} paths (seed {simulation.seed}) of pools of "
        f"{' and '.join(f'{size:,}' for size in sizes)}. Loadings count as profit."
    )
    return [note, *table, *histograms] if histograms else []


def _assumptions(result: RetirementFigures) -> Facts:
    model = result.model
    curves = {
        "Mortality": model.life.mortality,
        "Pricing mortality": model.pricing_mortality,
        "Own mortality, as believed": model.own_mortality,
        "Peer mortality, as believed": model.peer_mortality,
    }
    rows = [
        *((label, curve.for_whole_life().describe()) for label, curve in curves.items() if curve),
        ("Longevity shock", model.longevity_shock.describe()),
        ("Life expectancy", f"{result.life_expectancy:.2f} more years"),
        ("Risk aversion", show(model.preferences.risk_aversion)),
        ("Time preference", f"{model.preferences.time_preference:.2%}, continuous"),
        ("Force of interest", f"{model.force_of_interest:.2%}"),
        ("Loadings", f"annuity {model.loadings.annuity:.2%}, tontine {model.loadings.tontine:.2%}"),
        ("Horizon", "whole life" if model.horizon is None else f"income stops after {model.horizon:g} years"),
    ]
    if model.fund:
        rows.append(("Fund", model.fund.describe()))
    if model.risk_margin:
        rows.append(("Cost of capital", f"{model.risk_margin.cost_of_capital:.2%} a year"))
    return Facts(rows)
