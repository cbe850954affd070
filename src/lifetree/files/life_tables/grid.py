"""Life tables in rows and columns: what each column of each block holds."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from lifetree.errors import InputError
from lifetree.files.life_tables.blocks import Block, find_blocks
from lifetree.files.life_tables.durations import with_select_tables
from lifetree.files.life_tables.headings import age_in, is_period, kind_in, period_in
from lifetree.files.life_tables.keys import keys_and_figures
from lifetree.files.life_tables.series import Contents, Entry, Series
from lifetree.intake.cells import Row, filled_down
from lifetree.intake.numbers import is_unworked
from lifetree.intake.words import parted, sex_in, unit_in

# The letters by which headings tell the sexes apart. They count only where one for women is among them.
_LETTERS = (
    {"female": r"[qlpm] ?y", "male": r"[qlpm] ?x", "total": r"[qlpm] ?u"},
    {"female": r"([qlp] ?x?)?[fw]", "male": r"([qlp] ?x?)?m", "total": r"([qlp] ?x?)?[tu]"},
)


class _Found(NamedTuple):
    """A series, with the title that may tell it from others of its name."""

    series: Series
    title: str


def read_grid(rows: list[Row], ages: str | None = None) -> Contents:
    """`ages` says whether a select table's are those at "issue" or "attained"."""
    blocks = find_blocks(rows)
    keyed = [keys_and_figures(block) for block in blocks]
    names = {name for block in blocks for label in block.labels for name in label}
    names |= {name for keys, _ in keyed for key in set(keys) for name in key.labels}
    reader, found = _Labels(names), list[_Found]()
    context: dict[int, Series] = defaultdict(lambda: Series(""))
    for block, (keys, columns) in zip(blocks, keyed, strict=True):
        for column in range(block.width):
            for title in block.titles_of(column):
                context[column] = _after_title(
                    context[column], title, has_rivals=len(blocks) > 1 or len(block.ages) > 1
                )
        for column in columns:
            own = block.ages_of(column)
            by_key = {
                key: reader.series([*block.labels[column], *key.labels], context[column])
                for key in dict.fromkeys(keys)
            }
            for key, series in by_key.items():
                series.year = key.year or series.year
                series.sex = key.sex or series.sex
                series.unit = key.unit or series.unit
                series.age_heading = " ".join(block.labels[own]) if own < block.width else ""
                series.column, series.attained_ages = column, _ages_beside(block, column, own)
            for row, key in zip(block.rows, keys, strict=True):
                if entry := _entry(row, column, by_key[key].attained_ages or own):
                    by_key[key].entries.append(entry)
            found += [_Found(each, "".join(block.titles_of(column)[-1:])) for each in by_key.values()]
    found = [
        each for each in found if any(e.value is not None or is_unworked(e.text) for e in each.series.entries)
    ]
    if not found:
        raise InputError(
            "has ages but no numbers beside them; add a column of death probabilities, headed q."
        )
    title = " ".join(" ".join(blocks[0].titles[0].cells).split()) if blocks[0].titles else ""
    is_shared = (
        len(blocks) == 1
        or not (sex_in(title) or period_in(title))
        or len({each.title for each in found if each.title}) < 2
    )
    return Contents(title if is_shared else "", with_select_tables(list(_joined(found)), ages))


def _entry(row: Row, column: int, ages: int) -> Entry | None:
    if age := age_in(row.cell(ages)):
        return Entry(
            age.years, row.number(column, as_written=True), row.cell(column), f"line {row.line}", age.is_open
        )
    if row.number(column) is not None:
        raise InputError(f"'{row.cell(column)}' has no age in column {ages + 1}; add it.", f"line {row.line}")
    return None


def _ages_beside(block: Block, column: int, own: int) -> int | None:
    """A select table lists the ages of its ultimate rates after them, at the end of its columns."""
    beside = column + 1
    is_last = any(panel[-1] == beside for panel in block.panels)
    is_ultimate = re.search(r"\bult|x ?\+ ?\d", " ".join(block.labels[column]), re.IGNORECASE)
    return beside if own < column and beside in block.ages and is_last and is_ultimate else None


