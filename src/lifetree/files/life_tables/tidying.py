"""Small changes to a life table's rows, which let the usual rules find its layout."""

from __future__ import annotations

import re
import unicodedata
from itertools import takewhile

from lifetree.errors import InputError
from lifetree.intake.cells import Row

_TYPE = re.compile(r"(?<=\w)\|(int|float|str|band|int_bound)$")
_HEAD_ROWS = 50


def tidied(rows: list[Row], age_column: str | None) -> list[Row]:
    rows = _without_ages_below_zero(_without_types(rows))
    return rows if age_column is None else _with_age_heading(rows, age_column)


def _without_types(rows: list[Row]) -> list[Row]:
    """Some libraries head a column with its type, as in "age|int"."""
    head = [row._replace(cells=tuple(_TYPE.sub("", cell) for cell in row.cells)) for row in rows[:_HEAD_ROWS]]
    return head + rows[_HEAD_ROWS:]


def _without_ages_below_zero(rows: list[Row]) -> list[Row]:
    """A column for x + 2 starts at x = -2. No select life passes through those first rows."""
    for index, row in enumerate(rows[:_HEAD_ROWS]):
        if any(re.search(r"\b[lqp]\W*x ?\+ ?\d|^[lqp]x ?\+ ?\d", cell, re.I) for cell in row.cells):
            early = list(
                takewhile(lambda each: re.fullmatch(r"-\d\d?(\.0)?", each.cell(0)), rows[index + 1 :])
            )
            return rows[: index + 1] + rows[index + 1 + len(early) :]
    return rows


def _with_age_heading(rows: list[Row], heading: str) -> list[Row]:
    def bare(text: str) -> str:
        return "".join(unicodedata.normalize("NFKC", text).casefold().split())

    wanted = bare(heading)
    renamed = [
        row._replace(cells=tuple("age" if cell and bare(cell) == wanted else cell for cell in row.cells))
        for row in rows
    ]
    if renamed == rows and wanted != "age":
        texts = next((row.filled for row in rows if len(row.filled) > 1), rows[0].filled)
        raise InputError(
            f"is '{heading}', which heads no column. The file has: {', '.join(texts[:12])}.", "age_column"
        )
    return renamed
