"""A list with a row for each policy or member, without its titles, totals and footers."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifetree.errors import InputError, warn
from lifetree.intake.cells import Row
from lifetree.intake.headings import Headings, Vocabulary, keys_of
from lifetree.intake.numbers import is_either_way, not_a_number, parse_number
from lifetree.intake.text import is_guessed, read_bytes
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
    def places(self) -> dict[str, int]:
        return {key: place for place, key in enumerate(self.keys) if key}

    @property
    def unread(self) -> dict[int, str]:
        """The other columns that hold anything, with their names."""
        return {
            place: self.headings[place] or f"column {place + 1}"
            for place, key in enumerate(self.keys)
            if not key and any(row.cell(place) for row in self.rows)
        }

    def cell(self, row: Row, key: str) -> str:
        return row.cell(self.places[key]) if key in self.places else ""

    def number(self, row: Row, key: str) -> float:
        if (number := row.number(self.places[key])) is None:
            raise InputError(not_a_number(self.cell(row, key)), key)
        return int(number) if number.is_integer() else number

    def sex(self, row: Row, key: str) -> str:
        cell = self.cell(row, key)
        found = SEX_CODES.get(cell.removesuffix(".0")) or sex_in(cell)
        return found if found in ("female", "male") and found else cell.lower()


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
    found = Records(heading.cells, keys_of(heading, body, words, given or {}, free), body)
    found = replace(found, rows=_with_decimal_mark(found, words, source))
    found = replace(found, rows=_without_totals(found, words, source))
    _check_sexes(found, source)
    if renamed := [
        f"'{name}' as {key}"
        for name, key in zip(found.headings, found.keys, strict=True)
        if key and name.lower() not in (key, key.replace("_", " "), *mapped)
    ]:
        warn(f"{source}: read {', '.join(renamed)}.")
    return found


def note_guessed_encoding(path: PathLike, texts: Collection[str]) -> None:
    if (odd := next((text for text in texts if not text.isascii()), None)) and is_guessed(read_bytes(path)):
        warn(
            f"{path} is not Unicode, so names such as '{odd}' are read as Windows-1252. "
            "If that garbles them, save it as UTF-8."
        )


def _with_decimal_mark(found: Records, words: Vocabulary, source: str) -> Sequence[Row]:
    """Where no number settles the mark, amounts do: money has no three decimals."""
    if not found.rows or found.rows[0].decimal_mark or not (delimiter := found.rows[0].delimiter).strip(" "):
        return found.rows
    doubtful = [
        (key, row)
        for key, place in found.places.items()
        for row in found.rows
        if key not in words.texts
        and is_either_way(row.cell(place))
        and not (delimiter == "," and "." in row.cell(place))
    ]
    money = [(key, row) for key, row in doubtful if words.is_amount(key)]
    if not money:
        return found.rows
    text, mark = found.cell(money[0][1], money[0][0]), _THOUSANDS.get(delimiter, "?")
    if len(money) < len(doubtful) or not all(mark in found.cell(row, key) for key, row in money):
        raise InputError(
            f"the mark in '{text}' could be for decimals or thousands, and no other number in the file tells which. "
            "Save the amounts without thousands marks, or with two decimals.",
            f"line {money[0][1].line}",
        )
    warn(f"{source}: the mark in amounts such as '{text}' is taken to group thousands.")
    return [row._replace(decimal_mark="," if mark == "." else ".") for row in found.rows]


def _without_totals(found: Records, words: Vocabulary, source: str) -> list[Row]:
    amounts = [place for key, place in found.places.items() if words.is_amount(key)]
    label = found.places.get(words.label)
    rows = _without_footers(found, label, source)
    usual = [
        place for place in found.places.values() if 2 * sum(bool(row.cell(place)) for row in rows) > len(rows)
    ]
    kept, totals = list[Row](), list[int]()
    sums = np.zeros(len(amounts))
    since = np.zeros(len(amounts))  # the last total
    for row in rows:
        own = np.array([parse_number(row.cell(place), row.decimal_mark or ".") or 0 for place in amounts])
        name = "" if label is None else row.cell(label)
        lacks = not all(map(row.cell, usual))
        is_named = any(map(starts_as_total, {row.filled[0], name}))
        adds_up = (
            (lacks or is_named)
            and own.any()
            and any((np.abs(own - each)[own != 0] <= 0.005 * len(kept)).all() for each in (sums, since))
        )
        is_sum = adds_up and len(kept) > 1
        is_odd = not name or (is_sum and not _has_digit(name) and _has_digit(kept[-1].cell(label or 0)))
        if is_total(name) or (is_named and (lacks or adds_up)) or (is_sum and is_odd):
            totals.append(row.line)
            if kept and own.any() and not adds_up and not re.match("average|mean", row.filled[0].lower()):
                warn(
                    f"{source}: the total in line {row.line} is not the sum of the rows above it. Are some missing?"
                )
            since = np.zeros(len(amounts))
            continue
        if is_sum and row is rows[-1]:
            warn(
                f"{source}: line {row.line} holds the sum of the rows above it, but counts. Remove it if it is a total."
            )
        kept.append(row)
        sums, since = sums + own, since + own
    if totals:
        warn(f"{source}: {len(totals):,} row(s) of totals are left out, first in line {totals[0]}.")
    return kept


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _without_footers(found: Records, label: int | None, source: str) -> Sequence[Row]:
    """A footer is a sentence alone in its row, below all others."""
    rows = list(found.rows)
    while len(found.keys) > 1 and len(rows) > 1 and len(cells := rows[-1].filled) == 1:
        if not re.search(r"[^\W\d_].*[ :]|^\W+$", cells[0]) or (
            label is not None and " " in rows[0].cell(label) and ":" not in cells[0]
        ):
            break
        rows.pop()
    if len(rows) < len(found.rows):
        footer = found.rows[len(rows)]
        warn(
            f"{source}: '{footer.filled[0]}' and what follows, first in line {footer.line}, is left out as a footer."
        )
    return rows


def _check_sexes(found: Records, source: str) -> None:
    cells = {found.cell(row, key).removesuffix(".0") for key in ("sex", "insured.sex") for row in found.rows}
    if {"0", "1"} <= cells and "2" not in cells:
        raise InputError("codes the sexes as 0 and 1, which may be either way. Write F and M.", "sex")
    if cells & set(SEX_CODES):
        warn(f"{source}: sex 1 is taken as male and 2 as female, as in ISO 5218.")
