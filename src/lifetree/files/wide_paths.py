"""A table of prices with a path along each row, or down each column."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError, note, warn
from lifetree.files.path_returns import compounded, times_of_prices
from lifetree.intake.cells import Row, note_doubtful_point
from lifetree.intake.dates import either_period, is_day_first, parse_period
from lifetree.intake.numbers import not_a_number
from lifetree.intake.words import is_total, parted, plain

PATH_HEADING = r"(path|scenario|scen|simulation|sim|run|trial|szenario|pfad)( ?(no|nr|number|id))?|id|no|nr"
_TIME_HEADING = r"(time|t|years?|months?|quarters?|date|jahr|monat)( .*)?"
_PER_YEAR = {r"m|months?|mth|monat": 12, r"q|quarters?": 4, r"weeks?": 52}


class _Table(NamedTuple):
    """A path along each row of `body`, in the columns `places`."""

    titles: list[str]
    heading: Row | None
    body: list[Row]
    places: range


def wide_prices(rows: Sequence[Row], source: str) -> tuple[list[list[float]], list[float] | None]:
    """The prices, and their times if the file gives them."""
    table = _table(rows, source, _has_times)
    prices = [[_number(row, place, "price") for place in table.places] for row in table.body]
    if below := [number for number, path in enumerate(prices, 1) if min(path) < 0]:
        raise InputError(
            f"path {below[0]} has a price below 0. If the figures are returns, set `returns` (--returns)."
        )
    starts_alike, times = len({path[0] for path in prices}) <= 1, _times(table, source)
    if table.heading and times and times.count_from_today and times.years[0]:
        first = table.heading.cell(table.places[0])
        if not starts_alike:
            raise InputError(
                f"starts at '{first}'. Add a column with the prices at time 0, or set `returns` (--returns).",
                f"line {table.heading.line}",
            )
        note(f"{source}: '{first}' is taken as time 0, since all paths have the same price there.")
    if not starts_alike:
        warn(
            f"{source}: the paths start at different prices, and each is scaled to its first. If they are returns, set "
            "`returns` (--returns)."
        )
    return prices, [each - times.years[0] for each in times.years] if times else None


def wide_returns(rows: Sequence[Row], source: str) -> tuple[Floats, list[float] | None]:
    """The prices that a table of returns gives, and their times."""
    table = _table(rows, source, _heads_returns)
    times, places = _times(table, source), table.places
    if places[0] and any((row.number(0) or 0) % 1 for row in table.body):  # returns, and no names of paths
        raise InputError(
            "has no return in its first cell; add it.", f"line {(table.heading or table.body[0]).line}"
        )
    # Nothing is earned today.
    if times and len(places) > 1 and not any(row.number(places[0]) for row in table.body):
        places, times = places[1:], _Times([each - times.years[0] for each in times.years[1:]], True)
    prices = compounded([[_number(row, place, "return") for place in places] for row in table.body])
    return prices, times_of_prices(times.years, count_from_today=times.count_from_today) if times else None


def _table(
    rows: Sequence[Row], source: str, has_heading: Callable[[Sequence[Row], int, int], bool]
) -> _Table:
    start = next((index for index, row in enumerate(rows) if len(row.filled) > 1), 0)
    titles = [row.filled[0] for row in rows[:start]]
    rows = [row for row in rows[start:] if len(row.filled) > 1 or row.number(0)]
    if len(rows) < 2:
        raise InputError("needs two paths or more, each with a price at two times or more.")
    width = _width(rows)
    note_doubtful_point(rows, range(width), source)
    rows = _along_rows(rows, width)
    width = _width(rows)
    first = int(_has_labels(rows))
    heading = rows[0] if has_heading(rows, first, width) else None
    body = [row for row in rows[heading is not None :] if not (first and is_total(row.cell(0)))]
    if left_out := len(rows) - len(body) - (heading is not None):
        note(f"{source}: {left_out} total(s) or mean(s) of the paths are left out.")
    if not body or first == width:
        raise InputError("has headings or labels, but no figures for its paths.")
    return _Table(titles, heading, body, range(first, width))


def is_calendar_year(time: float) -> bool:
    return 1800 <= time < 2200


def _width(rows: Sequence[Row]) -> int:
    return max(place + 1 for row in rows for place, cell in enumerate(row.cells) if cell)


def _number(row: Row, place: int, what: str) -> float:
    if (number := row.number(place)) is None:
        raise InputError(
            f"the {what} in place {place + 1} {not_a_number(row.cell(place))}", f"line {row.line}"
        )
    return number


def _along_rows(rows: Sequence[Row], width: int) -> Sequence[Row]:
    """Turn the table if its first column is headed as time, or if it is a row of prices that all paths share."""
    corner = plain(rows[0].cell(0))
    top = next((row for row in rows[:2] if _is_level([row.number(place) for place in range(1, width)])), None)
    has_level_column = any(_is_level([row.number(place) for row in rows[1:]]) for place in (0, 1))
    is_timed = re.fullmatch(_TIME_HEADING, corner) and not re.search(r"\d", corner)
    if not (is_timed or top) or (has_level_column and not (is_timed and top)):
        return rows
    # A fault in a turned table is named by its column, in place of a line.
    return [
        rows[0]._replace(line=place + 1, cells=tuple(row.cell(place) for row in rows))
        for place in range(width)
    ]


def _is_level(numbers: Sequence[float | None]) -> bool:
    return len(numbers) > 1 and len(set(numbers)) == 1 and numbers[0] is not None


def _counts_up(numbers: Sequence[float | None]) -> bool:
    return all(a is not None and a % 1 == 0 and b == a + 1 for a, b in pairwise(numbers))


def _has_labels(rows: Sequence[Row]) -> bool:
    """Whether the first column names the paths."""
    corner = plain(rows[0].cell(0))
    if not corner or re.fullmatch(PATH_HEADING, corner) or all(row.number(0) is None for row in rows[1:]):
        return True
    firsts = [row.number(0) for row in rows[1:] if not is_total(row.cell(0))]
    if _counts_up([row.number(0) for row in rows]) and _is_level([row.number(1) for row in rows]):
        return True
    are_ids = len(set(firsts)) == len(firsts) and all(each is not None and each % 1 == 0 for each in firsts)
    if rows[0].number(0) is None and not re.search(r"\d", corner) and are_ids and _counts_up(firsts):
        return True
    return are_ids and (
        _is_level([row.number(1) for row in rows[1:]]) or (len(firsts) > 1 and _counts_up(firsts))
    )


def _has_times(rows: Sequence[Row], first: int, width: int) -> bool:
    """Whether the first row holds headings."""
    top = [rows[0].number(place) for place in range(first, width)]
    if (
        all(each is None for each in top)
        or top[0] == 0
        or (first and rows[0].number(0) is None is not rows[1].number(0))
    ):
        return True
    if first and (not rows[0].cell(0) or re.fullmatch(PATH_HEADING, plain(rows[0].cell(0)))):
        return True
    start, others = top[0], [row.number(first) for row in rows[1:]]
    if start is None or None in top:
        return False
    if _counts_up(top):
        return start not in others or start == 1 < len(top) - 1
    is_rising = all(a is not None and b is not None and a < b for a, b in pairwise(top))
    return is_rising and _is_level(others) and start != others[0]


def _heads_returns(rows: Sequence[Row], first: int, width: int) -> bool:
    """Whether the first row holds headings: words, or times that rise as no returns do."""
    top = [rows[0].number(place) for place in range(first, width)]
    if None in top:
        return all(each is None for each in top)
    steps = np.diff(np.array(top, dtype=float))
    return bool((steps > 0).all() and (top[-1] or 0) >= 1 and (top[0] or 0) >= 0 and _are_months(steps))


def _are_months(steps: Floats) -> bool:
    return np.allclose(12 * steps, np.round(12 * steps), atol=0.05)


class _Times(NamedTuple):
    years: list[float]
    count_from_today: bool  # unlike dates and calendar years


def _times(table: _Table, source: str) -> _Times | None:
    if (heading := table.heading) is None:
        return None
    cells, place = [heading.cell(each) for each in table.places], f"line {heading.line}"
    if all(heading.number(each) is None for each in table.places) and all(map(either_period, cells)):
        day_first = is_day_first(cells)
        ends = [period.end for cell in cells if (period := parse_period(cell, day_first))]
        return _Times([round((end - ends[0]).days / 30.4375) / 12 for end in ends], False)
    numbers = [re.findall(r"\d+(?:[.,]\d+)?", cell) for cell in cells]
    if not numbers[0] and any(numbers):  # such as "start"
        numbers[0] = ["0"]
    if not any(numbers):
        warn(f"{source}: the headings give no times, so the steps are taken as yearly, from the start.")
        return None
    if any(len(each) != 1 for each in numbers):
        raise InputError(
            "has a heading that gives no one time. Head the prices 0, 1, 2 and so on, in years.", place
        )
    times = [float(each[0].replace(",", ".")) for each in numbers]
    per_year = _steps_per_year(table, heading, times)
    return _Times([time / per_year for time in times], not is_calendar_year(times[0]))


def _steps_per_year(table: _Table, heading: Row, times: Sequence[float]) -> int:
    """By the unit of time that the headings name."""
    cells, place = [heading.cell(each) for each in table.places], f"line {heading.line}"
    corner = (
        heading.cell(0) if table.places[0] and not re.fullmatch(PATH_HEADING, plain(heading.cell(0))) else ""
    )
    units = {_per_year(text) for text in (*(cells[1:] or cells), corner)} - {1}
    if len(units) > 1 or (units and any(re.search(r"\b(y|years?)\b", _words(cell)) for cell in cells)):
        raise InputError("mixes units of time in its headings; give all in years.", place)
    is_finer = any(re.search(r"month|quarter|monat", title, re.I) for title in table.titles)
    if is_finer and not units and _counts_up(times):
        raise InputError(
            "has a title that speaks of steps below a year. Head the prices 'month 0', 'month 1', or in years.",
            place,
        )
    return max(units, default=1)


def _words(text: str) -> str:
    return re.sub(r"\d+", " ", parted(text))


def _per_year(text: str) -> int:
    return next(
        (count for words, count in _PER_YEAR.items() if re.search(rf"\b({words})\b", _words(text))), 1
    )
