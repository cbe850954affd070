"""Files of market paths."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lifetree.errors import InputError, located, suggestion
from lifetree.files.wide_paths import PATH_HEADING, is_calendar_year, wide_paths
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
}


def read_paths(path: PathLike) -> MarketPaths:
    """Paths from a table with the columns `path`, `time`, `fund` and, if wanted, `rate` and `fund_<name>`.

    A table of prices alone may instead have a row for each path and a column for each time, or the reverse.
    """
    with located(file=path):
        rows, source = read_rows(path), Path(path).name
        top = next((index for index, row in enumerate(rows[:50]) if _heads_long_table(row)), None)
        if top is None:
            prices, times = wide_paths(rows, source)
            return MarketPaths(prices, times=times, source=source)
        names = [_name(cell) for cell in rows[top].cells]
        while not names[-1]:
            names.pop()
        note_doubtful_point(rows, range(len(names)), source)
        times, values = _by_path_and_time(
            ["time" if name == "month" else name for name in names], rows[top + 1 :]
        )
        start, rate = times[0] if is_calendar_year(times[0]) else 0, values.pop("rate", None)
        times = [(time - start) / (12 if "month" in names else 1) for time in times]
        return paths_of(values, rate, times=times, source=source)


def _name(heading: str) -> str:
    return next(
        (name for name, words in _ALIASES.items() if re.fullmatch(words, plain(heading))), heading.lower()
    )


def _heads_long_table(row: Row) -> bool:
    names = [name for name in map(_name, row.filled) if name in (*_NEEDED, "month", "rate")]
    return len(set(names)) == len(names) > 1


def _by_path_and_time(names: list[str], rows: Sequence[Row]) -> tuple[list[float], dict[str, np.ndarray]]:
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
        time, *numbers = (_number(row, names, name) for name in ("time", *columns))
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
