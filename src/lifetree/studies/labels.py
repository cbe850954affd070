"""The words, units and axes in which studies show keys and figures."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

from lifetree import checks
from lifetree.errors import InputError, warn
from lifetree.reports.page import Table, Unit
from lifetree.reports.plotting import labelled_axes, money_ticks
from lifetree.studies.points import Outcome, flattened
from lifetree.studies.variants import Changes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FIGURES: dict[str, tuple[str, Unit]] = {
    "shortfall_probability": ("Shortfall probability", "percent"),
    "expected_shortfall": ("Mean shortfall", "money"),
    "cvar": ("CVaR", "money"),
    "objective": ("Objective", "money"),
    "shortfall_probability_at_maturity": ("Shortfall probability at maturity", "percent"),
    "median_benefit": ("Client's median benefit", "money"),
    "mean_fund_share": ("Mean share in funds", "percent"),
    "guarantee_cost": ("Cost of the guarantee", "money"),
    "fair_charge": ("Fair charge", "percent"),
    "value": ("Value to the insurer", "money"),
    "certainty_equivalent": ("Certainty equivalent", "money"),
    "equivalent_gross_premium": ("Equivalent gross premium", "money"),
    "first_payout": ("First payout", "money"),
    "floor_cost": ("Loss of certainty equivalent", "percent"),
    "floor_probability": ("Chance that the floor binds", "percent"),
    "floor_breach_probability": ("Chance of a payout below the floor", "percent"),
    "cohort_loss": ("Largest loss of a cohort", "percent"),
    "participation_ratio": ("Highest participation rate over the lowest", "number"),
    "income_spread": ("Largest spread of income from deaths", "percent"),
}
CLIENT_FIGURES = "shortfall_probability_at_maturity", "median_benefit", "mean_fund_share"
_KEYS = {
    "contract.guarantee.rate": "Guarantee rate",
    "contract.death_benefit.amount": "Death benefit",
    "market.rate": "One-year rate",
    "pool.floor.amount": "Floor",
    "pool.size": "Pool size",
    "strategy.shares.fund": "Fund share",
}
_FRACTIONS = (
    "rate",
    "fee",
    "charge",
    "shares.fund",
    "drift",
    "volatility",
    "discount",
    "share",
    "invested",
    "guarantee.floor",
    "max_fall",
    "participation",
    "premium_growth",
    "inflation",
)
_AMOUNTS = ("amount", "deposit", "premium", "stake", "portfolio", "locked_in")
_MOST_SHOWN = 6
_LONGEST_LEGEND = 16


def key_label(key: str) -> str:
    needs_section = key.startswith(("loadings.", "members.", "own_", "peer_", "pricing_", "longevity_"))
    words = " ".join(key.split(".")[not needs_section :] or [key]).replace("_", " ")
    return _KEYS.get(key, words.capitalize())


def keys_text(keys: Iterable[str]) -> str:
    return " and ".join(f"the {key_label(key).lower()}" for key in keys)


def key_unit(key: str) -> Unit:
    if key.startswith("parameters."):  # its name says nothing sure
        return "number"
    return "percent" if key.endswith(_FRACTIONS) else "money" if key.endswith(_AMOUNTS) else "number"


def figure_label(key: str) -> str:
    if product := product_of(key):
        return f"{product}: {figure_label(key.rpartition('.')[2]).lower()}"
    key = key.removeprefix("values.")
    name = key.removeprefix("out_of_sample.")
    if name.endswith("_interval.high"):
        return f"{figure_label(key.removesuffix('_interval.high'))}, upper bound"
    if name.startswith("totals."):
        return f"Total {name.removeprefix('totals.').replace('_', ' ')}" + ", out of sample" * (name != key)
    label = _FIGURES[name][0] if name in _FIGURES else name.replace("_", " ").replace(".", ": ").capitalize()
    return label if name == key else f"{label}, out of sample"


def figure_unit(key: str) -> Unit:
    name = key.removeprefix("out_of_sample.").removeprefix("values.").removesuffix("_interval.high")
    name = name.rpartition(".")[2] if product_of(name) else name
    return _FIGURES[name][1] if name in _FIGURES else "number"


def product_of(key: str) -> str:
    """The name of the retirement product that a figure belongs to, if any."""
    return key.removeprefix("products.").rpartition(".")[0] if key.startswith("products.") else ""


def figure_keys(figure: str, known: Collection[str]) -> list[str]:
    """The figure's own key, or those that it has in retirement products."""
    of_products = {key: key.rpartition(".")[2] for key in known if product_of(key)}
    checks.one_of("figure", figure, dict.fromkeys([*of_products.values(), *known]))
    return [figure] if figure in known else [key for key, name in of_products.items() if name == figure]


