"""Tables as the sheets of a workbook."""

from __future__ import annotations

import datetime as dt
import io
import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

from lifetree.errors import InputError, printable, warn
from lifetree.output import PathLike, check_workbook, whole_file, with_named_index
from lifetree.reports.page import Origin, Summary, Table

_MOST_ROWS, _LONGEST_NAME, _WIDEST = 1_048_575, 31, 60
_MOST_COLUMNS, _LONGEST_TEXT = 16_384, 32_767
_FORMATS = {"money": "#,##0.00", "amount": "#,##0.00", "percent": "0.00%", "fine_percent": "0.000%"}


def write_workbook(path: PathLike, tables: Sequence[Table]) -> None:
    """Each sheet has its headings in the first row, and numbers that are not rounded."""
    check_workbook(path)
    from openpyxl import Workbook

    if max(len(table.frame) for table in tables) > _MOST_ROWS:
        raise InputError(f"cannot hold a table of over {_MOST_ROWS:,} rows; write a .csv file.", file=path)
    if max(len(table.frame.columns) + table.frame.index.nlevels for table in tables) > _MOST_COLUMNS:
        raise InputError(
            f"cannot hold a table of over {_MOST_COLUMNS:,} columns; write a .csv file.", file=path
        )
    with whole_file(path) as scratch:
        book = Workbook(write_only=True)
        try:
            for table in tables:
                _fill(book.create_sheet(_sheet_name(table.title or table.caption, book.sheetnames)), table)
            book.save(packed := io.BytesIO())
        finally:
            # One that a full disk left open would fail again, when it is collected.
            for sheet in book.worksheets:
                _abandon(sheet)
        scratch.write_bytes(packed.getbuffer())


def _abandon(sheet: Any) -> None:
    for stream in (sheet._rows, sheet._writer):
        with suppress(Exception):
            stream.close()


def summary_table(summary: Summary, origin: Origin) -> Table:
    import pandas as pd

    rows = [
        (summary.title, None, None, None, summary.answer),
        *((each.label, each.value, *(each.interval or (None, None)), each.note) for each in summary.figures),
        *(("Warning", None, None, None, warning) for warning in summary.warnings),
        *((label, None, None, None, text) for label, text in origin.facts()),
    ]
    columns = ["figure", "value", "95% interval from", "to", "note"]
    return Table("Summary", pd.DataFrame(rows, columns=columns, dtype=object))


def _sheet_name(caption: str, taken: Collection[str]) -> str:
    """A name that is too long loses its middle, since captions often differ at the end."""
    name = " ".join(re.sub(r"[][:*?/\\]", " ", printable(caption)).split()).strip("'") or "Table"
    if len(name) > _LONGEST_NAME:
        name = f"{name[:17]}…{name[-13:]}"
    candidates = [name, *(f"{name[: _LONGEST_NAME - 4]} {number}" for number in range(2, len(taken) + 2))]
    return next(each for each in candidates if each.lower() not in map(str.lower, taken))


def _fill(sheet: Any, table: Table) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, number_format: str | None = None) -> Any:
        value = _storable(value)
        if isinstance(value, str) and len(units := value.encode("utf-16-le")) > 2 * _LONGEST_TEXT:
            value = units[: 2 * (_LONGEST_TEXT - 1)].decode("utf-16-le", "ignore") + "…"
            warn(
                f"The sheet '{sheet.title}' has text that is cut off after the {_LONGEST_TEXT:,} characters that a "
                "cell can hold. A .csv file keeps all of it."
            )
        if not (number_format or isinstance(value, str)):
            return value
        styled = WriteOnlyCell(sheet, value)
        if isinstance(value, str):
            styled.data_type, styled.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
        else:
            styled.number_format = number_format
        return styled

    frame = with_named_index(table.frame)
    frame, names = frame.astype(object).where(frame.notna(), None), list(map(str, frame.columns))
    for place, name in enumerate(names):
        texts = [len(each) for each in frame.iloc[:100, place] if isinstance(each, str)]
        sheet.column_dimensions[get_column_letter(place + 1)].width = min(
            max(12, len(name), *texts) + 2, _WIDEST
        )
    sheet.freeze_panes = "A2"
    headings = [cell(name) for name in names]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    formats = [_FORMATS.get(table.units.get(name, "")) for name in names]
    for row in frame.itertuples(index=False):
        sheet.append([cell(*each) for each in zip(row, formats, strict=True)])


def _storable(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    is_number = isinstance(value, int | float) and math.isfinite(value)
    is_date = isinstance(value, dt.date) and not getattr(value, "tzinfo", None)
    return value if value is None or is_number or is_date else printable(str(value))
