"""From a series of q, m, l or p, in any unit, to a life table."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from statistics import median

from lifetree.errors import InputError, warn
from lifetree.files.life_tables.headings import speaks_of_counts
from lifetree.files.life_tables.series import Entry, Series
from lifetree.intake.numbers import not_a_number, shift_point
from lifetree.mortality.select import SelectTable
from lifetree.mortality.table import LifeTable

KINDS = {
    "q": "",
    "m": "q = 1 - exp(-m) from central rates",
    "l": "q from survivors l",
    "p": "q = 1 - p",
}
UNITS = {"fraction": 0, "percent": 2, "per-mille": 3, "per-100000": 5}
NEED_EXPOSURES = (
    "Counts of deaths need exposures: add a column of them, or give their file as `exposures` (--exposures)."
)

_SIGNS = {"%": "percent", "‰": "per-mille"}
_SPARSE_FROM_AGE = 100
_SETTLE = f"Set `unit` (--unit) to one of: {', '.join(UNITS)}."
_SLIP = 8  # a misplaced decimal point makes a factor of 10


def by_age(series: Series) -> list[tuple[Entry, float]]:
    """The entries and their values at consecutive ages, without the blanks at either end."""
    entries = sorted(series.entries, key=lambda entry: entry.age)
    for earlier, entry in pairwise(entries):
        if entry.age == earlier.age:
            raise InputError(
                f"age {entry.age} comes twice (also {earlier.place}). Keep one row for each age, or tell "
                "the tables apart in a column headed 'sex' or 'year'.",
                entry.place,
            )
    numbers = _numbers(entries)
    listed = {entry.age for entry in entries}
    for index, ((earlier, _), (entry, _)) in enumerate(pairwise(numbers), 1):
        if (missing := earlier.age + 1) == entry.age:
            continue
        # Published rates run out here and there at ages that nobody reached.
        if missing >= _SPARSE_FROM_AGE and missing in listed:
            warn(f"The table has no figure at age {missing}, so it ends at age {earlier.age}.")
            return numbers[:index]
        steps = [later.age - each.age for (each, _), (later, _) in pairwise(numbers)]
        cause = "the table is abridged" if steps.count(5) > 1 else "the ages have a gap"
        raise InputError(f"{cause}: age {missing} has no figure. Give one for each year of age.", entry.place)
    if not numbers:
        raise InputError("holds no figures; choose another table.")
    return numbers


def life_table(series: Series, source: str) -> LifeTable:
    """Of a select table, the ultimate rates."""
    return _ultimate(_in_its_unit(series, source), source)


def mortality(series: Series, source: str) -> LifeTable | SelectTable:
    if series.needs_ages:
        raise InputError(
            "has columns that look like durations, but does not say what its ages are. Set `ages` (--ages) to issue "
            "or attained, or choose one `column` (--column)."
        )
    series = _in_its_unit(series, source)
    table = _ultimate(series, source)
    if not series.select:
        return table
    if series.doubts:
        warn(f"The select table ({source}) {'. It '.join(series.doubts)}.")
    ultimate = {entry.age: (entry, value) for entry, value in by_age(series)} if series.kind == "l" else {}
    select = {}
    for age, entries in series.select.items():
        numbers = _numbers(entries)
        if series.kind != "l":
            select[age] = _from_rates(numbers, series)
        elif (
            len(numbers := numbers + ([ultimate[after]] if (after := age + len(numbers)) in ultimate else []))
            > 1
        ):
            select[age] = _from_survivors(numbers)
    return SelectTable(select, table, table.source)


def as_fraction(entry: Entry, written: float, unit: str | None) -> float:
    """A sign in the cell takes the place of the unit."""
    return shift_point(written, UNITS[_SIGNS.get(entry.text[-1:], unit or "fraction")])


def _numbers(entries: Iterable[Entry]) -> list[tuple[Entry, float]]:
    for entry in entries:
        if entry.value is None and not entry.is_missing:
            raise InputError(f"at age {entry.age}, {not_a_number(entry.text)}", entry.place)
    return [(entry, entry.value) for entry in entries if entry.value is not None]


def _in_its_unit(series: Series, source: str) -> Series:
    """Without a unit that the file seems to state, if only the figures as they stand can be mortality."""
    if series.is_sure or series.unit is None or series.kind == "l":
        return series
    numbers = _numbers(series.entries)

    def fault(unit: str | None) -> str | None:
        rates = {entry.age: as_fraction(entry, value, unit) for entry, value in numbers}
        return level_fault({age: 1 - rate if series.kind == "p" else rate for age, rate in rates.items()})

    if fault(series.unit) and not fault(None):
        warn(
            f"The life table ({source}) speaks of {series.unit}, but only as fractions are its figures plausible, "
            "and they are read so."
        )
        return replace(series, unit=None)
    return series


def _ultimate(series: Series, source: str) -> LifeTable:
    numbers, kind = by_age(series), series.kind or "q"
    notes = [KINDS[kind]]
    if kind == "l":
        q = _from_survivors(numbers)
    else:
        if kind == "m" and numbers[-1][0].open_ended and len(numbers) > 1:
            notes.append(f"open age group {numbers.pop()[0].age}+ left out")
        q = _from_rates(numbers, series)
        notes.append("" if series.unit in (None, "fraction") else f"read as {series.unit}")
    # Some publishers pad the oldest ages with 0, which would read as immortality.
    last = max((index for index, value in enumerate(q) if value), default=len(q) - 1)
    if last < len(q) - 1 and q[last] > 0.1:
        notes.append(f"zeros after age {numbers[last][0].age} left out")
        q = q[: last + 1]
    is_sure = series.is_sure or kind == "l" or any(entry.text[-1:] in _SIGNS for entry, _ in numbers)
    _check_plausible(dict(enumerate(q, numbers[0][0].age)), series.unit, source, is_sure=is_sure)
    return LifeTable(q, numbers[0][0].age, "; ".join(filter(None, [source, *notes])))


def _check_plausible(q: dict[int, float], unit: str | None, source: str, *, is_sure: bool) -> None:
    fault = level_fault(q)
    if fault == "high" and not is_sure:
        raise InputError(
            f"the figures are too high for {unit or 'fractions'} at these ages, and may be "
            f"{'per 100,000' if unit == 'per-mille' else 'per mille'}. {_SETTLE}"
        )
    if fault == "low":
        age = min((age for age in q if q[age]), key=lambda age: abs(age - 40))
        warn(
            f"The life table ({source}) is not plausible: its q, such as {q[age]:.3g} at age {age}, lie far below any "
            "population's. Check its `unit` and `column`."
        )
    elif shape := shape_fault(q):
        warn(f"The life table ({source}) is not plausible: {shape}. Check the file and the `column`.")


def _from_survivors(numbers: list[tuple[Entry, float]]) -> list[float]:
    for (_, before), (entry, alive) in pairwise(numbers):
        if not 0 <= alive <= before:
            raise InputError(
                f"l goes from {before:g} to {alive:g} at age {entry.age}; survivors must fall towards 0.",
                entry.place,
            )
    q = [(before - alive) / before for (_, before), (_, alive) in pairwise(numbers) if before > 0]
    if not q:
        raise InputError("survivors l are needed at two ages or more.")
    return q


def _from_rates(numbers: list[tuple[Entry, float]], series: Series) -> list[float]:
    q, kind = [], series.kind or "q"
    for entry, written in numbers:
        value = as_fraction(entry, written, series.unit)
        if value < 0 or (value > 1 and not (kind == "m" and entry.age >= 90)):
            remedy = (
                "Correct it."
                if value < 0 or series.is_sure
                else f"For rates: {_SETTLE} For survivors, set `kind` (--kind) to l. {NEED_EXPOSURES}"
            )
            raise InputError(
                f"{kind} is {entry.text} at age {entry.age}, outside 0 to 1. {remedy}", entry.place
            )
        q.append({"q": value, "m": -math.expm1(-value), "p": 1 - value}[kind])
    return q


def evident_kind(series: Series) -> str | None:
    """None stands for q. Figures that can be no mortality are refused."""
    if _holds_counts(series):
        raise InputError(f"holds counts of deaths or lives, not rates. {NEED_EXPOSURES}")
    if series.kind == "other":
        raise InputError(f"column '{series.name}' is not q, m, l or p. If it is one, set `kind` (--kind).")
    if series.kind or series.title_kind == "q":
        return series.kind
    if series.has_hmd_layout:
        warn(
            "The life table does not say what it holds. It is laid out as the Human Mortality Database's central rates, "
            "and is read so. If it holds q, set `kind` (--kind) to q."
        )
        return "m"
    if _has_open_group_that_survives(series):
        warn(
            "The life table does not say what it holds, and is read as q. But the q of an open age group would be 1; "
            "for central rates, set `kind` (--kind) to m."
        )
    return None


def _holds_counts(series: Series) -> bool:
    is_named = (
        speaks_of_counts(series.name) if series.kind else series.title_kind == "counts" and not series.unit
    )
    return is_named and any((entry.value or 0) > 1 for entry in series.entries if entry.age < 90)


def _has_open_group_that_survives(series: Series) -> bool:
    return any(
        entry.open_ended and entry.value not in (None, 1, 100, 1000, 100_000) for entry in series.entries
    )


def level_fault(q: Mapping[int, float]) -> str | None:
    """Gives "high" or "low" if most lie outside a band that is wide of all populations and of select lives."""
    rates = [(age, each) for age, each in q.items() if age >= 5 and each]
    if rates and median(each / (0.05 * math.exp(0.06 * max(age - 55, 0))) for age, each in rates) > 1:
        return "high"
    return "low" if rates and median(each / _floor(age) for age, each in rates) < 1 else None


def shape_fault(q: Mapping[int, float]) -> str | None:
    for age in range(30, 90):
        before, each, after = (q.get(age + step, 0) for step in (-1, 0, 1))
        if min(before, each, after) and not min(before, after) / _SLIP < each < _SLIP * max(before, after):
            return f"q is {each:.3g} at age {age}, between {before:.3g} and {after:.3g}"
    adults = [q[age] for age in sorted(q) if 45 <= age <= 95]
    if len(adults) >= 20 and median(adults[-7:]) < median(adults[:7]):
        return "its q fall with age"
    return None


def _floor(age: int) -> float:
    return min(3e-5 * math.exp((0.1 if age > 40 else 0.04) * (age - 40)), 0.02)
