"""The members of a fund or a pool from a CSV file or a sheet, with a column per field."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

from lifetree.analytic.continuous.members import Member
from lifetree.errors import InputError, located, note, refuse_all
from lifetree.intake.cells import Row, read_rows
from lifetree.intake.headings import Headings, Vocabulary
from lifetree.intake.records import Records, note_guessed_encoding, read_records
from lifetree.intake.words import SEX_HEADING
from lifetree.output import PathLike

_ALIASES = {
    "name": r"(member|participant|cohort)( (name|no|nr|number|id))?|full name|id",
    "sex": SEX_HEADING,
    "age": "alter",
    "count": r"(number|no) of (members|lives)|lives|headcount|anzahl",
    "contribution": "beitrag",
}


def read_members(
    path: PathLike, kind: type = Member, *, sheet: str | None = None, headings: Headings | None = None
) -> list[Any]:
    """A `kind` (Member, SubsistenceMember or PoolMember) for each row of the file at `path`, or of its `sheet`.

    An empty cell takes the field's default.

    `headings` gives the field for a heading of the file's own, or None to leave its column unread.
    """
    fields, source = dataclasses.fields(kind), Path(path).name
    required = [field.name for field in fields if field.default is dataclasses.MISSING]
    words = Vocabulary(
        {field.name: _ALIASES.get(field.name, "") for field in fields},
        label="name",
        texts=("name", "sex"),
        amounts=("contribution", "guarantee", "subsistence", "stake"),
        option=lambda heading, key: f'members_headings = {{ "{heading}" = "{key}" }}',
    )
    with located(file=path):
        records = read_records(read_rows(path, sheet, option="`members_sheet`"), words, source, headings)
        if not records.rows:
            raise InputError("has no members; add a row for each below the headings.")
        faults = [
            InputError(f"has no column '{name}'; every member needs one.")
            for name in required
            if name not in records.places
        ]
        members = [_member(row, records, required, kind, faults) for row in records.rows]
        refuse_all(faults)
    if records.unread:
        note(f"{source}: these columns are not read: {', '.join(records.unread.values())}.")
    note_guessed_encoding(path, [records.cell(row, "name") for row in records.rows])
    return members


def _member(row: Row, records: Records, required: list[str], kind: type, faults: list[InputError]) -> Any:
    """Adds what is wrong with the row to `faults`."""
    entries: dict[str, Any] = {}
    stray = next(filter(None, row.cells[len(records.keys) :]), None)
    row_faults = [InputError(f"'{stray}' stands under no heading.")] if stray else []
    for key in records.places:
        try:
            if text := records.cell(row, key):
                entries[key] = (
                    text
                    if key == "name"
                    else records.sex(row, key)
                    if key == "sex"
                    else float(records.number(row, key))
                )
            elif key in required:
                raise InputError("is missing; every member needs one.", key)
        except InputError as error:
            row_faults.append(InputError(error.message, key))
    try:
        if not row_faults and set(required) <= set(entries):
            return kind(**entries)
    except InputError as error:
        row_faults.append(error)
    faults += [
        InputError(each.message, ", ".join(filter(None, [f"line {row.line}", each.field])))
        for each in row_faults
    ]
    return None
