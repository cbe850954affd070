"""The members of a fund or a pool from a CSV file or a sheet, with a column per field."""

from __future__ import annotations

import dataclasses
from typing import Any

from lifetree import checks
from lifetree.analytic.continuous.members import Member
from lifetree.errors import InputError, located
from lifetree.intake.cells import Row, read_rows
from lifetree.output import PathLike


def read_members(path: PathLike, kind: type = Member) -> list[Any]:
    """A `kind` (Member, SubsistenceMember or PoolMember) for each row. An empty cell takes the field's default."""
    heading, *rows = read_rows(path)
    fields = dataclasses.fields(kind)
    columns = ["_".join(cell.lower().split()) for cell in heading.cells]
    required = [field.name for field in fields if field.default is dataclasses.MISSING]
    with located(file=path):
        for name in filter(None, columns):
            checks.one_of(f"line {heading.line}", name, [field.name for field in fields])
            if columns.count(name) > 1:
                raise InputError(f"has the column '{name}' twice; remove one.")
        if not rows:
            raise InputError("has no members; add a row for each below the headings.")
        return [_member(row, columns, required, kind) for row in rows]


def _member(row: Row, columns: list[str], required: list[str], kind: type) -> Any:
    entries: dict[str, Any] = {}
    for place, text in enumerate(row.cells):
        if not text:
            continue
        if place >= len(columns) or not columns[place]:
            raise InputError(f"'{text}' stands under no heading.", f"line {row.line}")
        number = None if columns[place] == "name" else row.number(place)
        entries[columns[place]] = text if number is None else number
    try:
        for name in required:
            if name not in entries:
                raise InputError("is missing; every member needs one.", name)
        return kind(**entries)
    except InputError as error:
        raise InputError(error.message, f"line {row.line}, {error.field}") from None
