"""Select tables from series that are headed by durations."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from lifetree.files.life_tables.series import Series, by_entry_age
from lifetree.intake.words import parted

INDEXES = ("issue", "attained")
_LONG_PERIOD = 10
_WORDS = r"(?:select |policy )?(?:durations?|dur\.?|years?|jahr|select|t ?=|d)"
_NUMBERED = re.compile(
    rf"(?:{_WORDS})?[ _]?(\d{{1,2}})(?:\.0|\. ?jahr)? ?(\+|and over|or more)?", re.IGNORECASE
)
# q[x], q[x]+1 and qx+2 go by the age at issue; q[x-1]+1 goes by the attained age.
_SYMBOL = re.compile(r"(?:1000)?[qlp](?:(\[[xy](-\d+)?\])|[xy])(?:\+(\d+))?", re.IGNORECASE)
_ULTIMATE = re.compile(r"(duration )?ult(imate|imo)?\b.*", re.IGNORECASE)


class _Column(NamedTuple):
    """`duration` is None for the ultimate rates. `says` is what the heading says of the ages."""

    series: Series
    duration: int | None
    says: str | None = None


def with_select_tables(series: list[Series], ages: str | None) -> list[Series]:
    """With a select table for each grid. Its columns stay, by attained age, to be chosen by name."""
    grids: dict[tuple[str | None, ...], list[_Column]] = defaultdict(list)
    for candidate in series:
        labels = candidate.name.split(" | ")
        if found := [column for label in labels[::-1] if (column := _column(candidate, label))]:
            rest = [
                label for label in labels if not _column(candidate, label) and not is_duration_word(label)
            ]
            grids[" | ".join(rest), candidate.sex, candidate.year, candidate.kind or "q"].append(found[0])
    tables = [table for (name, *_), columns in grids.items() for table in _tables(name or "", columns, ages)]
    return [*tables, *series]


def is_duration_word(text: str) -> bool:
    return bool(re.fullmatch(_WORDS, text, re.IGNORECASE))


def _column(series: Series, label: str) -> _Column | None:
    if numbered := _NUMBERED.fullmatch(label):
        return _Column(series, None, "attained") if numbered[2] else _Column(series, int(numbered[1]))
    if symbol := _SYMBOL.fullmatch(re.sub(r"[\s_(){}]", "", label).replace("\u2212", "-")):
        index = "attained" if symbol[2] else "issue" if symbol[3] else None
        return _Column(series, int(symbol[3] or 0) if symbol[1] else None, index)
    return _Column(series, None) if _ULTIMATE.fullmatch(label) else None


def _tables(name: str, columns: list[_Column], ages: str | None) -> list[Series]:
    """The select table and its ultimate rates, if these columns are a grid."""
    select = sorted(
        (each for each in columns if each.duration is not None), key=lambda each: each.duration or 0
    )
    ultimate = [each for each in columns if each.duration is None]
    durations = [each.duration for each in select]
    if (
        len(columns) < 2
        or len(ultimate) > 1
        or not select
        or durations not in ([*range(first, first + len(select))] for first in (0, 1))
    ):
        return []
    parts, doubts = [each.series for each in (*select, *ultimate)], []
    index = ages or _stated_index(select, ultimate)
    if not index and (durations[0] == 0 or len(select) >= _LONG_PERIOD):
        index = "issue" if len(select) >= _LONG_PERIOD else "attained"
        doubts.append(
            f"does not say what its ages are; they are taken as {index} ages. Set `ages` (--ages) to be sure"
        )
    if not ultimate:
        doubts.append(
            f"has no ultimate rates, so those of its last duration, {durations[-1]}, hold from there on"
        )
    for duration, part in enumerate(parts):
        part.is_part = True
        # Ultimate rates in a table of their own, or with their own ages, go by attained age already.
        if index == "issue" and not part.attained_ages and part.age_heading == parts[0].age_heading:
            part.entries = [entry._replace(age=entry.age + duration) for entry in part.entries]
    last = replace(parts[-1], name=" | ".join(filter(None, [name, "ultimate"])))
    table = replace(
        last,
        name=" | ".join(filter(None, [name, "select"])),
        is_part=False,
        select=by_entry_age([part.entries for part in parts[:-1]]),
    )
    table.doubts, table.needs_ages = tuple(doubts), not index
    return [table] if re.search(r"\bultimate\b", parts[-1].name, re.I) else [table, last]


def _stated_index(select: list[_Column], ultimate: list[_Column]) -> str | None:
    heading = select[0].series.age_heading
    if re.search(r"\b(iss|issue|entry|select|eintrittsalter)\b", parted(heading)) or "[" in heading:
        return "issue"
    if re.search(r"\b(att|attained)\b", parted(heading)):
        return "attained"
    if any(each.series.attained_ages for each in ultimate):
        return "issue"
    return next((each.says for each in (*select, *ultimate) if each.says), None)
