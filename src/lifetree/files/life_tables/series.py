"""The runs of figures by age that a file holds, and the choice of one."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, takewhile
from typing import NamedTuple

from lifetree.errors import InputError
from lifetree.files.life_tables.headings import same_period
from lifetree.intake.words import plain, sex_in

_OPTIONS_SHOWN = 45
_MISSING = {"", ".", "..", "...", ":", "-", "\u2013", "\u2014", "na", "n/a", "#n/a"}


class Entry(NamedTuple):
    """One age's figure: `value` is None where `text` is no number. `place` is for messages."""

    age: int
    value: float | None
    text: str
    place: str
    open_ended: bool = False

    @property
    def is_missing(self) -> bool:
        return self.text.lower() in _MISSING


@dataclass
class Series:
    """Figures by age. `kind` is q, m, l, p, "improvement", "other", or None where the file does not say."""

    name: str
    kind: str | None = None
    sex: str | None = None
    year: str | None = None
    unit: str | None = None
    entries: list[Entry] = field(default_factory=list)
    select: dict[int, list[Entry]] = field(default_factory=dict)
    """By age at entry. `entries` are then the ultimate rates."""
    is_part: bool = False
    """A part of a select table is chosen only by name."""
    is_sure: bool = False
    """Whether the unit is beyond doubt."""
    column: int = -1
    age_heading: str = ""
    attained_ages: int | None = None
    """The column that gives ultimate rates ages of their own."""
    title_kind: str | None = None
    """What the titles say that the figures are: "q", "m" or "counts"."""
    has_hmd_layout: bool = False
    needs_ages: bool = False
    doubts: tuple[str, ...] = ()


class Contents(NamedTuple):
    title: str
    series: list[Series]


def by_entry_age(durations: Sequence[Sequence[Entry]]) -> dict[int, list[Entry]]:
    """From the entries of each duration, by attained age."""
    cells: dict[tuple[int, int], Entry] = {}
    for year, entries in enumerate(durations):
        for entry in (each for each in entries if not each.is_missing):
            if (key := (entry.age - year, year)) in cells:
                raise InputError(
                    f"repeats the age of {cells[key].place}; keep one row for each.", entry.place
                )
            cells[key] = entry
    return {
        age: [cells[key] for key in takewhile(cells.__contains__, ((age, year) for year in count()))]
        for age, duration in cells
        if duration == 0
    }


def narrow(
    series: list[Series], kinds: Iterable[str | None], sex: str | None, column: str | None
) -> list[Series]:
    """One column for one sex, in all its years. Unless `column` is given, the earlier of `kinds` wins."""
    if sex is not None:
        if (wanted := sex_in(sex)) is None:
            raise InputError(f"is '{sex}'. Choose from: female, male, total.", "sex")
        if any(each.sex for each in series):
            matching = [each for each in series if each.sex == wanted]
            series = matching or [each for each in series if each.sex is None] or _refuse(series, "sex", sex)
    if column is not None:
        series = _named(series, column) or _refuse(series, "column", column)
    series = [each for each in series if not each.is_part] or series
    for kind in kinds:
        if of_kind := [each for each in series if each.kind == kind]:
            series = of_kind
            break
    if len({each.sex for each in series} - {None}) > 1:
        _refuse(series, "sex")
    if len({each.year for each in series}) < len(series):
        _refuse(series, "column")
    return series


def in_year(series: list[Series], year: int | str | None) -> Series:
    if year is not None:
        series = [each for each in series if each.year and same_period(each.year, str(year))] or _refuse(
            series, "year", year
        )
    return (
        series[0]
        if len(series) == 1
        else _refuse(series, "year" if all(s.year for s in series) else "column")[0]
    )


def _named(series: list[Series], column: str) -> list[Series]:
    tests: list[Callable[[str], bool]] = [
        lambda name: column.strip() in (name, *name.split(" | ")),
        lambda name: plain(column) in (plain(name), *map(plain, name.split(" | "))),
        lambda name: bool(plain(column)) and set(plain(column).split()) <= set(plain(name).split()),
    ]
    number = re.search(r"\bcolumn (\d+)$", column.strip())
    by_place = [each for each in series if number and each.column == int(number[1]) - 1 and not each.select]
    return by_place or next(
        filter(None, ([each for each in series if test(each.name)] for test in tests)), []
    )


def _refuse(series: list[Series], option: str, given: object = None) -> list[Series]:
    values = (each.name if option == "column" else getattr(each, option) for each in series)
    options = list(dict.fromkeys(filter(None, values)))
    if not options:
        raise InputError(f"has no choice of {option}. Leave out `{option}`.")
    if len(options) > 3 and all(re.fullmatch(r"\d{4}", each) for each in options):
        years = sorted(map(int, options))
        options = [f"{years[0]} to {years[-1]}"] if years[-1] - years[0] < len(years) else options
    listed = "; ".join(options[:_OPTIONS_SHOWN]) + ("; ..." if len(options) > _OPTIONS_SHOWN else "")
    cause = "holds several tables" if given is None else f"has no {option} '{given}'"
    raise InputError(f"{cause}. Set `{option}` (--{option}) to one of: {listed}.")
