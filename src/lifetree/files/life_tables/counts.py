"""Deaths and exposures: finding both among the series of one file or two, and dividing them."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifetree.errors import InputError, warn
from lifetree.files.life_tables.figures import KINDS, by_age
from lifetree.files.life_tables.series import Contents, Entry, Series, narrow
from lifetree.intake.words import parted
from lifetree.mortality.experience import MortalityData

FROM_COUNTS = "deaths over exposures"  # in the source of a table that was worked out so
_EXPOSURES = re.compile(
    r"\b(exposures?|exposed|etr|person years|population|lives at risk|bestand|expositions?)\b|^e ?x?t?$"
)
_DEATHS = re.compile(r"\b(deaths?|gestorbene|sterbef(a|ae)lle|deces)\b|^d ?x?t?$")
_INITIAL = re.compile(r"\binitial\b")
_SWAPPED = 0.5  # of the cells below age 90, with more deaths than exposure


class Counts(NamedTuple):
    """Of one sex and year. Exposures are central."""

    deaths: Series
    exposures: Series

    def by_age(self) -> dict[Entry, tuple[float, float]]:
        exposures = {entry.age: value for entry, value in by_age(self.exposures)}
        share = 0.5 * bool(
            _INITIAL.search(parted(self.exposures.name))
        )  # those who die are exposed for half their year
        return {
            entry: (deaths, exposures[entry.age] - share * deaths)
            for entry, deaths in by_age(self.deaths)
            if entry.age in exposures
        }

    def rates(self) -> Series:
        """Central rates. An age without exposure has none."""
        entries = [
            entry._replace(value=deaths / exposure, text=f"{entry.text} / {exposure:g}")
            if exposure
            else entry._replace(value=None, text="")
            for entry, (deaths, exposure) in self.by_age().items()
        ]
        return replace(
            self.deaths, name="", kind="m", unit=None, is_sure=True, entries=entries, title_kind=None
        )


def has_counts_alone(contents: Contents) -> bool:
    """Whether one file has deaths and exposures, and no rates."""
    return not any(each.kind in KINDS for each in contents.series) and all(_columns(contents))


def paired_counts(
    contents: Contents, exposures: Contents | None, sex: str | None, column: str | None
) -> list[Counts]:
    """For one sex, in each year that has both. `exposures` is a second file."""
    deaths, exposed = _columns(contents) if exposures is None else (contents.series, exposures.series)
    if not (deaths and exposed):
        raise InputError(
            "needs a column headed deaths and one headed exposure, or a second file as `exposures` (--exposures)."
        )
    if exposures is not None and (
        _EXPOSURES.search(parted(contents.title)) or _DEATHS.search(parted(exposures.title))
    ):
        raise InputError(
            "and the file of `exposures` do not hold deaths and exposures, by their titles. Give the deaths first."
        )
    by_year = {each.year: each for each in narrow(exposed, (), sex, column)}
    deaths = narrow(deaths, (), sex, column)
    if not (pairs := [Counts(each, by_year[each.year]) for each in deaths if each.year in by_year]):
        raise InputError("has deaths and exposures for different years; give both for the same.")
    if len(pairs) < max(len(deaths), len(by_year)):
        warn(f"Only {len(pairs)} year(s) have both deaths and exposures; the others are left out.")
    younger = [died > exposure for entry, (died, exposure) in pairs[0].by_age().items() if entry.age < 90]
    if sum(younger) > _SWAPPED * len(younger):
        raise InputError(
            "has more deaths than exposure at most ages. Check that the two are not swapped, and have one unit."
        )
    return pairs


def mortality_data(pairs: list[Counts], source: str) -> MortalityData:
    """An open age group is left out."""
    if not all(re.fullmatch(r"\d{4}", each.deaths.year or "") for each in pairs):
        raise InputError("has no figures by single calendar years. Give a column headed year, or a 1x1 file.")
    cells = {
        (entry.age, int(str(pair.deaths.year))): counts
        for pair in pairs
        for entry, counts in pair.by_age().items()
        if not entry.open_ended
    }
    if not cells:
        raise InputError("has deaths and exposures for different ages; give both for the same.")
    places = np.array(list(cells))
    first, table = places.min(axis=0), np.full((*(np.ptp(places, axis=0) + 1), 2), np.nan)
    table[tuple((places - first).T)] = list(cells.values())
    return MortalityData(table[..., 0], table[..., 1], int(first[0]), int(first[1]), source)


def _columns(contents: Contents) -> tuple[list[Series], list[Series]]:
    """The series of deaths, and those of exposures."""

    def named(pattern: re.Pattern[str]) -> list[Series]:
        return [
            each
            for each in contents.series
            if any(pattern.search(parted(part)) for part in each.name.split(" | "))
        ]

    return named(_DEATHS), named(_EXPOSURES)