def shown_figures(outcomes: Sequence[Outcome], wanted: Sequence[str]) -> dict[str, list[str]]:
    """The figures that get a plot, each with its keys."""
    known = list({key: None for outcome in outcomes for key in flattened(outcome.figures)})
    own = {key.rpartition(".")[2] for key in known if product_of(key)}
    usual = [name for name in ("equivalent_gross_premium", "certainty_equivalent", "switch") if name in own]
    shown = {}
    for figure in [wanted] if isinstance(wanted, str) else wanted:
        try:
            shown[figure] = figure_keys(figure, known)
        except InputError as error:  # the points are solved, and must not be lost
            warn(str(error))
    return shown or {figure: figure_keys(figure, known) for figure in usual or main_figures(outcomes)}


def axis_label(label: str, unit: Unit) -> str:
    return f"{label} (money)" if unit == "money" else label


def main_figures(outcomes: Sequence[Outcome]) -> list[str]:
    """The figures worth a column and a curve: the usual ones, or else the first that vary."""
    rows = [flattened(outcome.figures) for outcome in outcomes if not outcome.error]
    numeric = list(dict.fromkeys(key for row in rows for key, value in row.items() if is_number(value)))
    of_the_client = client_figures(outcomes)
    usual = [
        key
        for prefix in ("values.", "out_of_sample.", "")
        for name in _FIGURES
        if (key := prefix + name) in numeric and (name not in CLIENT_FIGURES or key in of_the_client)
    ]
    varying = [key for key in numeric if len({row.get(key) for row in rows}) > 1 and "seconds" not in key]
    usual += [
        key
        for key in numeric
        if key.removeprefix("out_of_sample.").startswith("totals.") and "_interval." not in key
    ][:_MOST_SHOWN]
    return usual or (varying or numeric)[:_MOST_SHOWN]


def client_figures(outcomes: Sequence[Outcome]) -> list[str]:
    """What a contract's terms cost its client, out of sample if they are known there.

    The risk of those who reach maturity is among them where lapses dilute that of all.
    """
    solved = [outcome.figures for outcome in outcomes if outcome.figures.get("median_benefit") is not None]
    prefix = "out_of_sample." * any("out_of_sample" in figures for figures in solved)
    has_lapses = any(figures["lapse_probability"] for figures in solved)
    return [prefix + name for name in CLIENT_FIGURES[not has_lapses :] if solved]


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def plain(value: Any) -> Any:
    """A varied value as one cell of a table."""
    if isinstance(value, str | Real):
        return value
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=str)
    return value.describe() if hasattr(value, "describe") else str(value)


def value_text(key: str, value: Any) -> str:
    if not is_number(value):
        return str(plain(value))
    return f"{100 * value:.10g}%" if key_unit(key) == "percent" else f"{value:,.10g}"


def point_text(changes: Changes) -> str:
    return ", ".join(f"{key_label(key).lower()} {value_text(key, value)}" for key, value in changes.items())


def labelled_table(caption: str, frame: pd.DataFrame, keys: Sequence[str], figures: Sequence[str]) -> Table:
    """These columns of a study's table, under headings in words."""
    columns = {key: (key_label(key), key_unit(key)) for key in keys}
    # Programs read these columns, so one keeps the name that pages no longer show.
    columns |= {
        key: (figure_label(key).replace("Mean shortfall", "Expected shortfall"), figure_unit(key))
        for key in figures
    }
    shown = frame.reindex(columns=list(columns)).rename(
        columns={key: label for key, (label, _) in columns.items()}
    )
    return Table(caption, shown, dict(columns.values()))


def unit_axes(ax: Axes | None, x: tuple[str, Unit], y: tuple[str, Unit]) -> Axes:
    """Axes from a label and a unit for each direction."""
    percent = "".join(name for name, (_, unit) in zip("xy", (x, y), strict=True) if unit == "percent")
    ax = labelled_axes(ax, axis_label(*x), axis_label(*y), percent=percent)
    for axis, (_, unit) in ((ax.xaxis, x), (ax.yaxis, y)):
        if unit == "money":
            money_ticks(axis)
    return ax


def add_legend(ax: Axes, title: str | None = None) -> None:
    """Beside the plot, where it covers no curve."""
    if 0 < len(ax.get_legend_handles_labels()[1]) <= _LONGEST_LEGEND:
        ax.legend(title=title, loc="upper left", bbox_to_anchor=(1.01, 1), alignment="left")