def _after_title(known: Series, title: str, *, has_rivals: bool) -> Series:
    """What the titles so far say of the figures below. A year amid words counts only to tell tables apart."""
    kind = kind_in(title)
    return replace(
        known,
        kind=kind if kind in ("m", "improvement") else None if kind == "q" else known.kind,
        sex=sex_in(title) or known.sex,
        year=(period_in(title) if has_rivals or is_period(title) else None) or known.year,
        unit=unit_in(title) or known.unit,
    )


class _Labels:
    """Reads a column's headings in the light of all the `names` in the file."""

    def __init__(self, names: Iterable[str]) -> None:
        names = list(names)
        # Capital L is the years lived, unless the file writes no small l.
        self._has_small_l = any(re.search(r"\bl[(_]?[xy]", name) for name in names)
        self._letters = [
            each for each in _LETTERS if any(_letter_sex(name, each) == "female" for name in names)
        ]

    def series(self, labels: list[str], context: Series) -> Series:
        lowest_first, name = labels[::-1], " | ".join(labels)
        sex = _first(sex_in(label) for label in lowest_first if len(label) > 1)
        sex = sex or _first(
            _letter_sex(label, letters) for letters in self._letters for label in lowest_first
        )
        kind = _first(map(kind_in, lowest_first)) or ("m" if name == "m" and not sex else None)
        if kind == "l" and self._has_small_l and re.search(r"\bL[(_]?[xy]", name):
            kind = "other"
        if name == "M" and not sex:
            sex = "male"
        year, unit = _first(map(_year_in, lowest_first)), _first(map(unit_in, lowest_first))
        return Series(
            name, kind or context.kind, sex or context.sex, year or context.year, unit or context.unit
        )


def _first(found: Iterable[str | None]) -> str | None:
    return next(filter(None, found), None)


def _letter_sex(heading: str, letters: dict[str, str]) -> str | None:
    return _first(
        sex
        for sex, pattern in letters.items()
        if re.search(rf"(^| )(1000)?({pattern})( |$)", parted(heading))
    )


def _year_in(heading: str) -> str | None:
    """Beside other words than a symbol or a sex, a year is part of a table's name."""
    year = period_in(heading)
    rest = parted(heading.replace(year, " ")).split() if year else []
    return year if all(kind_in(word) or sex_in(word) or word in ("x", "y") for word in rest) else None


def _joined(found: Sequence[_Found]) -> Iterator[Series]:
    """Pieces of one name are one series if their ages do not overlap. Otherwise titles or columns tell them apart."""
    groups: dict[tuple[str | None, ...], list[_Found]] = defaultdict(list)
    for each in found:
        groups[each.series.name, each.series.sex, each.series.year, each.series.unit].append(each)
    for pieces in groups.values():
        ages = [entry.age for each in pieces for entry in each.series.entries if entry.text]
        marks = [""] * len(pieces)
        if len(pieces) > 1 and len(set(ages)) < len(ages):
            titles = filled_down(each.title for each in pieces)
            marks = titles if len(set(titles)) > 1 else marks
            if len({(mark, each.series.column) for mark, each in zip(marks, pieces, strict=True)}) > len(
                set(marks)
            ):
                marks = [
                    f"{mark} column {each.series.column + 1}".strip()
                    for mark, each in zip(marks, pieces, strict=True)
                ]
        for mark in dict.fromkeys(marks):
            own = [each for each, its in zip(pieces, marks, strict=True) if its == mark]
            name = own[0].series.name or ("" if mark else f"column {own[0].series.column + 1}")
            name = (
                f"{name} {mark}".strip()
                if mark.startswith("column")
                else " | ".join(filter(None, [mark, name]))
            )
            entries = [entry for each in own for entry in each.series.entries if entry.text or len(own) == 1]
            yield replace(own[0].series, name=name, entries=entries)
