"""Numbers and tables as people read them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from numbers import Integral, Real

from lifetree.reports.page import Table, Unit


def show(value: object, unit: Unit = "number") -> str:
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "n/a"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, Real) or unit == "text":
        return str(value)
    number = float(value) + 0.0
    if unit == "percent":
        return f"{number:.2%}" if number == 0 or abs(number) >= 1e-3 else f"{100 * number:.3g}%"
    if unit == "fine_percent":  # for a charge, of which a tenth of a basis point counts
        return f"{number:.3%}"
    if unit == "money":
        return f"{number:z,.2f}" if abs(number) >= 1 or abs(number) < 5e-5 else f"{number:.4f}"
    if unit == "count" or isinstance(value, Integral) or 1e5 <= abs(number) < 1e15:
        return f"{number:,.0f}"
    return f"{number:.5g}"


def show_range(ends: Iterable[float], unit: Unit) -> str:
    return " to ".join(show(end, unit) for end in ends)


def table_cells(table: Table) -> tuple[list[str], list[list[str]]]:
    """The headings and the rows of a table, as text."""
    frame = table.frame.reset_index(drop=not any(table.frame.index.names))
    names = [str(name) for name in frame.columns]
    rows = [
        [show(value, table.units.get(name, "number")) for name, value in zip(names, row, strict=True)]
        for row in frame.itertuples(index=False)
    ]
    return list(map(_heading, names)), rows


def _heading(name: str) -> str:
    if re.fullmatch(r"p[\d.]+", name):  # a quantile
        return f"{name[1:]}%"
    return name if "." in name else "CVaR" if name == "cvar" else name.replace("_", " ")
