"""One date's yield curve, out of a file with the curves of many dates or with maturities along a row."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence

from lifetree.errors import InputError, note, warn
from lifetree.intake.cells import Row
from lifetree.intake.dates import either_period, is_day_first, parse_period
from lifetree.intake.numbers import is_figure, parse_number
from lifetree.intake.words import unit_in

NOT_SPOT = re.compile(r"discount|price|forward|\b(par|swap|df|bps?)\b|continuous|semi|basis p", re.I)
_WITH_UNIT = re.compile(
    r"(?:[a-z]+[_ ])*(\d[\d.,]*)[\s-]*(?:(y|yrs?|years?|j|jahre?)|(m|mos?|months?|monate?))\.?", re.I
)
_NO_RATE = {"", ".", "-", "na", "n/a", "nd", "#n/a", "nan"}


def maturity_in(row: Row, place: int, in_months: bool = False) -> float | None:
    """In years, from a number or a term such as 6M."""
    if found := _WITH_UNIT.fullmatch(row.cell(place)):
        number, in_months = parse_number(found[1], row.decimal_mark), bool(found[3])
    else:
        number = row.number(place)
    return None if number is None else number / (12 if in_months else 1)


def rows_of_date(rows: Sequence[Row], date: str | dt.date | None, day_first: bool | None) -> Sequence[Row]:
    """The file with a row for each maturity, and with the rates of one date only."""
    dated = [row for row in rows if _is_date(row.cell(0)) and any(map(is_figure, row.cells[1:]))]
    # A few dates among many rows of figures belong to titles.
    if not dated or 3 * len(dated) < sum(any(map(is_figure, row.cells[1:])) for row in rows):
        return _column_of_date(rows, date, day_first) if date else _turned_if_along_row(rows)
    above, text = rows[: rows.index(dated[0])], _chosen([row.cell(0) for row in dated], date, day_first)
    chosen = [row for row in dated if row.cell(0) == text]
    if (top := _row_of_maturities(above)) is None:  # a row for each date and maturity
        return [row._replace(cells=row.cells[1:]) for row in (*above, *chosen) if any(row.cells[1:])] or rows
    if len({row.cells for row in chosen}) > 1:
        raise InputError(f"repeats the date of line {chosen[0].line}; keep one.", f"line {chosen[1].line}")
    warn(
        "The curve is read as annual effective spot rates. Central banks often publish par yields, or continuous rates, "
        "which need converting first."
    )
    return _turned(above, top, chosen[0], f"rates of {text}")


def _is_date(text: str) -> bool:
    """A year alone, or one with decimals, may be any number."""
    return not re.fullmatch(r"\d{4}([.,]\d*)?", text) and either_period(text) is not None


def _chosen(texts: Sequence[str], date: str | dt.date | None, day_first: bool | None) -> str:
    """The text of the `date`, or of the last day in it if that is a month or a year."""
    if date is None and len(set(texts)) == 1:
        return texts[0]
    day_first = is_day_first(texts) if day_first is None else day_first
    days = {period.end: text for text in texts if (period := parse_period(text, day_first))}
    if not days:
        raise InputError(f"does not fit dates such as '{texts[0]}'.", "day_first")
    if date is None:
        raise InputError(f"is needed: the file has the curves of {min(days)} to {max(days)}.", "date")
    if (wanted := parse_period(str(date), day_first)) is None:
        raise InputError(f"is '{date}'; write a date as 2025-12-31.", "date")
    last = max((day for day in days if day <= wanted.end), default=None)
    if last is None or last < wanted.start:
        nearest = f"The last before it is of {last}." if last else f"The first is of {min(days)}."
        raise InputError(f"is {date}, for which the file has no curve. {nearest}", "date")
    return days[last]


def _row_of_maturities(rows: Sequence[Row]) -> int | None:
    """The last row with several rising maturities after its first cell."""
    for index in reversed(range(len(rows))):
        years = [
            each for place in range(1, len(rows[index].cells)) if (each := maturity_in(rows[index], place))
        ]
        if len(years) > 1 and years == sorted(set(years)):
            return index
    return None


def _turned(above: Sequence[Row], top: int, rates: Row, name: str) -> list[Row]:
    """A row for each maturity of the row `top`. What the titles say of units goes into the headings."""
    heading, titles = (
        above[top],
        " ".join(cell for row in above for cell in row.filled if not is_figure(cell)),
    )
    if other := NOT_SPOT.search(titles.replace("_", " ")):
        raise InputError(f"speaks of '{other[0]}' above its rates; give annual effective spot rates.")
    places = [place for place in range(len(heading.cells)) if maturity_in(heading, place) is not None]
    if odd := [
        each for each in range(1, len(rates.cells)) if each not in places and is_figure(rates.cell(each))
    ]:
        raise InputError(
            f"has '{heading.cell(odd[0])}' as a maturity; give years, or 6M.", f"line {heading.line}"
        )
    quoted = [place for place in places if rates.cell(place).lower() not in _NO_RATE]
    if len(quoted) < len(places):
        note(
            f"Line {rates.line} of the curve has no rate for {len(places) - len(quoted)} maturities, which are left out."
        )
    is_monthly = maturity_in(heading, 0) is None and re.search("month|monat", heading.cell(0), re.I)
    headings = "months" if is_monthly else "maturity", name + " in percent" * (unit_in(titles) == "percent")
    return [
        heading._replace(cells=headings),
        *(rates._replace(cells=(heading.cell(place), rates.cell(place))) for place in quoted),
    ]


def _turned_if_along_row(rows: Sequence[Row]) -> Sequence[Row]:
    for top, row in enumerate(rows):
        if sum(bool(_WITH_UNIT.fullmatch(cell)) for cell in row.cells) > 1:
            if len(rows) != top + 2:
                raise InputError(
                    "has maturities along a row, so it needs one row of rates below them, or a date before each.",
                    f"line {row.line}",
                )
            return _turned(rows[: top + 1], top, rows[-1], "rates")
    return rows


def _column_of_date(rows: Sequence[Row], date: str | dt.date, day_first: bool | None) -> list[Row]:
    """Without the columns that other dates head."""
    heading = next((row for row in rows if any(map(_is_date, row.cells[1:]))), None)
    if heading is None:
        raise InputError("is given, but the file has no dates; leave it out.", "date")
    text = _chosen(list(filter(_is_date, heading.cells)), date, day_first)
    others = {place for place, cell in enumerate(heading.cells) if _is_date(cell) and cell != text}
    return [
        row._replace(cells=tuple(cell for c, cell in enumerate(row.cells) if c not in others)) for row in rows
    ]
