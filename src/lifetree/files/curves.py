"""Yield curves from a plain table or from EIOPA's workbook."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lifetree.errors import InputError, located, note, suggestion, warn
from lifetree.files.curve_dates import NOT_SPOT, maturity_in, rows_of_date
from lifetree.intake import workbook
from lifetree.intake.cells import Row, read_rows
from lifetree.intake.numbers import is_unworked, not_a_number, parse_number
from lifetree.intake.text import read_bytes
from lifetree.intake.words import plain, unit_in
from lifetree.markets.curves import YieldCurve
from lifetree.output import PathLike

_EIOPA_SHEET = "RFR_spot_no_VA"
_SMALL_IN_PERCENT = 0.1
_MATURITY = re.compile(r"maturit|\bterm|tenor|^(years?|months?|t)$|laufzeit|duration", re.I)
_SPOT = re.compile(r"spot|zero", re.I)


def read_curve(
    path: PathLike,
    column: str | None = None,
    sheet: str | None = None,
    *,
    date: str | dt.date | None = None,
    day_first: bool | None = None,
    **options: Any,
) -> YieldCurve:
    """The table at `path`, with a row for each maturity, and annual effective spot rates in `column`.

    `date` chooses among the curves of several dates, which may each fill a row; `day_first` settles 03/04/2020.
    In EIOPA's workbook, `column` is a country or "Euro", and `sheet` is by default that without a volatility
    adjustment. The `options` are those of YieldCurve.
    """
    data = read_bytes(path)
    if sheet is None and workbook.is_workbook(data) and _EIOPA_SHEET in workbook.sheet_names(data, path):
        sheet = _EIOPA_SHEET
    rows = read_rows(path, sheet)
    with located(file=path):
        place, block, above = _block(rows_of_date(rows, date, day_first))
        headings = _headings(above, block, place)
        chosen = _chosen(headings, column)
        block = _filled(block, chosen)
        in_months = any(re.search("month|monat", row.cell(place), re.I) for row in above[-1:])
        maturities = [maturity_in(row, place, in_months) for row in block]
        percent = _unit(block, chosen, headings[chosen], options.pop("percent", None))
        rates = [row.number(chosen, as_written=True) for row in block]
        source = ", ".join(filter(None, [Path(path).name, sheet, headings[chosen]]))
        listed: list[Any] = [maturities, rates]
        return YieldCurve(*listed, percent=percent, **{"source": source, **options})


def _block(rows: Sequence[Row]) -> tuple[int, list[Row], list[Row]]:
    """The column of maturities, the rows that have one, and those above them."""
    named = (
        (top + 1, place)
        for top, row in enumerate(rows)
        for place, cell in enumerate(row.cells)
        if _MATURITY.search(cell) and len(list(filter(None, row.cells))) > 1
    )
    bare = ((0, place) for place in range(max(len(row.cells) for row in rows)))
    for top, place in (*named, *bare):
        data_rows = [
            index for index, row in enumerate(rows[top:], top) if maturity_in(row, place) is not None
        ]
        if len(data_rows) < 2:
            continue
        for row in rows[data_rows[0] : data_rows[-1]]:
            if maturity_in(row, place) is None:
                raise InputError(
                    f"has '{row.cell(place)}' as a maturity; give years, or 6M.", f"line {row.line}"
                )
        block = _without_today(rows[data_rows[0] : data_rows[-1] + 1], place, rows[: top or data_rows[0]])
        # Without a heading for the maturities, the rows above them may be a publisher's parameters.
        beside = [*(rows[top : data_rows[0]] if top else ()), *rows[data_rows[-1] + 1 :]]
        if odd := [row for row in beside if any(parse_number(cell) is not None for cell in row.cells)]:
            warn(f"Line {odd[0].line} of the curve has a number but no maturity, and is left out.")
        return place, block, list(rows[: top or data_rows[0]])
    raise InputError("has no yield curve. Give two or more rows, each with a maturity and its spot rate.")


def _without_today(block: Sequence[Row], place: int, above: Sequence[Row]) -> list[Row]:
    """Today needs no rate. But rows that count from 0 under a blank heading are a data frame's, for 1, 2, 3 years."""
    heading = "".join(row.cell(place) for row in above[-1:])
    has_rate = any(block[0].number(each) for each in range(len(block[0].cells)) if each != place)
    if has_rate and [row.number(place) for row in block] == list(range(len(block))):
        if above and re.fullmatch(r"|index|row|no|nr|unnamed 0", plain(heading)):
            warn(
                "The curve's rows count from 0 and have no heading for maturities, so row 0 is taken as 1 year. If they "
                "are maturities, head them 'maturity'."
            )
            return [
                row._replace(cells=(*row.cells[:place], str(years), *row.cells[place + 1 :]))
                for years, row in enumerate(block, 1)
            ]
        if not re.search("maturit|term|tenor|laufzeit|month|monat", heading, re.I):
            warn(
                "The curve's row 0 is taken as a maturity of 0, and its rate is left out. If it is that of the first "
                "year, number the rows from 1."
            )
    return [row for row in block if maturity_in(row, place)]


