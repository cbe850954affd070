"""From a delimited text file or a sheet to rows of trimmed cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from lifetree.errors import InputError, suggestion, warn
from lifetree.intake import workbook
from lifetree.intake.numbers import find_decimal_mark, is_either_way, parse_number
from lifetree.intake.text import MAX_BYTES, decode, read_bytes
from lifetree.output import PathLike

if TYPE_CHECKING:
    import pandas as pd

# On a tie the earlier one wins: a comma may be a decimal mark, and a space may be anything.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_ROWS_SAMPLED = 400
_FIGURE = re.compile(r"[\W\d]*\d[\W\d]*([eE][+-]?\d+|[A-Z]{3})?\s*")
SHEET = "`sheet` (--sheet)"


class Row(NamedTuple):
    """A row that is not blank. `line` counts from 1. `decimal_mark` is the whole file's, or None if nothing tells."""

    line: int
    cells: tuple[str, ...]
    decimal_mark: str | None = "."
    delimiter: str = ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def number(self, column: int, *, as_written: bool = False) -> float | None:
        """The cell as `parse_number` reads it."""
        try:
            return parse_number(self.cell(column), self.decimal_mark, as_written=as_written)
        except InputError as error:
            raise InputError(error.message, f"line {self.line}") from None


def read_rows(
    path: PathLike, sheet: str | None = None, limit: int = MAX_BYTES, option: str = SHEET
) -> list[Row]:
    """The rows of a text file, or of a workbook's named sheet or only sheet of figures."""
    data = read_bytes(path, limit)
    if workbook.is_workbook(data):
        return sheet_rows(data, path, sheet, option)
    if sheet is not None:
        raise InputError(f"is not a workbook, so it has no sheets. Leave out {option}.", file=path)
    return text_rows(decode(data, path), path)


def frame_rows(frame: pd.DataFrame) -> list[Row]:
    """The headings as line 0, then the rows from line 1."""
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    return [
        Row(line, tuple(workbook.cell_text(each).strip() for each in row))
        for line, row in enumerate([frame.columns, *cells])
    ]


def filled_down(cells: Iterable[str]) -> list[str]:
    """A label may stand in the first of its rows only."""
    above = ""
    return [above := cell or above for cell in cells]


def note_doubtful_point(rows: Sequence[Row], columns: Iterable[int], path: PathLike) -> None:
    """In a file that no comma delimits, 12.000 may be twelve thousand."""
    if rows and rows[0].decimal_mark is None and rows[0].delimiter in (";", "\t", "|"):
        cells = (row.cell(column) for column in columns for row in rows)
        if text := next((cell for cell in cells if "." in cell and is_either_way(cell)), None):
            warn(
                f"{path}: the point in '{text}' is taken to mark decimals. If it marks thousands, remove it."
            )


def sheet_rows(data: bytes, path: PathLike, sheet: str | None, option: str = SHEET) -> list[Row]:
    names = workbook.sheet_names(data, path)
    matches = [name for name in names if sheet is None or name.strip().lower() == sheet.strip().lower()]
    if not matches:
        raise InputError(f"has no sheet '{sheet}'. {suggestion(sheet, names)}", file=path)
    if sheet is None and len(matches) > 1:
        with_figures = (name for name in names if _has_figures(workbook.sheet_cells(data, path, name)))
        if len(first := list(islice(with_figures, 2))) == 1:
            matches = first
    if len(matches) > 1:
        raise InputError(f"has several sheets. Set {option} to one of: {', '.join(matches)}.", file=path)
    records = enumerate(workbook.sheet_cells(data, path, matches[0]), 1)
    # Numeric cells arrive with a point, whatever mark the cells typed as text have.
    return [
        row._replace(decimal_mark="." if row.decimal_mark == "." else None) for row in _rows(records, path)
    ]


def _has_figures(records: list[list[str]]) -> bool:
    """Whether a sheet is more than notes."""
    return sum(len(list(filter(None, cells))) > 1 and any(map(parse_number, cells)) for cells in records) > 1


def text_rows(text: str, path: PathLike) -> list[Row]:
    if hint := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, delimiter = text[hint.end() - 1 :], hint[1]
    else:
        delimiter = max(_DELIMITERS, key=lambda each: _fit(text[:200_000], each))
    try:
        return _rows(_records(text, delimiter), path, delimiter)
    except csv.Error as error:
        raise InputError(
            f"is not a table ({error}). Look for a quote that is not closed.", file=path
        ) from None


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        yield from enumerate(_by_spaces(text.split("\n")), 1)
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield line, cells
        line = reader.line_num + 1


def _by_spaces(lines: list[str]) -> Iterator[list[str]]:
    """A line with more words than the table has columns holds headings of several words, or a title."""
    counts = Counter(len(line.split()) for line in lines[:_ROWS_SAMPLED] if re.match(r"\s*\d", line))
    width = max(counts, key=lambda count: (counts[count], count), default=0)
    for line in lines:
        if len(cells := line.split()) > width > 1 and any(map(str.isalpha, cells)):
            wide = re.split(r"\s{2,}", line.strip())
            cells = wide if len(wide) == width else cells if cells[0][0].isdigit() else [line]
        yield cells


def _fit(sample: str, delimiter: str) -> float:
    """How many rows with digits the delimiter splits into one same number of cells."""
    try:
        records = [cells for _, cells in islice(_records(sample, delimiter), _ROWS_SAMPLED)]
    except csv.Error:
        return 0
    widths = Counter(len(cells) for cells in records if len(cells) > 1 and re.search(r"\d", "".join(cells)))
    if delimiter == " ":
        # Spaces also pad other delimiters and group thousands, so they need a clear lead.
        return max(widths.values(), default=0) / 2
    headings = any(len(cells) > 1 and not re.search(r"\d", "".join(cells)) for cells in records)
    # Decimal commas split the data of a file delimited otherwise, but not its headings.
    # A mark in a column of remarks splits the rows too, but sets no figure apart.
    figures = sum(len(cells) > 1 and any(map(_FIGURE.fullmatch, cells)) for cells in records)
    return (0.7 * figures + 0.3 * widths.total()) * (0.6 if delimiter == "," else 1) + (
        0.5 if headings else 0
    )


def _rows(records: Iterable[tuple[int, Sequence[str]]], path: PathLike, delimiter: str = "") -> list[Row]:
    trimmed = [(line, tuple(cell.strip().strip("\u200b") for cell in cells)) for line, cells in records]
    mark = find_decimal_mark(cell for _, cells in trimmed for cell in cells)
    rows = [Row(line, cells, mark, delimiter) for line, cells in trimmed if any(cells)]
    if not rows:
        raise InputError("is empty; give a file with a table in it.", file=path)
    return rows
