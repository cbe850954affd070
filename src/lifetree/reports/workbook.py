"""Tables as the sheets of a workbook."""

from __future__ import annotations

import datetime as dt
import io
import math
import re
import textwrap
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lifetree.errors import InputError, printable, warn
from lifetree.output import PathLike, check_workbook, whole_file, with_named_index
from lifetree.reports.page import Facts, Origin, Section, Summary, Table

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS, _LONGEST_NAME, _WIDEST = 1_048_575, 31, 60
_MOST_COLUMNS, _LONGEST_TEXT = 16_384, 32_767
_FORMATS = {
    "money": "#,##0.00",
    "amount": "#,##0.00",
    "percent": "0.00%",
    "fine_percent": "0.000%",
    "count": "#,##0",
}
# A name that is too long for a tab is shortened by these in turn, and then loses its last words.
_SHORTER = (
    (r"^(The|An?) ", ""),
    ("cash flows", "flows"),
    ("^Risk-neutral ", ""),
    (" (the|a|an) ", " "),
    ("Value at risk", "VaR"),
    ("Loss of value", "Loss"),
    ("at start of each year", "by year"),
    (r"(: )survivor's yearly", r"\1"),
    ("policies that add most to", "largest parts of"),
)
_SMALL_WORDS = re.compile(r"([,;:]| (of|by|at|to|in|on|and|for|with|as|its|every|each|given|that))+$")


@dataclass(frozen=True)
class _Sheet(Table):
    """A table whose first rows each have a unit of their own."""

    row_units: Sequence[str] = ()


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
        *[("Terms", None, None, None, summary.terms)] * bool(summary.terms),
        *((each.label, each.value, *(each.interval or (None, None)), each.note) for each in summary.figures),
        *(("Warning", None, None, None, warning) for warning in summary.warnings),
        *((label, None, None, None, text) for label, text in origin.facts()),
    ]
    columns = ["figure", "value", "95% interval from", "to", "note"]
    units = ["text"] * (1 + bool(summary.terms)) + [each.unit for each in summary.figures]
    return _Sheet("Summary", pd.DataFrame(rows, columns=columns, dtype=object), row_units=units)


def assumptions_table(summary: Summary, sections: Sequence[Section]) -> list[Table]:
    """All that the report lists as facts, and the notes on its files. There is none without either."""
    import pandas as pd

    rows = [
        (section.title, *row)
        for section in sections
        for block in section.blocks
        if isinstance(block, Facts)
        for row in block.rows
    ]
    rows += [("How the files were read", "Note", each) for each in summary.notes]
    return [Table("Assumptions", pd.DataFrame(rows, columns=["part", "item", "text"]))] if rows else []


def _sheet_name(caption: str, taken: Collection[str]) -> str:
    name = printable(caption)
    for pattern, shorter in _SHORTER:
        name = re.sub(pattern, shorter, name) if len(name) > _LONGEST_NAME else name
    name = " ".join(re.sub(r"[][:*?/\\]", " ", name).split())
    if len(name) > _LONGEST_NAME:
        name = _SMALL_WORDS.sub("", textwrap.wrap(name, _LONGEST_NAME, break_on_hyphens=False)[0])
    name = (name[:1].upper() + name[1:] if name != caption else name).strip("'") or "Table"
    candidates = [
        name,
        *(f"{textwrap.wrap(name, _LONGEST_NAME - 4)[0]} {number}" for number in range(2, len(taken) + 2)),
    ]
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
    formats = [_number_format(column, table.units.get(str(name))) for name, column in frame.items()]
    by_row = dict(enumerate(table.row_units if isinstance(table, _Sheet) else ()))
    frame, names = frame.astype(object).where(frame.notna(), None), list(map(str, frame.columns))
    for place, name in enumerate(names):
        texts = [len(each) for each in frame.iloc[:100, place] if isinstance(each, str)]
        sheet.column_dimensions[get_column_letter(place + 1)].width = min(
            max(14, len(name), *texts) + 2, _WIDEST
        )
    sheet.freeze_panes = "B2"
    headings = [cell(name) for name in names]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    for place, row in enumerate(frame.itertuples(index=False)):
        own = [_FORMATS.get(by_row[place])] * len(row) if place in by_row else formats
        sheet.append([cell(*each) for each in zip(row, own, strict=True)])


def _number_format(column: pd.Series, unit: str | None) -> str | None:
    """Without a unit, by the name and the size of a column of fractions. Whole numbers may be years or codes."""
    if unit in _FORMATS or column.dtype.kind != "f":
        return _FORMATS.get(unit or "")
    if re.search("probability|_share", str(column.name)):
        return _FORMATS["percent"]
    if (largest := column.abs().max()) < 10_000 and (column.dropna() % 1 == 0).all():
        return None
    return _FORMATS["money"] if largest >= 100 else "0.0000" if largest >= 0.1 else None


def _storable(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    is_number = isinstance(value, int | float) and math.isfinite(value)
    is_date = isinstance(value, dt.date) and not getattr(value, "tzinfo", None)
    return value if value is None or is_number or is_date else printable(str(value))
