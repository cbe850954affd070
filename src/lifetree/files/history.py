"""Reading a price or rate history from a file with dates and values."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from pathlib import Path

from lifetree.errors import InputError, located, suggestion, warn
from lifetree.intake.cells import Row, read_rows
from lifetree.intake.dates import is_day_first, parse_date
from lifetree.markets.history import History
from lifetree.output import PathLike

Date = str | dt.date | None

_ADJUSTED = ("adjclose", "adjustedclose")
_CLOSES = ("close", "closelast", "zamkniecie", "zamknięcie", "obsvalue", "value", "price")
_DATES = ("date", "observationdate", "datetime", "data", "datum", "timeperiod", "day", "month")
_MISSING = {"", ".", "-", "na", "n/a", "#n/a", "nan", "null", "none", "nd"}
_LONG_GAP_DAYS = 45


def read_history(
    path: PathLike,
    *,
    column: str | None = None,
    start: Date = None,
    end: Date = None,
    day_first: bool | None = None,
    sheet: str | None = None,
) -> History:
    """One column of a file, between two dates, with values as the file has them."""
    import pandas as pd

    first, last = _limit("from", start) or dt.date.min, _limit("to", end) or dt.date.max
    with located(file=path):
        rows = read_rows(path, sheet)
        date_column, headings, body = _layout(rows)
        index, name = _value_column(headings, body, date_column, column)
        if day_first is None:
            day_first = is_day_first([row.cell(date_column) for row in body])
        values: dict[dt.date, float] = {}
        missing = 0
        for row in body:
            date, place = parse_date(row.cell(date_column), day_first), f"line {row.line}"
            if date is None and row.number(index) is None:
                continue  # a repeated heading or a remark
            if date is None:
                raise InputError(f"'{row.cell(date_column)}' is not a date. Write it as 2020-12-31.", place)
            if not first <= date <= last:
                continue
            if row.cell(index).lower() in _MISSING:
                missing += 1
            elif (value := row.number(index, as_written=True)) is None:
                raise InputError(f"'{row.cell(index)}' is not a number. Correct it or leave it empty.", place)
            elif date not in values:
                values[date] = value
            elif values[date] == value:
                warn(f"{path}: {place} repeats the date {date} with the same value; it counts once.")
            else:
                raise InputError(
                    f"the date {date} stands twice, with {values[date]:g} and {value:g}. Keep one.", place
                )
        if not values:
            raise InputError(f"has no values of '{name}' between the chosen dates. Choose other dates.")
    series = pd.Series(
        list(values.values()), pd.DatetimeIndex(list(values), name="date"), name=name
    ).sort_index()
    if len(zeros := series.index[series == 0]):
        warn(
            f"{path}: '{name}' is 0 on {len(zeros)} date(s), first on {zeros[0]:%Y-%m-%d}. That may mark a missing value."
        )
    gaps = series.index.to_series().diff().dt.days
    if gaps.max() > max(_LONG_GAP_DAYS, 1.9 * gaps.median()):
        warn(f"{path}: there is no value in the {gaps.max():.0f} days before {gaps.idxmax():%Y-%m-%d}.")
    notes = [f"{missing:,} dates without a value were left out."] if missing else []
    if _plain(name) in _ADJUSTED:
        notes.append("This is the adjusted close, which is preferred where a file has one.")
    elif _plain(name) in _CLOSES[:4]:
        notes.append("This close is not marked as adjusted: returns from it may leave out dividends.")
    return History(series, f"column '{name}' of {Path(path).name}", tuple(notes))


def _limit(field: str, value: Date) -> dt.date | None:
    if value is None:
        return None
    with located(field):
        date = parse_date(str(value), is_day_first([str(value)]), period_end=field == "to")
    if date is None:
        raise InputError(f"is '{value}'; write a date as 2020-12-31, 2020-12 or 2020.", field)
    return date


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _is_date(text: str) -> bool:
    return bool(parse_date(text) or parse_date(text, day_first=True))


def _layout(rows: Sequence[Row]) -> tuple[int, list[str], Sequence[Row]]:
    """The column of the dates, the headings, and the rows from the first dated value to the last."""
    middle = rows[len(rows) // 2 :][:20]
    width = max(len(row.cells) for row in middle)
    dated = [i for i in range(width) if sum(_is_date(row.cell(i)) for row in middle) >= len(middle) / 2]
    if not dated or width < 2:
        raise InputError("needs a column of dates, such as 2020-12-31, beside a column of values.")
    named = [i for i in dated if any(_plain(row.cell(i)) in _DATES for row in rows[:30])]
    column = (named or dated)[0]

    def is_data(row: Row) -> bool:
        return _is_date(row.cell(column)) or (
            row.cell(column)[:1].isdigit() and row.number(column + 1) is not None
        )

    first = next(i for i, row in enumerate(rows) if is_data(row))
    last = next(i for i in reversed(range(len(rows))) if is_data(rows[i]))
    # Below its headings, yfinance has a row of tickers and a row with "Date" alone.
    above = [row for row in rows[:first] if sum(map(bool, row.cells)) > 1 or not row.cell(0)]
    tickers = [row for row in above if _plain(row.cell(0)) == "ticker"]
    above = [row for row in above if row not in tickers]
    above = [row for row in above if _plain(row.cell(column)) in _DATES] or above  # not a row of units
    headings = [(above[-1].cell(i) if above else "") or f"column {i + 1}" for i in range(width)]
    if tickers and len({cell.lower() for cell in tickers[0].cells[1:] if cell}) > 1:
        headings = [f"{heading} {tickers[0].cell(i)}" for i, heading in enumerate(headings)]
    return column, headings, rows[first : last + 1]


def _value_column(
    headings: list[str], body: Sequence[Row], date_column: int, wanted: str | None
) -> tuple[int, str]:
    sample = body[:: max(1, len(body) // 200)]
    numeric = [
        (i, heading)
        for i, heading in enumerate(headings)
        if i != date_column and any(row.number(i) is not None for row in sample)
    ]
    if not numeric:
        raise InputError("has no column of numbers beside its dates; add one.")
    names = [heading for _, heading in numeric]
    for name in [_plain(wanted)] if wanted else _ADJUSTED + _CLOSES:
        found = [entry for entry in numeric if _plain(entry[1]) == name]
        if len(found) > 1:
            raise InputError(f"has several columns named '{found[0][1]}'; rename all but one.")
        if found:
            return found[0]
    if wanted:
        raise InputError(f"has no column '{wanted}'. {suggestion(wanted, names)}")
    if len(numeric) > 1:
        raise InputError(
            f"has several columns of values. Set `column` (--column) to one of: {', '.join(names)}."
        )
    return numeric[0]
