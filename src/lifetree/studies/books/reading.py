"""From a policy file or a DataFrame to policies."""

from __future__ import annotations

import datetime as dt
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lifetree import checks
from lifetree.errors import InputError, located, suggestion, warn
from lifetree.files.model_file import ModelFile
from lifetree.intake.cells import Row, frame_rows, read_rows
from lifetree.intake.dates import is_day_first, parse_period
from lifetree.intake.headings import Headings
from lifetree.intake.records import Records, note_guessed_encoding, read_records
from lifetree.models.ullig.model import UlligModel
from lifetree.output import PathLike
from lifetree.studies.books.columns import MODEL_KEYS, WORDS, Cells, ModelTerms
from lifetree.studies.books.policies import Policy

if TYPE_CHECKING:
    import pandas as pd


class Reading(NamedTuple):
    """As the arguments of `solve_book`."""

    group_by: Sequence[str] = ()
    sheet: str | None = None
    headings: Headings | None = None
    valuation_date: str | dt.date | None = None
    day_first: bool | None = None


def read_policies(
    given: PathLike | pd.DataFrame, how: Reading, model: ModelTerms
) -> tuple[list[Policy], dict[str, list[Any]]]:
    """The policies, and the other columns by their headings. An empty cell keeps the model file's value."""
    path = given if isinstance(given, str | os.PathLike) else None
    source, frame = Path(path).name if path else "the policies", None if path else _checked_frame(given, how)
    with located(file=path or source):
        rows = read_rows(path, how.sheet) if path else [row for row in frame_rows(frame) if row.filled]
        records = _with_ids(read_records(rows or [Row(0, ("",))], WORDS, source, how.headings, how.group_by))
        grouped = [_group_column(records, name) for name in how.group_by]
        cells = Cells(records, source, model, today=_date(how), day_first=how.day_first)
    ids = [records.cell(row, "id") for row in records.rows]
    uses = Counter(ids)

    def policy(row: Row, name: str) -> Policy:
        place = f"{path}, line {row.line}" if path else f"row {row.line}"
        try:
            if not name or uses[name] > 1:
                raise InputError("is empty or repeated; give each policy its own.", "id")
            changes = cells.changes(row)
            keys = (records.keys[each] or "" for each in grouped)
            group = tuple(
                str(changes.get(MODEL_KEYS.get(key, key), row.cell(each)))
                for key, each in zip(keys, grouped, strict=True)
            )
            return Policy(
                name, place, changes, checks.number("count", changes.pop("count", 1), at_least=0), group
            )
        except InputError as error:
            return Policy(
                name,
                place,
                {},
                0,
                tuple(map(row.cell, grouped)),
                InputError(error.message, error.field, place),
            )

    others = {place: name for place, name in records.unread.items() if place not in grouped}
    carried = {
        name if list(others.values()).count(name) == 1 else f"{name} {place + 1}": (
            [row.cell(place) for row in records.rows]
            if frame is None
            else frame.iloc[[row.line - 1 for row in records.rows], place].tolist()
        )
        for place, name in others.items()
    }
    if carried:
        warn(f"{source}: these columns are not read, and pass through to the results: {', '.join(carried)}.")
    if len(records.keys) > 1 and (
        bare := [row.line for row, name in zip(records.rows, ids, strict=True) if row.filled == [name]]
    ):
        warn(
            f"{source} has {len(bare):,} row(s) with an id and nothing else, first in line {bare[0]}. Each counts "
            "as the model file's own contract; remove any that is a footer."
        )
    if path:
        note_guessed_encoding(
            path, [*ids, *(row.cell(each) for row in records.rows for each in (*grouped, *others))]
        )
    policies = list(map(policy, records.rows, ids))
    cells.warn_of_rows()
    return policies, carried


def model_terms(file: ModelFile, model: UlligModel) -> ModelTerms:
    """`model` is the one that the `file` gives."""
    key, formulas = MODEL_KEYS["sum_assured"], file.entries["contract"].get("death_benefit")
    # The largest counts, so any formula with an amount can hold the sum assured.
    if isinstance(formulas, list):
        places = [place for place, each in enumerate(formulas) if isinstance(each, dict) and "amount" in each]
        places.sort(key=lambda place: formulas[place].get("type") == "fund_linked")
        key = f"contract.death_benefit.{places[0]}.amount" if places else key
    amounts = {name: each for name, each in _numbers(file.entries) if WORDS.is_amount(name)}
    contract = model.contract
    return ModelTerms(
        contract.premium, contract.premiums_per_year, key, "start_year" in file.entries["mortality"], amounts
    )


def _numbers(entry: Any, key: str = "") -> Iterator[tuple[str, float]]:
    if isinstance(entry, dict | list):
        for name, inner in entry.items() if isinstance(entry, dict) else enumerate(entry):
            yield from _numbers(inner, f"{key}.{name}".lstrip("."))
    elif isinstance(entry, int | float):
        yield key, entry


def _checked_frame(frame: Any, how: Reading) -> pd.DataFrame:
    """Its index holds the ids, unless a column does."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"is of type {type(frame).__name__}; give a path or a pandas DataFrame.", "policies")
    if how.sheet is not None:
        raise InputError("is for a workbook; leave it out.", "sheet")
    if "id" in (*map(WORDS.key_of, map(str, frame.columns)), *(how.headings or {}).values()):
        return frame
    if frame.index.nlevels > 1 or str(frame.index.name) in (how.headings or {}):
        return frame.reset_index()
    return frame.rename_axis("id").reset_index()


def _with_ids(records: Records) -> Records:
    if "id" not in records.places and not records.headings[0] and records.rows:  # as pandas writes its index
        records = replace(records, keys=["id", *records.keys[1:]])
    if "id" not in records.places or not records.rows:
        raise InputError(
            f"needs a column of ids, and a row for each policy. Head one 'id', or use {WORDS.option('HEADING', 'id')}."
        )
    return records


def _group_column(records: Records, name: str) -> int:
    names = [heading.lower() for heading in records.headings]
    if name not in names and name not in records.places:
        raise InputError(f"has no column '{name}' to group by. {suggestion(name, names)}", "group_by")
    return names.index(name) if name in names else records.places[name]


def _date(how: Reading) -> dt.date | None:
    if how.valuation_date is None:
        return None
    text = str(how.valuation_date)
    if (
        period := parse_period(text, is_day_first([text]) if how.day_first is None else how.day_first)
    ) is None:
        raise InputError(f"is '{text}'; write a date as 2025-12-31.", "valuation_date")
    return period.end
