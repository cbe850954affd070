"""Files of market paths."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError, located, suggestion
from lifetree.files.path_returns import compounded, times_of_prices
from lifetree.files.wide_paths import PATH_HEADING, is_calendar_year, wide_prices, wide_returns
from lifetree.intake.cells import Row, note_doubtful_point, read_rows
from lifetree.intake.numbers import not_a_number
from lifetree.intake.words import plain
from lifetree.output import PathLike
from lifetree.trees.paths import MarketPaths, paths_of

_NEEDED = ("path", "time", "fund")
_ALIASES = {
    "path": PATH_HEADING,
    "time": "time|t|years?",
    "month": "months?",
    "fund": "fund|price|index|equity",
    "return": "(equity |total )?returns?|rendite",
}
_STANDS_FOR = {"month": "time", "return": "fund"}


def read_paths(path: PathLike, *, sheet: str | None = None, returns: bool = False) -> MarketPaths:
    """Paths from a table with the columns `path`, `time`, `fund` and, if wanted, `rate` and `fund_<name>`.

    A table of one fund alone may instead have a row for each path and a column for each time, or the reverse.
    `sheet` is that of a workbook. With `returns`, the funds' figures are simple returns over each step, not prices.
    """
    checks.true_or_false("returns", returns)
    with located(file=path):
        rows, source = read_rows(path, sheet), Path(path).name + (f", sheet {sheet}" if sheet else "")
        top = next((index for index, row in enumerate(rows[:50]) if _heads_long_table(row)), None)
        if top is None:
            prices, times = (wide_returns if returns else wide_prices)(rows, source)
            return MarketPaths(prices, times=times, source=source)
        names = [_name(cell) for cell in rows[top].cells]
        if "return" in names and not returns:
            raise InputError("has a column of returns; set `returns` (--returns), or give prices.")
        while not names[-1]:
            names.pop()
        note_doubtful_point(rows, range(len(names)), source)
        labels, values = _by_path_and_time(
            [_STANDS_FOR.get(name, name) for name in names], rows[top + 1 :], returns
        )
        years, rate = [label / (12 if "month" in names else 1) for label in labels], values.pop("rate", None)
        is_calendar = is_calendar_year(labels[0])
        if returns and any(each[:, 0].any() for each in values.values()):
            years = times_of_prices(years, count_from_today=not is_calendar)
            values, rate = (
                {name: compounded(each) for name, each in values.items()},
                _rates_from_today(rate, labels),
            )
        elif returns:  # the first row is today's, on which nothing is earned
            values = {name: compounded(each[:, 1:]) for name, each in values.items()}
        return paths_of(values, rate, times=[each - years[0] * is_calendar for each in years], source=source)


def _rates_from_today(rate: Floats | None, labels: Sequence[float]) -> Floats | None:
    """Beside a return whose row is numbered from 0, the rate is that of the same step."""
    if rate is not None and labels[0]:
        raise InputError(
            "has rates, but none for today. Add a row for time 0 to each path, with a return of 0."
        )
    return None if rate is None else np.hstack([rate, rate[:, -1:]])


def _name(heading: str) -> str:
    return next(
        (name for name, words in _ALIASES.items() if re.fullmatch(words, plain(heading))), heading.lower()
    )


def _heads_long_table(row: Row) -> bool:
    names = [name for name in map(_name, row.filled) if name in (*_NEEDED, *_STANDS_FOR, "rate")]
    return len(set(names)) == len(names) > 1


def _by_path_and_time(
    names: list[str], rows: Sequence[Row], returns: bool
) -> tuple[list[float], dict[str, Floats]]:
    for name in names:
        if name not in (*_NEEDED, "rate") and not name.startswith("fund_"):
            raise InputError(
                f"unknown column. {suggestion(name, [*_NEEDED, 'rate'])}", name or "the headings"
            )
    if not set(_NEEDED) <= set(names) or len(set(names)) < len(names) or not rows:
        raise InputError("needs the columns path, time and fund once each, and a row for each path and time.")
    columns = [name for name in names if name not in ("path", "time")]
    paths: dict[str, dict[float, list[float]]] = defaultdict(dict)
    for row in rows:
        time = _number(row, names, "time")
        is_blank = [
            returns and not time and name != "rate" and not row.cell(names.index(name)) for name in columns
        ]
        numbers = [
            0 if blank else _number(row, names, name) for name, blank in zip(columns, is_blank, strict=True)
        ]
        label = row.cell(names.index("path"))
        if any(row.cells[len(names) :]):
            raise InputError("has more cells than there are headings.", f"line {row.line}")
        if time in paths[label]:
            raise InputError(f"repeats time {time:g} of path '{label}'; remove one.", f"line {row.line}")
        paths[label][time] = numbers
    times = sorted({time for points in paths.values() for time in points})
    for label, points in paths.items():
        if lacking := [time for time in times if time not in points]:
            raise InputError(
                f"has no row for time {lacking[0]:g}; give all paths the same times.", f"path '{label}'"
            )
    table = np.array([[points[time] for time in times] for points in paths.values()])
    return times, {name: table[:, :, place] for place, name in enumerate(columns)}


def _number(row: Row, names: list[str], name: str) -> float:
    if (found := row.number(names.index(name))) is None:
        raise InputError(f"its {name} {not_a_number(row.cell(names.index(name)))}", f"line {row.line}")
    return found
