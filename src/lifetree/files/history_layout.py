"""The layout of a file of dated values: its blocks, their dates, and the names of their columns."""

from __future__ import annotations

import calendar
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from lifetree.errors import InputError
from lifetree.intake.cells import Row, filled_down
from lifetree.intake.dates import either_period
from lifetree.intake.numbers import is_unworked
from lifetree.intake.words import plain

_DATE = re.compile(
    r"(observation |effective )?date( time| changed)?|datetime|data|datum|time period|day|month"
)
_TIME = re.compile(r"\b(date|effective|period|time|year|quarter|yyyy\w*|jahr|monat)\b")
_PARTS = {
    "year": "year|yr|jahr|annee",
    "part": "month|monat|mois|quarter|qtr|quartal|period",
    "day": "day|tag",
}
_MONTHS = {
    name.lower(): number
    for names in (calendar.month_abbr, calendar.month_name)
    for number, name in enumerate(names)
    if name
}
_HEAD_ROWS = 50


class Column(NamedTuple):
    """A block's values at `place`, with their dates at `dates`. `headings` has all that stands above them."""

    name: str
    headings: list[str]
    titles: list[str]
    rows: Sequence[Row]
    dates: int
    place: int

    @property
    def stack(self) -> list[str]:
        """Its own headings, top down."""
        return list(filter(None, self.headings))

    @property
    def full_name(self) -> str:
        """Where no one row of three or more names the columns, each has a phrase that is wrapped to its width."""
        is_wrapped = len(self.headings) > 3 and self.stack and self.name not in self.stack
        return " ".join(self.stack) if is_wrapped else self.name


def find_columns(rows: list[Row], wanted: str | None) -> list[list[Column]]:
    """For each block. A block without headings has those of the one above."""
    rows = _with_one_date(_unfolded(rows, wanted))
    dates = _date_columns(rows)

    def is_data(row: Row) -> bool:
        return any(
            either_period(cell := row.cell(each)) or (cell[:1].isdigit() and row.number(each + 1) is not None)
            for each in dates
        )

    marked = [index for index, row in enumerate(rows) if is_data(row)]
    data = set(marked)

    def is_body(index: int) -> bool:
        row = rows[index]  # one with figures but no date stays, to be refused
        return index in data or (
            index > marked[0] and any(row.number(c) is not None for c in range(len(row.cells)))
        )

    blocks, above, heads = list[list[Column]](), list[Row](), list[Row]()
    for is_run, indexes in groupby(range(marked[-1] + 1), is_body):
        run = [rows[index] for index in indexes]
        if not is_run:
            above = run
            continue
        heading_rows = [row for row in above if len(row.filled) > 1 or not row.cell(dates[0])]
        is_remark = blocks and not any(
            _is_date_heading(row.cell(dates[0])) or not row.cell(dates[0]) for row in heading_rows
        )
        heads = heads if is_remark else heading_rows
        titles = [" ".join(row.filled) for row in above if row not in heads]
        blocks.append(list(_columns(run, heads, titles, dates)))
    return blocks


def _is_date_heading(cell: str) -> bool:
    return bool(_DATE.fullmatch(plain(cell)) or _TIME.search(plain(cell)))


