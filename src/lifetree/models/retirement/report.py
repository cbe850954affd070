"""What a retirement result says in the terminal and in its report."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from lifetree.models.quantiles import named_levels
from lifetree.models.retirement import plots
from lifetree.models.retirement.model import RetirementResult, best_first
from lifetree.models.retirement.products import ProductResult, simulate_losses
from lifetree.reports.formats import show
from lifetree.reports.page import Appendix, Block, Facts, Figure, Plot, Section, Summary, Table, Unit

# The terms that a design settles, and their units.
_TERMS: dict[str, Unit] = {
    "switch": "number",
    "saving": "money",
    "annuity_weight": "percent",
    "guarantee": "money",
    "participation": "percent",
    "fund_share": "percent",
    "initial_account": "money",
    "critical_loading": "percent",
    "critical_pool_size": "count",
}
_MARGINS: dict[str, Unit] = {
    "certainty_equivalent": "money",
    "risk_margin": "money",
    "equivalent_gross_premium": "money",
}
_VALUES: dict[str, Unit] = dict.fromkeys(
    [
        "annuity_value",
        "annuity_deviation",
        "tontine_value",
        "tontine_deviation",
        "guarantee_value",
        "option_value",
    ],
    "money",
)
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


def warnings(result: RetirementResult) -> list[str]:
    return [f"{name}: {warning}" for name, each in result.products.items() for warning in each.warnings]


def summary(result: RetirementResult) -> Summary:
    model, by_premium, figures = result.model, result.ranking_by_gross_premium, []
    for name in best_first(result):
        product = result.products[name]
        if name in by_premium:
            key, value = "equivalent_gross_premium", product.equivalent_gross_premium
        else:
            key, value = "certainty_equivalent", product.certainty_equivalent
        note = _terms(product)
        if by_premium and name not in by_premium:
            note = f"a certainty equivalent, as it has no risk margin; {note}".removesuffix("; ")
        # Hybrids differ in the third decimal of a small income.
        figures.append(
            Figure(
                f"products.{name}.{key}",
                _in_words(name),
                value,
                "money" if (value or 0) >= 100 else "number",
                note,
            )
        )
    tables = [
        *_table(result, "Solvency II", _MARGINS if by_premium else {}),
        *_table(result, "The insurer's loss", _LOSSES),
    ]
    pool = "an infinite pool" if math.isinf(model.pool_size) else f"a pool of {model.pool_size:,}"
    title = f"Retirement products for a {model.life.describe()} in {pool}"
    return Summary(title, _answer(result), figures, tables, warnings(result))


def _in_words(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")


def _answer(result: RetirementResult) -> str:
    premium = show(result.model.premium, "money")
    if ranking := result.ranking_by_gross_premium:
        cost = show(result.products[ranking[0]].equivalent_gross_premium, "money")
        return (
            f"{_in_words(ranking[0])} ranks first: with its cost of capital, {cost} buys as much utility as an "
            f"annuity with a net premium of {premium}. These equivalent gross premiums leave out loadings. The lowest first:"
        )
    if ranking := result.ranking:
        worth = show(result.products[ranking[0]].certainty_equivalent, "money")
        return (
            f"{_in_words(ranking[0])} ranks first: for a premium of {premium} it is worth a sure {worth} a year for life. "
            "The certainty equivalents, best first:"
        )
    return "No product has a certainty equivalent; see the warnings."


def sections(result: RetirementResult) -> list[Section]:
    parts = [
        Section("Comparison", _comparison(result)),
        Section("Payouts by age", _payout_blocks(result)),
        Section("The insurer's loss", _loss_blocks(result)),
        Appendix("Assumptions", [*_shock_plot(result), _assumptions(result)]),
    ]
    return [section for section in parts if section.blocks]


def _comparison(result: RetirementResult) -> list[Block]:
    has_margin = bool(result.ranking_by_gross_premium)
    caption = (
        "What each product costs at equal utility."
        if has_margin
        else "The level lifelong income that each product is worth."
    )
    blocks: list[Block] = [Plot(caption, partial(plots.plot_ranking, result))] * (len(result.ranking) > 1)
    if any(each.switching is not None for each in result.products.values()):
        shown = plots.BY_SWITCH if has_margin else ["certainty_equivalent"]
        blocks += [
            Plot(
                f"{plots.BY_SWITCH[figure]}, by switching time.",
                partial(plots.plot_switching, result, figure=figure),
            )
            for figure in shown
        ]
    return [
        *blocks,
        *_table(result, "Prices, as shares of the premium", _PRICES),
        *_table(result, "Present values to the insurer, for one contract", _VALUES),
    ]


def _payout_blocks(result: RetirementResult) -> list[Block]:
    has_several = sum(each._has_payout for each in result.products.values()) > 1
    blocks: list[Block] = [
        Plot("All products: income if alive.", partial(plots.plot_incomes, result))
    ] * has_several
    for name, product in result.products.items():
        if product._has_payout:
            blocks.append(
                Plot(
                    f"{_in_words(name)}: income if alive.", partial(plots.plot_payouts, result, product=name)
                )
            )
        if product._has_payout and result.model.quantiles:
            table = product.payouts().iloc[::5][["mean", *named_levels(result.model.quantiles)]]
            blocks.append(Table(f"{name}: a survivor's yearly income", table, dict.fromkeys(table, "money")))
    return blocks


def _shock_plot(result: RetirementResult) -> list[Plot]:
    if not (result.model.risk_margin and result.model.longevity_shock.is_random):
        return []
    return [Plot("The longevity shock beside Solvency II's stress.", partial(plots.plot_shock, result))]


def _terms(product: ProductResult) -> str:
    units = dict(_TERMS)
    if 0 < product.figures.get("annuity_share", 0) < 0.9999:
        units["annuity_share"] = "percent"
    terms = [
        f"{key.replace('_', ' ')} {_term_text(product.figures[key], unit)}"
        for key, unit in units.items()
        if key in product.figures
    ]
    return ", ".join(["utility diverges", *terms] if product.diverges else terms)


def _term_text(value: object, unit: Unit) -> str:
    if isinstance(value, tuple):
        return f"by year from {show(value[0], unit)} to {show(value[-1], unit)}"
    return "none" if value is None else show(value, unit)


def _table(result: RetirementResult, caption: str, units: dict[str, Unit]) -> list[Table]:
    """A table of the products that have these figures, if any do."""
    if not any(key in each.figures for each in result.products.values() for key in units):
        return []
    return [Table(caption, result.to_frame().filter(list(units)).dropna(how="all").round(12), units)]


def _loss_blocks(result: RetirementResult) -> list[Block]:
    simulated = result._own_simulation
    if (simulation := simulated or result.model.losses) is None:
        return []
    table: list[Table] = []
    if simulated:
        result = replace(result, products=simulate_losses(result.model, result.products, simulation))
        table = _table(result, "The insurer's loss", _LOSSES)
    histograms = [
        Plot(
            f"{_in_words(name)}: discounted payouts less the premium and any hedge. Outer bars hold any outliers.",
            partial(plots.plot_losses, result, product=name),
        )
        for name, each in result.products.items()
        if each.losses is not None
    ]
    sizes = [cohort.size for cohort in simulation.cohorts] or [result.model.pool_size]
    note = (
        f"From {simulation.paths:,} paths (seed {simulation.seed}) of pools of "
        f"{' and '.join(f'{size:,}' for size in sizes)}. Loadings count as profit."
    )
    if any("initial_account" in each.figures for each in result.products.values()):
        note += f" The fund behind a unit-linked payout is {'hedged' if simulation.hedged else 'not hedged'}."
    return [note, *table, *histograms] if histograms else []


def _assumptions(result: RetirementResult) -> Facts:
    model, loadings = result.model, result.model.loadings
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
        (
            "Loadings",
            f"annuity {loadings.annuity:.3%}, tontine {loadings.tontine:.3%} of the {loadings.principle.replace('_', ' ')}",
        ),
        ("Horizon", "whole life" if model.horizon is None else f"income stops after {model.horizon:g} years"),
    ]
    if model.fund:
        rows.append(("Fund", model.fund.describe()))
    if model.risk_margin:
        rows.append(("Cost of capital", f"{model.risk_margin.cost_of_capital:.2%} a year"))
    return Facts(rows)
