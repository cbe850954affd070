"""From the rows of a policy file to their models."""

from __future__ import annotations

import operator
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple, cast

from lifetree import checks
from lifetree.errors import InputError, suggestion, warn
from lifetree.files.model_file import ModelFile
from lifetree.intake.cells import Row, from_headings, read_rows
from lifetree.intake.text import is_guessed, read_bytes
from lifetree.intake.values import parse_value
from lifetree.models.ullig.model import UlligModel
from lifetree.output import PathLike
from lifetree.studies.books.fingerprints import fingerprint
from lifetree.studies.variants import Changes, variant

_COLUMNS = {"age": "insured.age", "sex": "insured.sex"} | {
    name: f"contract.{name}" for name in ("term", "deposit", "premium")
}
_COLUMNS |= {name: f"in_force.{name}" for name in ("duration", "portfolio", "locked_in", "account")}
_PLAIN_SECTIONS = ("contract.", "in_force.", "expenses.", "strategy.")
_MOST_TEMPLATES = 256
_SEXES = {"f": "female", "m": "male"}


class Policy(NamedTuple):
    """A row that stands for so many `contracts`. `group` has its cells in the columns that the book is grouped by."""

    id: str
    place: str
    changes: dict[str, Any]
    contracts: float
    group: tuple[str, ...]
    error: InputError | None = None


def read_policies(path: PathLike, group_by: Sequence[str] = ()) -> list[Policy]:
    """The rows of a policy file. An empty cell keeps the model file's value."""
    heading, *rows = from_headings(read_rows(path), "id")
    names = [cell.lower() for cell in heading.cells]
    keys = _keys(names, group_by, path)
    if "id" not in names or not rows or len(set(keys)) < len(names):
        raise InputError("needs distinct headings, one of them `id`, and a row for each policy.", file=path)
    ids = [row.cell(names.index("id")) for row in rows]
    uses, grouped = Counter(ids), [names.index(name) for name in group_by]
    _warn_of_rows(path, rows if len(names) > 1 else [], ids, [row.cell(n) for row in rows for n in grouped])

    def policy(row: Row, name: str) -> Policy:
        place = f"{path}, line {row.line}"
        try:
            if not name or uses[name] > 1:
                raise InputError("is empty or repeated; give each policy its own.", "id")
            if len(row.cells) > len(keys):
                raise InputError("has more cells than there are headings.")
            given = {key: _value(row, n, key) for n, key in enumerate(keys) if _is_read(key) and row.cell(n)}
            group = tuple(str(given.get(keys[n], row.cell(n))) for n in grouped)
            count = checks.number("count", given.pop("count", 1), at_least=0)
            return Policy(name, place, given, count, group)
        except InputError as error:
            fault = InputError(error.message, error.field, place)
            return Policy(name, place, {}, 0, tuple(map(row.cell, grouped)), fault)

    return list(map(policy, rows, ids))


def _keys(names: list[str], group_by: Sequence[str], path: PathLike) -> list[str]:
    for name in group_by:
        if name not in names:
            raise InputError(f"'{name}' is no column of {path}. {suggestion(name, names)}", "group_by")
    for name in names:
        if name not in ("id", "count", *_COLUMNS, *group_by) and not _is_read(name):
            hint = suggestion(name, ["id", "count", *_COLUMNS])
            raise InputError(
                f"unknown column. {hint} A dotted model key works too, and any column to group by.",
                name,
                path,
            )
    return [_COLUMNS.get(name, name) for name in names]


def _is_read(key: str) -> bool:
    return key == "count" or bool(re.fullmatch(r"\w+(\.\w+)+", key))


def _warn_of_rows(path: PathLike, rows: Sequence[Row], ids: Sequence[str], groups: Sequence[str]) -> None:
    if bare := [
        row.line for row, name in zip(rows, ids, strict=False) if name and sum(map(bool, row.cells)) == 1
    ]:
        warn(
            f"{path} has {len(bare):,} row(s) with an id and nothing else, first in line {bare[0]}. Each counts "
            "as the model file's own contract; remove any that is a footer."
        )
    if (odd := next((name for name in (*ids, *groups) if not name.isascii()), None)) and is_guessed(
        read_bytes(path)
    ):
        warn(
            f"{path} is not Unicode, so names such as '{odd}' are read as Windows-1252. "
            "If that garbles them, save it as UTF-8."
        )


class Models:
    """Builds the model of each row. Amounts are set on a model that is built already, which is far quicker."""

    def __init__(self, file: ModelFile) -> None:
        self._file, self._base = file, ullig_model(file, {})
        self._templates: dict[str, UlligModel] = {}

    def of(self, policy: Policy) -> UlligModel:
        if policy.error:
            raise policy.error
        with suppress(InputError):  # the file says it better, or may take what a built model does not
            return self._from_template(policy.changes)
        try:
            return self._from_file(policy.changes)
        except InputError as error:
            # The model file alone is sound, so the row is at fault.
            if error.file in (None, str(self._file.path)):
                error.file = policy.place
            raise

    def _from_template(self, changes: Changes) -> UlligModel:
        # A list of q takes its first age from the file.
        has_list = "q" in self._file.entries["mortality"] or "mortality.q" in changes
        plain = _PLAIN_SECTIONS if has_list else (*_PLAIN_SECTIONS, "insured.age")
        numbers = {
            key: each
            for key, each in changes.items()
            if key.startswith(plain) and isinstance(each, int | float)
        }
        others = {key: each for key, each in changes.items() if key not in numbers}
        if (name := repr(others)) not in self._templates:
            self._templates = self._templates if len(self._templates) < _MOST_TEMPLATES else {}
            self._templates[name] = self._from_file(others)
        return cast(UlligModel, variant(self._templates[name], numbers))

    def _from_file(self, changes: Changes) -> UlligModel:
        model = ullig_model(self._file, changes)
        if model.valuation != self._base.valuation:
            raise InputError("is changed by this row, but the policies of a book share it.", "valuation")
        shared = (model.market, model.validation), (self._base.market, self._base.validation)
        if any(map(operator.is_not, *shared)) and fingerprint(shared[0]) != fingerprint(shared[1]):
            raise InputError(
                "or its paths are changed by this row, but the policies of a book share them.", "market"
            )
        return model


def ullig_model(file: ModelFile, changes: Changes) -> UlligModel:
    if not isinstance(model := variant(file, changes), UlligModel):
        raise InputError('must be "ullig" for a book.', "model", file.path)
    return model


def _value(row: Row, column: int, key: str) -> Any:
    text = row.cell(column)
    if key == "insured.sex":
        return _SEXES.get(text.lower(), text.lower())
    if re.match(r"[\[{]", text):
        return parse_value(text)
    number = row.number(column)
    return text if number is None else int(number) if number.is_integer() else number
