"""The layout of a sheet of life tables: its runs of ages, and the titles and headings above each."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise

from lifetree.errors import InputError, note
from lifetree.files.life_tables.headings import (
    age_in,
    is_age_heading,
    is_counter,
    is_period,
    key_in,
    kind_in,
    may_head_ages,
    period_in,
)
from lifetree.intake.cells import Row
from lifetree.intake.words import sex_in
from lifetree.mortality.by_entry import OLDEST_AGE

_ROWS_SAMPLED = 300


@dataclass(frozen=True)
class Block:
    """Rows with an age in one of the columns `ages`. `headings` may be those of the block above."""

    titles: list[Row]
    headings: list[Row]
    rows: list[Row]
    ages: list[int]

    @cached_property
    def width(self) -> int:
        lower = [
            row for row in self.rows[:_ROWS_SAMPLED] if any(is_age_heading(row.cell(c)) for c in self.ages)
        ]
        return max(len(row.cells) for row in (*(self.headings or self.rows[:1]), *lower))

    @cached_property
    def labels(self) -> list[list[str]]:
        """Each column's headings, top down."""
        cells = [self._spread(row) for row in self.headings[:-1]] + [row.cells for row in self.headings[-1:]]
        cells += self._lower_headings()
        return [
            [" ".join(row[c].split()) for row in cells if c < len(row) and row[c]] for c in range(self.width)
        ]

    def _lower_headings(self) -> list[list[str]]:
        """Those of a table that starts further down than the one to its left."""
        return [
            [row.cell(column) * (start <= column < end) for column in range(self.width)]
            for start, end in pairwise([*self.ages[1:], self.width])
            for row in self.rows[:_ROWS_SAMPLED]
            if is_age_heading(row.cell(start))
        ]

    @cached_property
    def panels(self) -> list[list[int]]:
        """The runs of columns that blank ones set apart."""
        rows = [*self.headings[-1:], *self.rows[:_ROWS_SAMPLED]]
        runs = groupby(
            range(self.width), lambda column: column in self.ages or any(row.cell(column) for row in rows)
        )
        return [list(columns) for is_used, columns in runs if is_used]

    def ages_of(self, column: int) -> int:
        """The column of ages that a column of figures goes with."""
        panel = next((each for each in self.panels if column in each and set(each) & set(self.ages)), None)
        own = [each for each in self.ages if not panel or each in panel]
        left, right = [each for each in own if each < column], [each for each in own if each > column]
        if not left or (right and panel and panel[-1] in own and panel[0] not in own):
            return right[0]
        # Of ages side by side, the later ones are the ends of intervals.
        while left[-1] - 1 in left:
            self._check_alike(left.pop() - 1)
        return left[-1]

    def titles_of(self, column: int) -> list[str]:
        """A title that stands at the start of a later table in the same rows belongs to that table alone."""
        starts = {*self.ages[1:], *(panel[0] for panel in self.panels[1:])}
        titles = []
        for row in self.titles:
            cuts = [0, *sorted(each for each in starts if row.cell(each)), max(len(row.cells), self.width)]
            start, end = next(ends for ends in pairwise(cuts) if column < ends[1])
            titles.append(" ".join(filter(None, row.cells[start:end])))
        return list(filter(None, titles))

    def _spread(self, row: Row) -> list[str]:
        """An upper heading spans the blank cells to its right, or else the one repeat of the lowest that it is over."""
        cells, lowest = [row.cell(column) for column in range(self.width)], self.headings[-1]
        repeats: list[list[int]] = [[]]
        for column in range(self.width):
            if column not in self.ages and lowest.cell(column):
                if lowest.cell(column) in map(lowest.cell, repeats[-1]):
                    repeats.append([])
                repeats[-1].append(column)
        over = [[cells[column] for column in repeat if cells[column]] for repeat in repeats]
        if len(repeats) > 1 and all(len(each) == 1 for each in over):
            for repeat, (text,) in zip(repeats, over, strict=True):
                for column in repeat:
                    cells[column] = text
        for before, column in pairwise(range(self.width)):
            if not cells[column] and column not in self.ages and not is_age_heading(cells[before]):
                cells[column] = cells[before]
        return cells

    def _check_alike(self, first: int) -> None:
        pairs = ((age_in(row.cell(first)), age_in(row.cell(first + 1))) for row in self.rows)
        is_apart = any(one and other and other.years - one.years not in (0, 1) for one, other in pairs)
        if is_apart and not any(key_in(label[-1]) == "duration" for label in self.labels if label):
            raise InputError(
                f"has different ages in columns {first + 1} and {first + 2}; keep the one that counts."
            )


