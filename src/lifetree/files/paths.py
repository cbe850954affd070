"""Files of market paths."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lifetree.errors import InputError, located, suggestion
from lifetree.intake.cells import Row, from_headings, read_rows
from lifetree.output import PathLike
from lifetree.trees.paths import MarketPaths, paths_of

_NEEDED = ("path", "time", "fund")


def read_paths(path: PathLike) -> MarketPaths:
    """Paths from a table with the columns `path`, `time`, `fund` and, if wanted, `rate` and `fund_<name>`.

    A table of prices alone may instead have a row for each path and a column for each year from 0.
    """
    with located(file=path):
        rows, source = from_headings(read_rows(path), "path"), Path(path).name
        names = [cell.lower() for cell in rows[0].cells]
        if {"path", "time", "fund", "rate"}.isdisjoint(names):
            return MarketPaths(_by_year(rows), source=source)
        times, values = _by_path_and_time(names, rows[1:])
        rate = values.pop("rate", None)
        return paths_of(values, rate, times=times, source=source)


def _by_year(rows: Sequence[Row]) -> list[list[float | None]]:
    paths = [[row.number(i) for i in range(len(rows[-1].cells))] for row in rows]
    has_headings = all(price is None for price in paths[0]) or paths[0][0] == 0
    if has_headings and paths[0][0] == 0 and paths[0] != list(range(len(paths[0]))):
        raise InputError(
            "has headings other than the years 0, 1, 2 and so on. For other times, use the columns path, time and fund.",
            f"line {rows[0].line}",
        )
    for row, prices in zip(rows[has_headings:], paths[has_headings:], strict=True):
        if None in prices or len(row.cells) != len(prices):
            raise InputError(
                f"give {len(prices)} prices, as in the last row, and nothing else.", f"line {row.line}"
            )
    return paths[has_headings:]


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
        if len(row.cells) > len(names):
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
        raise InputError(
            f"has '{row.cell(names.index(name))}' as its {name}; give a number.", f"line {row.line}"
        )
    return found
