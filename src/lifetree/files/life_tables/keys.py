"""The columns of a block that tell its rows apart: the year, the sex, the duration, and labels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from lifetree.files.life_tables.blocks import Block
from lifetree.files.life_tables.durations import is_duration_word
from lifetree.files.life_tables.headings import age_in, is_period, key_in, kind_in
from lifetree.intake.cells import filled_down
from lifetree.intake.numbers import is_figure
from lifetree.intake.words import SEX_CODES, sex_in, unit_in


class Key(NamedTuple):
    year: str | None = None
    sex: str | None = None
    unit: str | None = None
    labels: tuple[str, ...] = ()


class _Column(NamedTuple):
    place: int
    heading: str
    cells: list[str]
    role: str | None


def keys_and_figures(block: Block) -> tuple[list[Key], list[int]]:
    """Each row's key, and the columns of figures."""
    columns = [_column(block, place) for place in range(block.width) if place not in block.ages]
    ages = [row.cell(block.ages[0]) or str(row.line) for row in block.rows]
    years, sexes, units = (_first_with_role(columns, role, len(ages)) for role in ("year", "sex", "unit"))
    years, sexes = filled_down(years), filled_down(sexes)
    if _follows_one_life(years, ages):
        years = [""] * len(ages)
    labels = _labels(columns, [ages, years, sexes])
    codes = {} if "0" in sexes else {**SEX_CODES, "T": "total"}

    def key(year: str, sex: str, unit: str, *named: str) -> Key:
        return Key(
            year.removesuffix(".0") or None, sex_in(sex) or codes.get(sex, sex) or None, unit_in(unit), named
        )

    rows = list(zip(years, sexes, units, *labels.values(), strict=True))
    keys = {row: key(*row) for row in set(rows)}
    return [keys[row] for row in rows], _figures([each for each in columns if each.place not in labels])


def _column(block: Block, place: int) -> _Column:
    heading, cells = "".join(block.labels[place][-1:]), [row.cell(place) for row in block.rows]
    may_be_year = place < block.ages[0] or len(set(cells)) <= len(cells) / 2
    return _Column(place, heading, cells, _role(heading, set(cells) - {""}, may_be_year=may_be_year))


def _first_with_role(columns: Sequence[_Column], role: str, rows: int) -> list[str]:
    return next((each.cells for each in columns if each.role == role), [""] * rows)


def _labels(columns: Sequence[_Column], keys: Sequence[list[str]]) -> dict[int, list[str]]:
    """By column, the names that rows get from their kind of figure, and from all else that tells them apart."""
    labels = {each.place: filled_down(each.cells) for each in columns if each.role == "kind"}
    for column in (*(each for each in columns if each.role in ("label", "duration")), *_codes(columns)):
        if _tells_apart(names := filled_down(column.cells), [*keys, *labels.values()]):
            prefix = _prefix(column, names[0])
            labels[column.place] = [f"{prefix} {name}".strip() for name in names]
    return labels


def _codes(columns: Sequence[_Column]) -> list[_Column]:
    """Whole numbers before the last column of figures may be the codes of tables."""
    numbers = [each for each in columns if each.role in ("value", "figures")][:-1]
    return [each for each in numbers if not kind_in(each.heading) and all(map(str.isdecimal, each.cells))]


def _tells_apart(names: list[str], keys: Sequence[list[str]]) -> bool:
    """Whether the names part rows that the keys do not, without naming each row alone."""
    before, after = (len(set(zip(*each, strict=True))) for each in (keys, [*keys, names]))
    return after > before and len(set(names)) < len(names)


def _prefix(column: _Column, first: str) -> str:
    """A bare number needs its heading to be a name."""
    if column.role == "duration":
        return column.heading if is_duration_word(column.heading) else "duration"
    return column.heading if first.isdecimal() else ""


def _figures(columns: Sequence[_Column]) -> list[int]:
    """Beside a column headed as the value, only those count whose heading names a kind of figure."""
    has_value = any(each.role == "value" for each in columns)
    return [
        each.place
        for each in columns
        if each.role == "value" or (each.role == "figures" and (not has_value or kind_in(each.heading)))
    ]


def _role(heading: str, cells: set[str], *, may_be_year: bool) -> str | None:
    """By the heading, or else by the distinct cells."""
    if not cells:
        return None
    if (key := key_in(heading)) not in (None, "year"):
        return key
    are_periods = all(is_period(cell.removesuffix(".0")) for cell in cells)
    if key:
        return "label" if not are_periods and all(map(str.isdecimal, cells)) else "year"
    if kind_in(heading):
        return "figures"
    if are_periods and may_be_year:
        return "year"
    if any(map(is_figure, cells)):
        return "figures"
    return "sex" if _are_sexes(cells) else "kind" if _are_kinds(cells) else "label"


def _are_sexes(cells: set[str]) -> bool:
    return all(map(sex_in, cells)) and bool({"female", "male"} & set(map(sex_in, cells)))


def _are_kinds(cells: set[str]) -> bool:
    kinds = {kind_in(cell) for cell in cells if 1 < len(cell) < 60}  # neither a flag nor a remark
    return bool(kinds & {"q", "m", "l", "p"}) and (len(cells) == 1 or len(kinds - {None}) > 1)


def _follows_one_life(years: Sequence[str], ages: Sequence[str]) -> bool:
    """Whether the year rises with the age, so that it tells no tables apart."""
    births = {
        int(year) - age.years if year.isdecimal() and age else None
        for year, age in zip(years, map(age_in, ages), strict=True)
    }
    return len(set(years)) > 1 and len(births) == 1 and None not in births
