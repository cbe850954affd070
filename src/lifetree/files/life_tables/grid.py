"""Tables laid out as rows of ages under headings: HMD, SSA, ONS, Destatis, and any plain sheet."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

from lifetree.errors import InputError
from lifetree.files.life_tables import headings
from lifetree.files.life_tables.series import Contents, Entry, Series
from lifetree.intake.cells import Row
from lifetree.mortality.by_entry import OLDEST_AGE

_AGE = re.compile(
    r"'?(?P<age>\d{1,3})([.,]0+)?(\s*(-|\u2013|to)\s*(?P<end>\d{1,3}))?\s*(years?|jahre?|ans?)?"
    r"\s*(?P<open>\+|(and|or) (over|older|more)|und (mehr|älter))?",
    re.IGNORECASE,
)


def read_grid(rows: list[Row]) -> Contents:
    rows = _ages_down(rows)
    ages, start = _find_ages(rows)
    above = [row for row in rows[:start] if _is_heading(row, ages)]
    titles = [" ".join(filter(None, row.cells)) for row in rows[:start] if row not in above]
    title = "; ".join(titles)
    width = max(len(row.cells) for row in above or rows[start : start + 1])
    labels = _labels(above, width)
    keys = {
        key: column for column, label in enumerate(labels) if label and (key := headings.key_in(label[-1]))
    }
    columns = _columns(
        {c: label for c, label in enumerate(labels) if c not in (ages, *keys.values())}, titles
    )

    found: dict[tuple[int, str | None, str | None], Series] = {}
    section: dict[str, str | None] = {"year": None, "sex": None}
    for index, row in enumerate(rows):
        if index < start or not (match := _AGE.fullmatch(row.cell(ages))):
            section |= _section(row)
            if index >= start:
                _check_not_data(row, ages)
            continue
        _check_data(row, match, width)
        year = row.cell(keys["year"]).removesuffix(".0") if "year" in keys else section["year"]
        sex = (
            headings.sex_in(row.cell(keys["sex"])) or row.cell(keys["sex"])
            if "sex" in keys
            else section["sex"]
        )
        for column, like in columns.items():
            if (column, year, sex) not in found:
                sex_of = sex if "sex" in keys else like.sex or sex or headings.sex_in(title)
                found[column, year, sex] = replace(like, year=like.year or year, sex=sex_of, entries=[])
            # A sign in the cell beside one in the heading must not divide twice.
            value = row.number(column, as_written=like.unit is not None)
            entry = Entry(int(match["age"]), value, row.cell(column), f"line {row.line}", bool(match["open"]))
            found[column, year, sex].entries.append(entry)
    series = [each for each in found.values() if any(entry.value is not None for entry in each.entries)]
    if not series:
        raise InputError(
            "has ages but no numbers beside them; add a column of death probabilities, headed q."
        )
    return Contents(titles[0] if titles else "", series)


def _ages_down(rows: list[Row]) -> list[Row]:
    """Turn a table whose ages run along one row."""
    for index, row in enumerate(rows[:50]):
        ages = [cell for cell in row.cells[1:] if cell]
        if len(ages) < 3 or not all(age.isdecimal() and int(age) <= OLDEST_AGE for age in ages):
            continue
        body = [below for below in rows[index + 1 :] if any(below.cells[1:])]
        across = headings.key_in(row.cell(0)) or headings.is_age_heading(row.cell(0))
        if across and body and not any(_AGE.fullmatch(below.cell(0)) for below in body):
            turned = [
                Row(row.line, (row.cell(c) if c else "age", *(b.cell(c) for b in body)), row.decimal_mark)
                for c in range(len(row.cells))
            ]
            return [*rows[:index], *turned]
    return rows


def _find_ages(rows: list[Row]) -> tuple[int, int]:
    """The column of ages, and the index of the first row of data."""
    headed: list[int] = []
    for index, row in enumerate(rows):
        for column in headed:
            if _AGE.fullmatch(row.cell(column)):
                return column, index
            _check_not_data(row, column)
        headed += [c for c, cell in enumerate(row.cells) if c not in headed and headings.is_age_heading(cell)]
    if headed:
        raise InputError("has a heading for ages but no ages under it; add a row for each age.")
    # Without a heading, only a first column that is not headed as something else will do.
    for index, row in enumerate(rows):
        if len(row.cells) > 1 and _AGE.fullmatch(row.cell(0)):
            above = [each for each in rows[:index] if any(each.cells[1:])]
            if not above or not above[-1].cell(0):
                return 0, index
            break
    raise InputError("has no column of ages. Head one 'age', with a column of q, l or m beside it.")


def _is_heading(row: Row, ages: int) -> bool:
    others = any(cell for column, cell in enumerate(row.cells) if column > ages)
    return headings.is_age_heading(row.cell(ages)) or (others and not row.cell(ages))


def _labels(above: list[Row], width: int) -> list[list[str]]:
    """Each column's headings, top down. An upper heading spans the blank cells to its right."""
    labels: list[list[str]] = [[] for _ in range(width)]
    for row in above:
        spanning = ""
        for column, label in enumerate(labels):
            cell = " ".join(row.cell(column).split()) or spanning
            spanning = "" if row is above[-1] or headings.is_age_heading(cell) else cell
            if cell:
                label.append(cell)
    return labels