def find_blocks(rows: list[Row]) -> list[Block]:
    rows, blocks = _ages_down(rows), list[Block]()
    index, ages = 0, list[int]()
    while found := _next_run(rows, index, ages):
        start, ages = found
        titles, headings = _sorted_out(rows[index:start], ages, blocks[-1].headings if blocks else None)
        index = _run_end(rows, start, ages)
        ages = sorted({*ages, *_further_ages(headings, rows[start:index], ages)})
        index = _run_end(rows, start, ages)
        blocks.append(Block(titles, headings, rows[start:index], ages))
        for row in blocks[-1].rows:
            _check_data(row, blocks[-1])
    if blocks:
        return blocks
    if any(is_age_heading(cell) for row in rows for cell in row.cells):
        raise InputError("has a heading for ages but no ages under it; add a row for each age.")
    raise InputError(
        "has no column of ages. Head one 'age', or give its heading as `age_column` (--age-column)."
    )


def _next_run(rows: Sequence[Row], start: int, known: list[int]) -> tuple[int, list[int]] | None:
    """The first row with an age, and the columns of ages: under new headings, as before, or by their cells."""
    headed: list[int] = []
    for index in range(start, len(rows)):
        row, columns = rows[index], headed or known
        if any(age_in(row.cell(column)) for column in columns):
            ahead = rows[index : index + _ROWS_SAMPLED]
            return index, [column for column in columns if any(age_in(each.cell(column)) for each in ahead)]
        for column in columns:
            _check_not_data(row, column)
        headed += [
            column for column, cell in enumerate(row.cells) if column not in headed and is_age_heading(cell)
        ]
    return None if known or headed else _unheaded(rows)


def _unheaded(rows: Sequence[Row]) -> tuple[int, list[int]] | None:
    for index, row in enumerate(rows[:_ROWS_SAMPLED]):
        above = next((each for each in reversed(rows[:index]) if any(each.cells[1:])), Row(0, ()))
        unheaded = [
            (not age.has_unit, not above.cell(column), column)
            for column, cell in enumerate(row.cells[: -1 if len(row.cells) == 1 else None])
            if (age := age_in(cell))
            and (age.has_unit or may_head_ages(above.cell(column)) or _names_its_row(above, column))
            and (
                column == 0 or _run_as_ages(each.cell(column) for each in rows[index : index + _ROWS_SAMPLED])
            )
        ]
        if unheaded:
            return index, [min(unheaded)[-1]]
    return None


def _names_its_row(row: Row, column: int) -> bool:
    """Whether a corner cell says what the headings to its right are, as in "Sex, M, F"."""
    key, others = key_in(row.cell(column)), list(filter(None, row.cells[column + 1 :]))
    return (
        key in ("sex", "year") and len(others) > 1 and all(map(sex_in if key == "sex" else is_period, others))
    )


def _run_as_ages(cells: Iterable[str]) -> bool:
    as_ages = [age_in(cell) for cell in cells if cell]
    if as_ages.count(None) > len(as_ages) / 2:
        return False
    ages = [years for years, _ in groupby(age.years for age in as_ages if age)]
    steps = [later - age for age, later in pairwise(ages)]
    return max(steps.count(1), steps.count(-1)) > len(steps) / 2 and max(ages) <= OLDEST_AGE


def _run_end(rows: Sequence[Row], start: int, ages: list[int]) -> int:
    return next(
        (
            index
            for index in range(start, len(rows))
            if not any(age_in(rows[index].cell(each)) for each in ages)
        ),
        len(rows),
    )