def _headings(above: Sequence[Row], block: Sequence[Row], place: int) -> dict[int, str]:
    """The columns of rates, with their names in the highest row that names the most of them."""
    columns = [
        each
        for each in range(max((len(row.cells) for row in block), default=0))
        if each != place and any(row.number(each) is not None for row in block)
    ]
    if not columns:
        formula = next((cell for row in block for cell in row.cells if is_unworked(cell)), None)
        raise InputError(
            not_a_number(formula) if formula else "has maturities but no rates; add a column of spot rates."
        )

    def named(row: Row) -> int:
        return sum(bool(row.cell(each)) and parse_number(row.cell(each)) is None for each in columns)

    heading = max(above, key=lambda row: (named(row), bool(row.cell(place))), default=Row(0, ()))
    return {each: heading.cell(each) for each in columns}


def _chosen(headings: dict[int, str], column: str | None) -> int:
    names = [name for name in headings.values() if name and not is_unworked(name)]
    if len(headings) > 1 and not names:
        raise InputError(
            "has several columns of figures without headings; name them. In a workbook, headings that are formulas "
            "have no values until a spreadsheet has saved it."
        )
    if column is not None:
        matches = [place for place, name in headings.items() if name.lower() == column.strip().lower()]
        if not matches:
            known = suggestion(column, names) if names else "Leave it out."
            raise InputError(f"'{column}' is no column of rates. {known}", "column")
    else:
        matches = [place for place, name in headings.items() if len(headings) == 1 or _SPOT.search(name)]
    if len(matches) != 1:
        raise InputError(f"must name one column of rates. Choose from: {', '.join(names)}.", "column")
    if NOT_SPOT.search(name := headings[matches[0]].replace("_", " ")):
        raise InputError(f"'{name}' does not seem to hold annual effective spot rates; give those.", "column")
    return matches[0]


def _filled(block: list[Row], column: int) -> list[Row]:
    """A column may end before the others do."""
    last = max(index for index, row in enumerate(block) if row.number(column) is not None)
    for row in block:
        if row.number(column) is None and (row.cell(column) or row.line < block[last].line):
            raise InputError(f"its rate {not_a_number(row.cell(column))}", f"line {row.line}")
    if last < len(block) - 1:
        note(f"The curve's last {len(block) - 1 - last} maturities have no rate, and are left out.")
    return block[: last + 1]


def _unit(block: Sequence[Row], column: int, heading: str, percent: bool | None) -> bool | None:
    signs = {row.cell(column).endswith("%") for row in block}
    if len(signs) > 1:
        raise InputError("has some rates with a percent sign and some without; write all in one way.")
    if signs == {True} or percent is not None:
        return signs == {True} or percent
    if unit_in(heading) != "percent":
        return None
    if max(abs(row.number(column) or 0) for row in block) < _SMALL_IN_PERCENT:
        raise InputError(
            f"is needed: '{heading}' speaks of percent, but the rates look like fractions.", "percent"
        )
    return True
