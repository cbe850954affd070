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
from lifetree.files.life_tables.headings import age_in, is_period, kind_in, period_in, speaks_of_counts
from lifetree.files.life_tables.keys import Key, keys_and_figures
from lifetree.files.life_tables.series import Contents, Entry, Series
from lifetree.files.life_tables.tidying import tidied
from lifetree.intake.cells import Row, filled_down
from lifetree.intake.numbers import is_unworked
from lifetree.intake.words import parted, sex_in, unit_in

# The letters by which headings tell the sexes apart. They count only where one for women is among them.
_LETTERS = (
    {"female": r"[qlpm] ?y", "male": r"[qlpm] ?x", "total": r"[qlpm] ?u"},
    {"female": r"([qlp] ?x?)?[fw]", "male": r"([qlp] ?x?)?m", "total": r"([qlp] ?x?)?[tu]"},
)


class _Piece(NamedTuple):
    """A series, with the title that may tell it from others of its name."""

    series: Series
    title: str


def read_grid(rows: list[Row], ages: str | None = None, age_column: str | None = None) -> Contents:
    """`ages` says whether a select table's are those at "issue" or "attained". `age_column` is their heading."""
    blocks = find_blocks(tidied(rows, age_column))
    keyed = [keys_and_figures(block) for block in blocks]
    names = {name for block in blocks for label in block.labels for name in label}
    names |= {name for keys, _ in keyed for key in set(keys) for name in key.labels}
    labels, pieces = _Labels(names), list[_Piece]()
    contexts: dict[int, Series] = defaultdict(lambda: Series(""))  # by column, what the titles so far say
    for block, (keys, columns) in zip(blocks, keyed, strict=True):
        has_rivals = len(blocks) > 1 or len(block.ages) > 1
        for column in range(block.width):
            for title in block.titles_of(column):
                contexts[column] = _after_title(contexts[column], title, has_rivals=has_rivals)
        for column in columns:
            pieces += filter(_has_figures, _pieces(block, column, keys, labels, contexts[column]))
    if not pieces:
        raise InputError(
            "has ages but no numbers beside them; add a column of death probabilities, headed q."
        )
    return Contents(_shared_title(blocks, pieces), with_select_tables(list(_joined(pieces)), ages))


def _pieces(block: Block, column: int, keys: Sequence[Key], labels: _Labels, context: Series) -> list[_Piece]:
    """The series in one column of a block: one for each distinct key of its rows."""
    ages = block.ages_of(column)
    attained_ages, headings = _ages_beside(block, column, ages), block.labels[column]
    by_key = {key: labels.series([*headings, *key.labels], context) for key in dict.fromkeys(keys)}
    for key, series in by_key.items():
        series.year, series.sex, series.unit = (
            key.year or series.year,
            key.sex or series.sex,
            key.unit or series.unit,
        )
        series.age_heading = " ".join(block.labels[ages]) if ages < block.width else ""
        series.column, series.attained_ages, series.has_hmd_layout = (
            column,
            attained_ages,
            _has_hmd_layout(block),
        )
    for row, key in zip(block.rows, keys, strict=True):
        if entry := _entry(row, column, attained_ages or ages):
            by_key[key].entries.append(entry)
    return [_Piece(series, "".join(block.titles_of(column)[-1:])) for series in by_key.values()]


def _has_figures(piece: _Piece) -> bool:
    return any(entry.value is not None or is_unworked(entry.text) for entry in piece.series.entries)


def _has_hmd_layout(block: Block) -> bool:
    """The Human Mortality Database writes its central rates so, and never its q."""
    headings = [" ".join(label) for label in block.labels]
    return headings == ["Year", "Age", "Female", "Male", "Total"] and block.rows[0].delimiter == " "


def _shared_title(blocks: Sequence[Block], pieces: Sequence[_Piece]) -> str:
    """The first title, unless it names the sex or the period of the first table alone."""
    title = " ".join(" ".join(blocks[0].titles[0].cells).split()) if blocks[0].titles else ""
    has_rivals = len(blocks) > 1 and len({piece.title for piece in pieces if piece.title}) > 1
    return "" if has_rivals and (sex_in(title) or period_in(title)) else title


def _entry(row: Row, column: int, ages: int) -> Entry | None:
    if age := age_in(row.cell(ages)):
        return Entry(
            age.years, row.number(column, as_written=True), row.cell(column), f"line {row.line}", age.is_open
        )
    if row.number(column) is not None:
        raise InputError(f"'{row.cell(column)}' has no age in column {ages + 1}; add it.", f"line {row.line}")
    return None


def _ages_beside(block: Block, column: int, age_column: int) -> int | None:
    """A select table lists the ages of its ultimate rates after them, at the end of its columns."""
    beside = column + 1
    is_last = any(panel[-1] == beside for panel in block.panels)
    is_ultimate = re.search(r"\bult|x ?\+ ?\d", " ".join(block.labels[column]), re.IGNORECASE)
    return beside if age_column < column and beside in block.ages and is_last and is_ultimate else None


def _after_title(known: Series, title: str, *, has_rivals: bool) -> Series:
    """What the titles so far say of the figures below. A year amid words counts only to tell tables apart."""
    kind = kind_in(title)
    return replace(
        known,
        kind=kind if kind in ("m", "improvement") else None if kind == "q" else known.kind,
        sex=sex_in(title) or known.sex,
        year=(period_in(title) if has_rivals or is_period(title) else None) or known.year,
        unit=unit_in(title) or known.unit,
        title_kind=kind if kind in ("q", "m") else "counts" if speaks_of_counts(title) else known.title_kind,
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
            name,
            kind or context.kind,
            sex or context.sex,
            year or context.year,
            unit or context.unit,
            title_kind=context.title_kind,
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


def _joined(pieces: Sequence[_Piece]) -> Iterator[Series]:
    """Pieces of one name are one series, unless their marks differ."""
    namesakes: dict[tuple[str | None, ...], list[_Piece]] = defaultdict(list)
    for piece in pieces:
        namesakes[piece.series.name, piece.series.sex, piece.series.year, piece.series.unit].append(piece)
    for group in namesakes.values():
        by_mark: dict[str, list[Series]] = defaultdict(list)
        for piece, mark in zip(group, _marks(group), strict=True):
            by_mark[mark].append(piece.series)
        for mark, parts in by_mark.items():
            entries = [entry for part in parts for entry in part.entries if entry.text or len(parts) == 1]
            yield replace(parts[0], name=_marked_name(parts[0], mark), entries=entries)


def _marks(pieces: Sequence[_Piece]) -> list[str]:
    """What tells apart pieces of one name whose ages overlap: their titles, and then their columns."""
    ages = [entry.age for piece in pieces for entry in piece.series.entries if entry.text]
    if len(set(ages)) == len(ages):
        return [""] * len(pieces)
    titles = filled_down(piece.title for piece in pieces)
    marks = titles if len(set(titles)) > 1 else [""] * len(pieces)
    placed = [
        f"{mark} column {piece.series.column + 1}".strip() for mark, piece in zip(marks, pieces, strict=True)
    ]
    return placed if len(set(placed)) > len(set(marks)) else marks


def _marked_name(series: Series, mark: str) -> str:
    if mark.startswith("column"):
        return f"{series.name} {mark}".strip()
    return " | ".join(filter(None, [mark, series.name])) or f"column {series.column + 1}"
