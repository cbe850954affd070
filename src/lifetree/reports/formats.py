"""Numbers and tables as people read them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from lifetree.output import with_named_index
from lifetree.reports.page import Figure, Table, Unit

_DECIMALS = {"money": 2, "amount": 2, "percent": 2, "fine_percent": 3}
# From these sizes on, a column has no cents. An "amount" is one that is not known so closely.
_WHOLE_FROM = {"money": 100_000, "amount": 1_000}
# Programs read the names of columns, so readers get the field's words here.
_WORDS = {
    "expected shortfall": "mean shortfall",
    "on fresh paths": "out of sample",
    "cvar": "CVaR",
    "bond": "cash",
    "policy": "strategy",
}


def show(value: object, unit: Unit = "number") -> str:
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "n/a"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, Real) or unit == "text":
        return str(value)
    number = float(value) + 0.0
    if unit == "percent":
        if 0 < number < 1e-6:
            return "under 0.0001%"
        return f"{100 * number:.3g}%" if 1e-6 <= abs(number) < 1e-3 else f"{number:z.2%}"
    if unit == "fine_percent":  # for a charge, of which a tenth of a basis point counts
        return f"{number:.3%}"
    if unit == "amount" and abs(number) >= _WHOLE_FROM[unit]:
        return f"{number:,.0f}"
    if unit in _WHOLE_FROM:
        return f"{number:z,.2f}" if abs(number) >= 1 or abs(number) < 5e-5 else f"{number:.4f}"
    if unit == "count" or isinstance(value, Integral) or 1e5 <= abs(number) < 1e15:
        return f"{number:z,.0f}"
    return f"{number:.5g}"


def show_within(value: Any, interval: Sequence[Any] | None, unit: Unit) -> str:
    """Up to the first digit of half the interval's width, or the second if that starts with 1 or 2."""
    numbers = [value, *(interval or [None])]
    if unit not in (*_DECIMALS, "number") or not all(
        isinstance(each, Real) and math.isfinite(each) for each in numbers
    ):
        return show(value, unit)
    scale, sign = (100, "%") if unit.endswith("percent") else (1, "")
    half = scale * (numbers[2] - numbers[1]) / 2
    if half <= 0 or (decimals := -math.floor(math.log10(half / 3))) >= _DECIMALS.get(unit, 5):
        return show(value, unit)
    rounded = round(scale * value, decimals)
    # A small risk is not none, but its lower limit may be.
    if value > 0 == rounded and 0 <= numbers[1] < value:
        return show(value, unit)
    return f"{rounded:z,.{max(decimals, 0)}f}{sign}"


def show_range(ends: Iterable[float], unit: Unit) -> str:
    return " to ".join(show(end, unit) for end in ends)


def show_interval(interval: Sequence[Any], unit: Unit) -> str:
    return " to ".join(show_within(end, interval, unit) for end in interval)


def plain_amount(amount: float) -> str:
    """An input, as a sentence has it: with cents only if it has any."""
    return without_cents(f"{amount:,.2f}")


def plain_percent(fraction: float) -> str:
    return f"{100 * fraction:.6g}%"


def without_cents(text: str) -> str:
    return re.sub(r"(?<=\d)\.00\b(?!%)", "", text)


def in_todays_money(inflation: float, lead: str = "") -> str:
    """The words that follow an amount, where there is inflation."""
    return f"{lead} in today's money" * bool(inflation)


def asset_text(name: str) -> str:
    """What a decision calls "bond", "fund", "fund_NAME", "cover" or a long bond, in words."""
    if name.startswith("fund"):
        return " ".join(["the", *name.split("_")[1:], "fund"])
    return f"the {name.replace('_', ' ')}" if "_" in name else _WORDS.get(name, name)


def first_figures(decision: Mapping[str, float]) -> list[Figure]:
    """What a first decision spends anything on."""
    least = 1e-4 * sum(map(abs, decision.values()))
    return [
        Figure(f"first_decision.{name}", f"At the start: {asset_text(name)}", amount, "money")
        for name, amount in decision.items()
        if abs(amount) > least
    ]


def figure_cells(figure: Figure) -> tuple[str, str]:
    """Its value, and its note with any interval."""
    interval = f"95% interval {show_interval(figure.interval, figure.unit)}" if figure.interval else ""
    notes = "; ".join(filter(None, [figure.note, interval]))
    return show_within(figure.value, figure.interval, figure.unit), notes


def table_cells(table: Table) -> tuple[list[str], list[list[str]]]:
    """The headings and the rows of a table, as text."""
    frame = table.frame.assign(**table.texts)
    frame = frame[table.frame[table.needs] != 0] if table.needs else frame
    frame = with_named_index(frame)
    names = [str(name) for name in frame.columns]
    columns = [
        _column(frame.iloc[:, place].tolist(), table.units.get(name, "number"))
        for place, name in enumerate(names)
    ]
    return list(map(_heading, names)), [list(row) for row in zip(*columns, strict=True)]


def _column(values: list[Any], unit: Unit) -> list[str]:
    largest = max((abs(each) for each in values if isinstance(each, float) and each == each), default=0)
    if largest < _WHOLE_FROM.get(unit, math.inf):
        return [show(each, unit) for each in values]
    return [
        show(each, "money" if isinstance(each, float) and 0 < abs(each) < 10 else "count") for each in values
    ]


def _heading(name: str) -> str:
    if re.fullmatch(r"p[\d.]+", name):  # a quantile
        return f"{name[1:]}%"
    words = re.sub(r"_|\.(?=[a-z])", " ", name).replace("Expected shortfall", "Mean shortfall")
    return _WORDS.get(words, words)