def _columns(labels: dict[int, list[str]], titles: list[str]) -> dict[int, Series]:
    """An empty series for each column, with what its headings, or else the titles, say of it."""
    names = Counter(" | ".join(label) for label in labels.values())
    title_kinds = {headings.kind_in(title) for title in titles} & {"m", "improvement"}
    title_unit = next(filter(None, map(headings.unit_in, titles)), None)
    # Capital L is the years lived, unless the file writes no small l.
    has_small_l = any(re.search(r"\bl[(_]?x", name) for name in names)
    columns = {}
    for column, label in labels.items():
        name = " | ".join(label)
        kind = headings.kind_in(name) or (
            "m" if name == "m" and "f" not in names and "w" not in names else None
        )
        if kind == "l" and has_small_l and re.search(r"\bL[(_]?x", name):
            kind = "other"
        columns[column] = Series(
            name if name and names[name] == 1 else f"{name} column {column + 1}".strip(),
            kind or next(iter(sorted(filter(None, title_kinds))), None),
            sex=None if name == kind else next(filter(None, map(headings.sex_in, reversed(label))), None),
            year=next(filter(headings.is_period, label), None),
            unit=next(
                filter(None, map(headings.unit_in, label)), None if title_unit == "percent" else title_unit
            ),
        )
    return columns


def _section(row: Row) -> dict[str, str | None]:
    """The year or sex that a row of one cell sets for the rows below."""
    cells = [cell for cell in row.cells if cell]
    if len(cells) == 1 and headings.is_period(cells[0]):
        return {"year": cells[0]}
    sex = headings.sex_in(cells[0]) if len(cells) == len(headings.words(cells[0])) == 1 else None
    return {"sex": sex} if sex and sex != "total" else {}


def _check_not_data(row: Row, ages: int) -> None:
    figures = any(row.number(column) is not None for column in range(ages + 1, len(row.cells)))
    if figures and re.fullmatch(r"[<>+-]?\s*\d\S*", row.cell(ages)):
        raise InputError(f"'{row.cell(ages)}' is not an age; give whole years.", f"line {row.line}")


def _check_data(row: Row, age: re.Match[str], width: int) -> None:
    if int(age["age"]) > OLDEST_AGE:
        message = f"age {age['age']} is past {OLDEST_AGE}; give ages in years."
    elif age["end"] and int(age["end"]) > int(age["age"]) + 1:
        message = (
            f"'{age[0]}' is a group of ages, so the table is abridged; give one row for each year of age."
        )
    elif any(row.number(column) is not None for column in range(width, len(row.cells))):
        message = (
            "has more numbers than the table has columns. With decimal commas, part the cells by semicolons."
        )
    else:
        return
    raise InputError(message, f"line {row.line}")
