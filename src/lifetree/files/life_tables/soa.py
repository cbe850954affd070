"""What the tables in an SOA file are: aggregate, select and ultimate, by year, or not mortality."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise
from statistics import median

from lifetree.errors import InputError
from lifetree.files.life_tables.series import Contents, Entry, Series, by_entry_age
from lifetree.files.life_tables.soa_formats import Block, SoaFile
from lifetree.intake.words import sex_in
from lifetree.mortality.by_entry import OLDEST_AGE

_MORTALITY = re.compile(r"mortality|cso|life table|group life", re.IGNORECASE)
# Some files are classed as mortality, and only their name says otherwise.
_OTHER_BY_NAME = re.compile(r"adjustment factors|factoring out|remarriage", re.IGNORECASE)


def soa_contents(file: SoaFile) -> Contents:
    is_scale = file.content.lower() == "projection scale"
    if (other := _OTHER_BY_NAME.search(file.name)) or not (is_scale or _MORTALITY.search(file.content)):
        content = other[0] if other else file.content or "not stated"
        raise InputError(f"is not mortality: its content is {content} ({file.name}). Choose a life table.")
    shapes = [_shape(block) for block in file.blocks]
    if shapes == ["select", "age"]:
        select = _select_rates(file.blocks[0])
        ultimate = _by_attained_age(_series(file.blocks[1], "ultimate", is_scale), select)
        series = [replace(ultimate, name="select", select=select), replace(ultimate, is_part=True)]
    elif shapes == ["year"]:
        series = [_series(file.blocks[0], "", is_scale, year) for year in file.blocks[0].columns]
    elif set(shapes) == {"age"}:
        names = [f"{index} | {block.description}" for index, block in enumerate(file.blocks, 1)]
        series = [
            _series(b, name if len(names) > 1 else "", is_scale)
            for b, name in zip(file.blocks, names, strict=True)
        ]
    else:
        raise InputError(
            f"has an unknown shape: {len(shapes)} tables ({', '.join(shapes)}). "
            "Save the rates that you need as a CSV file of ages and q."
        )
    # A name such as "80% Male" is a blend of the sexes.
    sex = None if "%" in file.name else sex_in(file.name)
    for each in series:
        each.sex = None if sex == "total" else sex
    return Contents(f"SOA table {file.number}, {file.name}", series)


def _shape(block: Block) -> str:
    axes = [axis.strip().lower() for axis in block.axes]
    ages = sorted({entry.age for entries in block.columns.values() for entry in entries})
    known = axes[:1] == ["age"] and len(axes) <= 2 and ages and ages[-1] <= OLDEST_AGE
    if known and any(later - age >= 5 for age, later in pairwise(ages)):
        raise InputError(
            "is abridged: its ages go in steps of five years or more. Choose a table by single ages."
        )
    if known and block.scaling in ("0", ""):
        if axes[1:] == ["year"]:
            return "year"
        if len(axes) == 1:
            return "age"
        if axes[1] in ("duration", "duation"):  # Table 1041 spells it so.
            # British files give their ultimate rates as one last duration.
            is_ultimate = len(block.columns) == 1 and not re.search(
                r"(?<!and )select", block.description.lower()
            )
            return "age" if is_ultimate else "select"
    raise InputError(
        f"has an unknown shape: a table by {' and '.join(axes) or 'no axis'}, with scaling factor "
        f"{block.scaling}. Save the rates that you need as a CSV file of ages and q."
    )


def _series(block: Block, name: str, is_scale: bool, year: int | None = None) -> Series:
    entries = next(iter(block.columns.values())) if year is None else block.columns[year]
    values = [entry.value for entry in entries if entry.value is not None]
    # Some tables list survivors in place of q, from a radix of 1 or more.
    are_survivors = len(values) > 1 and values[0] >= 1 and values[-1] < values[0]
    kind = "improvement" if is_scale else "l" if are_survivors else "q"
    return Series(
        name, kind, year=None if year is None else str(year), unit="fraction", entries=entries, is_sure=True
    )


def _select_rates(block: Block) -> dict[int, list[Entry]]:
    # British files may index select rates by attained age, and say so in this notation.
    is_by_issue = "q[x-t]+t" not in block.description.replace(" ", "")
    durations = range(min(block.columns), max(block.columns) + 1)
    return by_entry_age(
        [
            [entry._replace(age=entry.age + year * is_by_issue) for entry in block.columns.get(duration, [])]
            for year, duration in enumerate(durations)
        ]
    )


def _by_attained_age(ultimate: Series, select: dict[int, list[Entry]]) -> Series:
    """Tables 3601 to 3604 list each ultimate rate under the age at entry, as if one more duration.

    They do not say so. It shows in ultimate rates that, read by attained age, are several times
    the last select rates, but run on smoothly from them when read by age at entry.
    """
    rates = {entry.age: entry.value for entry in ultimate.entries if entry.value}
    if not select or rates.keys() != select.keys():
        return ultimate
    last = {age: entries[-1].value or 0 for age, entries in select.items()}
    period = max(map(len, select.values()))
    adults = [age for age in select if age >= 40 and age + period in rates]
    if not adults or median(last[age] / rates[age + period] for age in adults) > 0.5:
        return ultimate
    if not 0.7 < median(last[age] / rates[age] for age in adults) <= 1:
        return ultimate
    return replace(ultimate, entries=[entry._replace(age=entry.age + period) for entry in ultimate.entries])