def _date_columns(rows: Sequence[Row]) -> list[int]:
    """The main one, then those of tables further right."""
    figures = [row for row in rows if len(row.filled) > 1 and re.search(r"\d", "".join(row.cells))]
    sample = figures[len(figures) // 2 :][:20]
    width = max((len(row.cells) for row in sample), default=0)
    dated = [
        c for c in range(width) if sum(bool(either_period(row.cell(c))) for row in sample) >= len(sample) / 2
    ]
    if not dated:
        raise InputError("needs a column of dates, such as 2020-12-31, beside a column of values.")
    named = [c for c in dated if any(_DATE.fullmatch(plain(row.cell(c))) for row in rows[:_HEAD_ROWS])]
    first = next(index for index, row in enumerate(rows) if either_period(row.cell((named or dated)[0])))
    top, heading = rows[first], rows[first - 1] if first else Row(0, ())
    main = (named or dated)[0]
    apart = [
        c
        for c in range(len(top.cells))
        if abs(c - main) > 1
        and either_period(top.cell(c))
        and (top.number(c) is None or _is_date_heading(heading.cell(c)))
        and (
            heading.cell(c) == heading.cell(main)
            or not (c and top.cell(c - 1))
            or _DATE.fullmatch(re.sub(r" ?\d", "", plain(heading.cell(c))))
        )
    ]
    return sorted([main, *apart])


def _columns(rows: list[Row], heads: list[Row], titles: list[str], dates: list[int]) -> Iterator[Column]:
    sample = rows[:: max(1, len(rows) // 200)] + rows[-3:]
    width = max(len(row.cells) for row in sample)
    places = [
        c
        for c in range(width)
        if c not in dates and any(row.number(c) is not None or is_unworked(row.cell(c)) for row in sample)
    ]
    names = _names(heads, dates, places)
    places = [c for c in places if names[c] or c > dates[0]] or places  # a data frame's index
    for label, labelled_rows in _by_label(
        rows, dates, [c for c in range(width) if c not in (*dates, *places)]
    ).items():
        for place in places:
            date = max((each for each in dates if each < place), default=dates[0])
            name = " ".join(filter(None, [label, names[place]])) or f"column {place + 1}"
            yield Column(
                name, [label, *(row.cell(place) for row in heads)], titles, labelled_rows, date, place
            )


def _names(heads: list[Row], dates: list[int], places: list[int]) -> dict[int, str]:
    """From the row that heads the dates too, or that leaves their heading blank; not from a row of units."""
    corner = dates[0]
    # Below its headings, yfinance has a row of tickers and a row with "Date" alone.
    rows = [row for row in heads if plain(row.cell(0)) != "ticker" and any(map(row.cell, places))]
    full = [row for row in rows if not row.cell(corner) and all(map(row.cell, places))]
    dating = [row for row in rows if _DATE.fullmatch(plain(row.cell(corner)))]
    is_last = rows and (not rows[-1].cell(corner) or _is_date_heading(rows[-1].cell(corner)))
    row = (dating[-1:] or (rows[-1:] if is_last else full[:1]) or rows[-1:] or [Row(0, ())])[0]
    names = {place: row.cell(place) for place in places}
    for other in heads:
        if other is not row and len(set(names.values())) < len(names):
            spread = filled_down(other.cell(c) for c in range(max(places) + 1))
            if len({spread[place] for place in places}) > 1:
                names = {place: f"{name} {spread[place]}".strip() for place, name in names.items()}
    return names


def _by_label(rows: list[Row], dates: list[int], others: list[int]) -> dict[str, list[Row]]:
    """The rows of each series, where a column of names tells apart those of one date."""
    days = len({row.cell(dates[0]) for row in rows})
    for place in others if len(dates) == 1 and days < 0.7 * len(rows) else ():
        groups = defaultdict(list)
        for row in rows:
            groups[row.cell(place)].append(row)
        if len(groups) < len(rows) == len({(row.cell(place), row.cell(dates[0])) for row in rows}):
            return groups
    return {"": rows}


def _within_year(cell: str, unit: str = "") -> str | None:
    """A month or a quarter, as it follows the year in a date."""
    if found := re.fullmatch(r"(?:q|qtr|quarter) ?0?([1-4])|m ?(\d\d?)", text := plain(cell)):
        return (
            f"-Q{found[1]}" if found[1] else "" if found[2] == "13" else f"-{found[2]:0>2}"
        )  # M13 is the whole year
    if text in _MONTHS:
        return f"-{_MONTHS[text]:02}"
    return _within_year(unit + cell.removesuffix(".0")) if unit else None


def _unfolded(rows: list[Row], wanted: str | None) -> list[Row]:
    """A row for each month or quarter, where the file has a column for each."""
    for index, row in enumerate(rows[:_HEAD_ROWS]):
        parts = {place: part for place, cell in enumerate(row.cells) if (part := _within_year(cell))}
        is_chosen = wanted and plain(wanted) in map(plain, row.cells)
        if len(set(parts.values())) == len(parts) in (4, 12) and min(parts) and not is_chosen:
            years = [each for each in rows[index + 1 :] if re.fullmatch(r"\d{4}", each.cell(min(parts) - 1))]
            cells = [
                each._replace(cells=(each.cell(min(parts) - 1) + part, each.cell(place)))
                for each in years
                for place, part in parts.items()
            ]
            if cells:
                titles = [each._replace(cells=(" ".join(each.filled),)) for each in rows[:index]]
                return [*titles, row._replace(cells=("date", "value")), *cells]
    return rows


def _with_one_date(rows: list[Row]) -> list[Row]:
    """The columns of the year, its month or quarter, and the day, as one."""
    for index, row in enumerate(rows[:_HEAD_ROWS]):
        at = {
            key: c
            for key, names in _PARTS.items()
            for c, cell in enumerate(row.cells)
            if re.fullmatch(names, plain(cell))
        }
        body = rows[index + 1 :]
        if "year" not in at or "part" not in at or not body or "date" in map(plain, row.cells):
            continue
        heading, parts = plain(row.cell(at["part"])), {each.cell(at["part"]) for each in body}
        unit = "q" if heading[0] == "q" or (heading == "period" and "5" not in parts) else "m"
        joined = []
        for body_row, year in zip(body, filled_down(each.cell(at["year"]) for each in body), strict=True):
            year, part = year.removesuffix(".0"), body_row.cell(at["part"])
            if year.isdecimal() and part:
                day = f"-{body_row.cell(at['day']):0>2}" if "day" in at else ""
                within = _within_year(part, unit)
                date = (
                    part
                    if either_period(part)
                    else f"{year} {part}"
                    if within is None
                    else year + within + day
                )
                body_row = _with_date(body_row, at, date)
            joined.append(body_row)
        return [*rows[:index], _with_date(row, at, "date"), *joined]
    return rows


def _with_date(row: Row, at: dict[str, int], date: str) -> Row:
    cells = (
        date if c == at["year"] else "" if c in at.values() else cell for c, cell in enumerate(row.cells)
    )
    return row._replace(cells=tuple(cells))
