"""From a series of q, m, l or p, in any unit, to a life table."""

from __future__ import annotations

import math
from itertools import pairwise
from statistics import median

from lifetree.errors import InputError, warn
from lifetree.files.life_tables.series import Entry, Series
from lifetree.intake.numbers import shift_point
from lifetree.mortality.table import LifeTable

KINDS = {
    "q": "",
    "m": "q = 1 - exp(-m) from central rates",
    "l": "q from survivors l",
    "p": "q = 1 - p",
}
UNITS = {"fraction": 0, "percent": 2, "per-mille": 3, "per-100000": 5}

_MISSING = {"", ".", "..", "...", "-", "\u2013", "\u2014", "na", "n/a", "#n/a"}
_SPARSE_FROM_AGE = 100
_SETTLE = f"Set `unit` (--unit) to one of: {', '.join(UNITS)}."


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
    for entry in entries:
        if entry.value is None and entry.text.lower() not in _MISSING:
            raise InputError(f"'{entry.text}' at age {entry.age} is not a number; correct it.", entry.place)
    found = [(entry, entry.value) for entry in entries if entry.value is not None]
    listed = {entry.age for entry in entries}
    for index, ((earlier, _), (entry, _)) in enumerate(pairwise(found), 1):
        if (missing := earlier.age + 1) == entry.age:
            continue
        # Published rates run out here and there at ages that nobody reached.
        if missing >= _SPARSE_FROM_AGE and missing in listed:
            warn(f"The table has no figure at age {missing}, so it ends at age {earlier.age}.")
            return found[:index]
        steps = [later.age - each.age for (each, _), (later, _) in pairwise(found)]
        cause = "the table is abridged" if steps.count(5) > 1 else "the ages have a gap"
        raise InputError(f"{cause}: age {missing} has no figure. Give one for each year of age.", entry.place)
    if not found:
        raise InputError("holds no figures; choose another table.")
    return found


def life_table(series: Series, source: str) -> LifeTable:
    found, kind = by_age(series), series.kind or "q"
    notes = [KINDS[kind]]
    if kind == "l":
        q = _from_survivors(found)
    else:
        if kind == "m" and found[-1][0].open_ended and len(found) > 1:
            notes.append(f"open age group {found.pop()[0].age}+ left out")
        q = _from_rates(found, kind, series.unit)
        notes.append("" if series.unit in (None, "fraction") else f"read as {series.unit}")
    # Some publishers pad the oldest ages with 0, which would read as immortality.
    last = max((index for index, value in enumerate(q) if value), default=len(q) - 1)
    if last < len(q) - 1 and q[last] > 0.1:
        notes.append(f"zeros after age {found[last][0].age} left out")
        q = q[: last + 1]
    return LifeTable(q, found[0][0].age, "; ".join(filter(None, [source, *notes])))


def _from_survivors(found: list[tuple[Entry, float]]) -> list[float]:
    for (_, before), (entry, alive) in pairwise(found):
        if not 0 <= alive <= before:
            raise InputError(
                f"l goes from {before:g} to {alive:g} at age {entry.age}; survivors must fall towards 0.",
                entry.place,
            )
    q = [(before - alive) / before for (_, before), (_, alive) in pairwise(found) if before > 0]
    if not q:
        raise InputError("survivors l are needed at two ages or more.")
    return q


def _from_rates(found: list[tuple[Entry, float]], kind: str, unit: str | None) -> list[float]:
    q = []
    for entry, written in found:
        value = shift_point(written, UNITS[unit or "fraction"])
        if value < 0 or (value > 1 and not (kind == "m" and entry.age >= 90)):
            remedy = (
                "Correct it." if value < 0 or unit else f"{_SETTLE} For survivors, set `kind` (--kind) to l."
            )
            raise InputError(
                f"{kind} is {entry.text} at age {entry.age}, outside 0 to 1. {remedy}", entry.place
            )
        q.append({"q": value, "m": -math.expm1(-value), "p": 1 - value}[kind])
    # The ceiling is far above any population's q at that age, and below per-mille figures.
    excess = [
        value / (0.05 * math.exp(0.06 * max(entry.age - 55, 0)))
        for (entry, _), value in zip(found, q, strict=True)
        if entry.age >= 5
    ]
    signed = any(entry.text.endswith(("%", "‰")) for entry, _ in found)
    if unit is None and not signed and excess and median(excess) > 1:
        raise InputError(
            f"the figures are too high for fractions at these ages, and may be per mille. {_SETTLE}"
        )
    return q