def _further_ages(headings: list[Row], rows: list[Row], ages: list[int]) -> Iterable[int]:
    """Those of tables further right that no heading above calls just "age"."""
    for column in range(ages[0] + 2, max(len(row.cells) for row in rows[:_ROWS_SAMPLED])):
        heading = "".join(row.cell(column) for row in headings[-1:])
        cells = [row.cell(column) for row in rows if row.cell(column)]
        if lower := [place for place, cell in enumerate(cells[:_ROWS_SAMPLED]) if is_age_heading(cell)]:
            heading, cells = cells[lower[0]], cells[lower[0] + 1 :]
        is_named = may_head_ages(heading)
        if (
            column in ages
            or len(cells) < (2 if heading and is_named else 3)
            or kind_in(heading)
            or is_counter(heading)
        ):
            continue
        if all(map(age_in, cells)) and _run_as_ages(cells):
            if not is_named:
                note(
                    f"The column '{heading}' counts as ages do, and is taken as the ages of the columns after it."
                )
            yield column


def _sorted_out(
    above: Sequence[Row], ages: list[int], earlier: list[Row] | None
) -> tuple[list[Row], list[Row]]:
    """The titles and the headings among the rows above a block."""

    def names_ages(row: Row) -> bool:
        return any(is_age_heading(row.cell(column)) for column in ages) or (
            row is above[-1]
            and len(row.filled) > 1
            and bool(row.cell(ages[0]))
            and may_head_ages(row.cell(ages[0]))
        )

    is_whole = earlier is None or any(map(names_ages, above))

    def is_heading(row: Row) -> bool:
        if names_ages(row) or _names_its_row(row, ages[0]):
            return True
        if row.cell(ages[0]) or not any(row.cells[ages[0] :]):
            return False
        if len(texts := row.filled) == 1 and not kind_in(texts[0]):
            return is_whole and not (sex_in(texts[0]) or period_in(texts[0]))
        return is_whole or all(is_period(cell) or row.number(c) is None for c, cell in enumerate(row.cells))

    headings = list(filter(is_heading, above))
    titles = [row for row in above if row not in headings]
    return titles, headings if is_whole else [*headings, *(earlier or [])[len(headings) :]]


def _ages_down(rows: list[Row]) -> list[Row]:
    """Turn a table whose ages run along one row."""
    for index, row in enumerate(rows[:50]):
        lead = next((column for column, cell in enumerate(row.cells) if age_in(cell)), 0)
        ages = [cell for cell in row.cells[lead:] if cell]
        if not lead or len(ages) < 3 or not all(map(age_in, ages)) or not _run_as_ages(ages):
            continue
        body = [below for below in rows[index + 1 :] if any(below.cells[lead:])]
        is_named = any(
            key_in(cell) or is_age_heading(cell) or may_head_ages(cell) for cell in row.cells[:lead]
        )
        if is_named and body and not any(age_in(cell) for below in body for cell in below.cells[:lead]):
            turned = [
                row._replace(cells=(row.cell(c) if c >= lead else "age", *(below.cell(c) for below in body)))
                for c in range(len(row.cells))
            ]
            return [*rows[:index], *turned]
    return rows


def _check_not_data(row: Row, ages: int) -> None:
    figures = any(row.number(column) is not None for column in range(ages + 1, len(row.cells)))
    if figures and re.fullmatch(r"[<>+-]?\s*\d\S*|=.+", row.cell(ages)) and not is_period(row.cell(ages)):
        raise InputError(f"'{row.cell(ages)}' is not an age; give whole years as values.", f"line {row.line}")


def _check_data(row: Row, block: Block) -> None:
    for cell in map(row.cell, block.ages):
        if (age := age_in(cell)) and not 0 <= age.years <= OLDEST_AGE:
            raise InputError(f"age {cell} is past {OLDEST_AGE}; give ages in years.", f"line {row.line}")
        if age and age.last > age.years + 1:
            raise InputError(
                f"'{cell}' is a group of ages, so the table is abridged; give one row for each year of age.",
                f"line {row.line}",
            )
    if any(row.number(column) is not None for column in range(block.width, len(row.cells))):
        raise InputError(
            "has more numbers than the table has columns. With decimal commas, part the cells by semicolons.",
            f"line {row.line}",
        )
