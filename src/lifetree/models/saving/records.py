"""Records, the plain form of all that a saved result holds, and their text in format 2."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Record:
    """A field holds None, a number, text, an array, a record, or a tuple or dict of those."""

    kind: str
    fields: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.fields[name]


def record(kind: str, /, **fields: Any) -> Record:
    return Record(kind, fields)


def to_json(root: Any) -> tuple[Any, list[NDArray[Any]]]:
    """The JSON value, and the arrays that it names by number. What is shared is written once."""
    arrays: list[NDArray[Any]] = []
    written: dict[int, dict[str, int]] = {}

    def value_of(value: Any) -> Any:
        if id(value) in written:
            return written[id(value)]
        if isinstance(value, np.ndarray):
            arrays.append(value)
            return written.setdefault(id(value), {"array": len(arrays) - 1})
        if isinstance(value, Record):
            fields = {name: value_of(each) for name, each in value.fields.items()}
            written[id(value)] = {"same_as": len(written)}
            return {"kind": value.kind, "id": len(written) - 1, "fields": fields}
        if isinstance(value, dict):
            return {"mapping": [[value_of(key), value_of(each)] for key, each in value.items()]}
        return [value_of(each) for each in value] if isinstance(value, tuple) else value

    return value_of(root), arrays


def from_json(root: Any, array: Callable[[int], NDArray[Any]]) -> Any:
    records: dict[int, Record] = {}

    def value_of(value: Any) -> Any:
        match value:
            case list():
                return tuple(map(value_of, value))
            case {"array": number}:
                return array(number)
            case {"mapping": pairs}:
                return dict(value_of(pairs))
            case {"same_as": number}:
                return records[number]
            case dict():
                fields = {name: value_of(each) for name, each in value["fields"].items()}
                return records.setdefault(value["id"], Record(value["kind"], fields))
        return value

    return value_of(root)
