"""The columns of a block that tell its rows apart: the year, the sex, the duration, and labels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from lifetree.files.life_tables.blocks import Block
from lifetree.files.life_tables.headings import age_in, is_period, key_in, kind_in
from lifetree.intake.cells import filled_down
from lifetree.intake.numbers import is_figure
from lifetree.intake.words import SEX_CODES, sex_in, unit_in


class Key(NamedTuple):
    year: str | None = None
    sex: str | None = None
    unit: str | None = None
    labels: tuple[str, ...] = ()


def keys_and_figures(block: Block) -> tuple[list[Key], list[int]]:
    """Each row's key, and the columns of figures."""
    cells = {c: [row.cell(c) for row in block.rows] for c in range(block.width) if c not in block.ages}
    heading = {column: "".join(block.labels[column][-1:]) for column in cells}
    role = {
        column: _role(
            heading[column],
            set(cells[column]) - {""},
            may_be_year=column < block.ages[0] or len(set(cells[column])) <= len(block.rows) / 2,
        )
        for column in cells
    }
    figures = [column for column in cells if role[column] in ("value", "figures")]
    found: dict[str, list[str]] = {}
    for column in cells:
        if (name := role[column]) in ("year", "sex", "unit") and name not in found:
            found[name] = filled_down(cells[column]) if name != "unit" else cells[column]
    ages = [row.cell(block.ages[0]) or str(row.line) for row in block.rows]
    if "year" in found and _follows_one_life(found["year"], ages):
        del found["year"]

    def distinct(*more: list[str]) -> int:
        return len(
            set(zip(ages, *(found[name] for name in found if name != "unit"), *labels, *more, strict=True))
        )

    labels = [filled_down(cells[column]) for column in cells if role[column] == "kind"]
    codes = [c for c in figures[:-1] if not kind_in(heading[c]) and all(map(str.isdecimal, cells[c]))]
    for column in (*(each for each in cells if role[each] in ("label", "duration")), *codes):
        named = filled_down(cells[column])
        if distinct(named) > distinct() and len(set(named)) < len(named):
            is_bare = role[column] == "duration" or named[0].isdecimal()
            labels.append([f"{heading[column]} {cell}".strip() for cell in named] if is_bare else named)
            figures = [each for each in figures if each != column]
    if "value" in role.values():
        figures = [column for column in figures if role[column] == "value" or kind_in(heading[column])]

    def key(year: str, sex: str, unit: str, *named: str) -> Key:
        return Key(
            year.removesuffix(".0") or None, sex_in(sex) or sexes.get(sex, sex) or None, unit_in(unit), named
        )

    sexes = {**SEX_CODES, "T": "total"} if "0" not in found.get("sex", ()) else {}
    columns = list(
        zip(*(found.get(name, [""] * len(ages)) for name in ("year", "sex", "unit")), *labels, strict=True)
    )
    known = {each: key(*each) for each in set(columns)}
    return [known[each] for each in columns], figures


def _role(heading: str, cells: set[str], *, may_be_year: bool) -> str | None:
    """By the heading, or else by the distinct cells."""
    if not cells:
        return None
    if (key := key_in(heading)) not in (None, "year"):
        return key
    if all(is_period(cell.removesuffix(".0")) for cell in cells) and (
        key or (may_be_year and not kind_in(heading))
    ):
        return "year"
    if key:
        return "label" if all(map(str.isdecimal, cells)) else "year"
    if kind_in(heading) or any(map(is_figure, cells)):
        return "figures"
    if all(map(sex_in, cells)) and {"female", "male"} & set(map(sex_in, cells)):
        return "sex"
    kinds = {kind_in(cell) for cell in cells if 1 < len(cell) < 60}  # neither a flag nor a remark
    return (
        "kind" if kinds & {"q", "m", "l", "p"} and (len(cells) == 1 or len(kinds - {None}) > 1) else "label"
    )


def _follows_one_life(years: Sequence[str], ages: Sequence[str]) -> bool:
    """Whether the year rises with the age, so that it tells no tables apart."""
    births = {
        int(year) - age.years if year.isdecimal() and age else None
        for year, age in zip(years, map(age_in, ages), strict=True)
    }
    return len(set(years)) > 1 and len(births) == 1 and None not in births
