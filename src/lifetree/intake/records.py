"""A list with a row for each policy or member, without its titles, totals and footers."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lifetree.errors import InputError, note, warn
from lifetree.intake.cells import Row
from lifetree.intake.headings import Headings, Vocabulary, keys_of
from lifetree.intake.numbers import is_either_way, not_a_number, parse_number
from lifetree.intake.text import is_guessed, read_bytes
from lifetree.intake.units import is_row_of_units, key_in_unit
from lifetree.intake.words import SEX_CODES, is_total, sex_in, starts_as_total
from lifetree.output import PathLike

_THOUSANDS = {";": ".", ",": ","}  # the usual mark, by the file's delimiter


@dataclass(frozen=True)
class Records:
    """`keys` has the key of each column, or None if it is not read."""

    headings: Sequence[str]
    keys: Sequence[str | None]
    rows: Sequence[Row]

    @cached_property
    def columns(self) -> dict[str, list[int]]:
        """Those of each key. Where there are several, their numbers add up."""
        return {key: [c for c, each in enumerate(self.keys) if each == key] for key in self.keys if key}

    @cached_property
    def places(self) -> dict[str, int]:
        """The first column of each key."""
        return {key: columns[0] for key, columns in self.columns.items()}

    @property
    def unread(self) -> dict[int, str]:
        """The other columns that hold anything, with their names."""
        return {
            place: self.headings[place] or f"column {place + 1}"
            for place, key in enumerate(self.keys)
            if not key and any(row.cell(place) for row in self.rows)
        }

    def cell(self, row: Row, key: str) -> str:
        for column in self.columns.get(key, ()):
            if text := row.cell(column):
                return text
        return ""

    def number(self, row: Row, key: str) -> float:
        total = 0.0
        for column in [each for each in self.columns[key] if row.cell(each)] or self.columns[key]:
            if (number := row.number(column)) is None:
                raise InputError(not_a_number(row.cell(column)), key)
            total += number
        return int(total) if total.is_integer() else total

    def sex(self, row: Row, key: str) -> str:
        cell = self.cell(row, key)
        sex = SEX_CODES.get(cell.removesuffix(".0")) or sex_in(cell)
        return sex if sex in ("female", "male") and sex else cell.lower()


def read_records(
    rows: Sequence[Row],
    words: Vocabulary,
    source: str,
    given: Headings | None = None,
    free: Collection[str] = (),
) -> Records:
    """Warns of all that it takes for granted or leaves out. `given` and `free` are as in `keys_of`."""
    mapped = {name.strip().lower() for name in given or {}}

    def known(row: Row) -> tuple[int, int]:
        count = sum(cell.lower() in mapped or bool(words.key_of(cell)) for cell in row.filled)
        return count, len(row.filled) if count else 0

    top = max(range(min(len(rows), 50)), key=lambda index: known(rows[index]))
    heading, body = rows[top], [row for row in rows[top + 1 :] if row.cells != rows[top].cells]
    while not heading.cells[-1] and len(heading.cells) > 1:
        heading = heading._replace(cells=heading.cells[:-1])
    units = body.pop(0) if body and is_row_of_units(body[0]) else None
    keys = keys_of(heading, body, words, given or {}, free)
    if units:
        keys = [key and key_in_unit(key, units, column, words) for column, key in enumerate(keys)]
        note(f"{source}: line {units.line} is taken as a row of units.")
    records = Records(heading.cells, keys, body)
    records = replace(records, rows=_with_decimal_mark(records, words, source))
    records = replace(records, rows=_without_footers(records, words, source))
    records = replace(records, rows=_without_totals(records, words, source))
    _check_sexes(records, source)
    if renamed := [
        f"'{name}' as {key}"
        for name, key in zip(records.headings, records.keys, strict=True)
        if key and name.lower() not in (key, key.replace("_", " "), *mapped)
    ]:
        note(f"{source}: read {', '.join(renamed)}.")
    return records


def note_guessed_encoding(path: PathLike, texts: Collection[str]) -> None:
    if (odd := next((text for text in texts if not text.isascii()), None)) and is_guessed(read_bytes(path)):
        note(
            f"{path} is not Unicode, so names such as '{odd}' are read as Windows-1252. "
            "If that garbles them, save it as UTF-8."
        )


def _with_decimal_mark(records: Records, words: Vocabulary, source: str) -> Sequence[Row]:
    """Where no number settles the mark, amounts do: money has no three decimals."""
    if (
        not records.rows
        or records.rows[0].decimal_mark
        or not (delimiter := records.rows[0].delimiter).strip(" ")
    ):
        return records.rows
    doubtful = [
        (key, row, text)
        for place, key in enumerate(records.keys)
        if key and key not in words.texts
        for row in records.rows
        if is_either_way(text := row.cell(place)) and not (delimiter == "," and "." in text)
    ]
    money = [(row, text) for key, row, text in doubtful if words.is_amount(key)]
    if not money:
        return records.rows
    (first, text), mark = money[0], _THOUSANDS.get(delimiter, "?")
    if len(money) < len(doubtful) or not all(mark in each for _, each in money):
        raise InputError(
            f"the mark in '{text}' could be for decimals or thousands, and no other number in the file tells which. "
            "Save the amounts without thousands marks, or with two decimals.",
            f"line {first.line}",
        )
    warn(f"{source}: the mark in amounts such as '{text}' is taken to group thousands.")
    return [row._replace(decimal_mark="," if mark == "." else ".") for row in records.rows]


class _TotalFinder:
    """Goes down the rows, and keeps those that are no totals."""

    def __init__(self, records: Records, words: Vocabulary) -> None:
        rows = records.rows
        self.records: list[Row] = []
        self._label = records.places.get(words.label)
        self._amounts = [place for place, key in enumerate(records.keys) if key and words.is_amount(key)]
        self._usual = [
            place
            for place in records.places.values()
            if 2 * sum(bool(row.cell(place)) for row in rows) > len(rows)
        ]
        # Of all rows so far, and of those since the last total.
        self._sums = np.zeros((2, len(self._amounts)))

    def amounts(self, row: Row) -> NDArray[np.float64]:
        return np.array(
            [parse_number(row.cell(place), row.decimal_mark or ".") or 0 for place in self._amounts]
        )

    def is_total(self, row: Row) -> bool:
        if is_total(self._name(row)):
            return True
        if self._is_named_as_total(row) and (self._lacks_cells(row) or self.adds_up(row)):
            return True
        return self._has_odd_name(row) and self.is_sum(row)

    def adds_up(self, row: Row) -> bool:
        """Whether the row could be a total, and its amounts are those of the rows above it."""
        if (
            not (self._lacks_cells(row) or self._is_named_as_total(row))
            or not (row_amounts := self.amounts(row)).any()
        ):
            return False
        return bool(
            (np.abs(row_amounts - self._sums)[:, row_amounts != 0] <= 0.005 * len(self.records))
            .all(axis=1)
            .any()
        )

    def is_sum(self, row: Row) -> bool:
        return len(self.records) > 1 and self.adds_up(row)

    def keep(self, row: Row) -> None:
        self.records.append(row)
        self._sums += self.amounts(row)

    def start_group(self) -> None:
        self._sums[1] = 0

    def _name(self, row: Row) -> str:
        return "" if self._label is None else row.cell(self._label)

    def _is_named_as_total(self, row: Row) -> bool:
        return any(map(starts_as_total, {row.filled[0], self._name(row)}))

    def _lacks_cells(self, row: Row) -> bool:
        return not all(map(row.cell, self._usual))

    def _has_odd_name(self, row: Row) -> bool:
        """None, or one without digits below one with them."""
        name, above = self._name(row), "".join(map(self._name, self.records[-1:]))
        return not name or (not _has_digit(name) and _has_digit(above))


def _without_totals(records: Records, words: Vocabulary, source: str) -> list[Row]:
    finder, totals = _TotalFinder(records, words), list[int]()
    for row in records.rows:
        if not finder.is_total(row):
            if row is records.rows[-1] and finder.is_sum(row):
                warn(
                    f"{source}: line {row.line} holds the sum of the rows above it, but counts. Remove it if it is a total."
                )
            finder.keep(row)
            continue
        is_mean = re.match("average|mean", row.filled[0].lower())
        if finder.records and finder.amounts(row).any() and not finder.adds_up(row) and not is_mean:
            warn(
                f"{source}: the total in line {row.line} is not the sum of the rows above it. Are some missing?"
            )
        totals.append(row.line)
        finder.start_group()
    if totals:
        note(f"{source}: {len(totals):,} row(s) of totals are left out, first in line {totals[0]}.")
    return finder.records


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _without_footers(records: Records, words: Vocabulary, source: str) -> Sequence[Row]:
    """A footer is a sentence alone in its row, below all others."""
    rows, label = list(records.rows), records.places.get(words.label)
    while len(records.keys) > 1 and len(rows) > 1 and len(cells := rows[-1].filled) == 1:
        if not re.search(r"[^\W\d_].*[ :]|^\W+$", cells[0]) or (
            label is not None and " " in rows[0].cell(label) and ":" not in cells[0]
        ):
            break
        rows.pop()
    if len(rows) < len(records.rows):
        footer = records.rows[len(rows)]
        note(
            f"{source}: '{footer.filled[0]}' and what follows, first in line {footer.line}, is left out as a footer."
        )
    return rows


def _check_sexes(records: Records, source: str) -> None:
    cells = {
        records.cell(row, key).removesuffix(".0") for key in ("sex", "insured.sex") for row in records.rows
    }
    if {"0", "1"} <= cells and "2" not in cells:
        raise InputError("codes the sexes as 0 and 1, which may be either way. Write F and M.", "sex")
    if cells & set(SEX_CODES):
        note(f"{source}: sex 1 is taken as male and 2 as female, as in ISO 5218.")
