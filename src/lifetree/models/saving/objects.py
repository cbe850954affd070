"""Objects as JSON and arrays, and back. Reading makes only the listed kinds, and runs nothing from the file."""

from __future__ import annotations

import dataclasses
import datetime as dt
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifetree.models.saving.kinds import kind_of, type_of

_SEQUENCES = {"list": list, "tuple": tuple}


class UnknownKindError(Exception):
    """For what a file cannot hold, such as a user's function."""


class Writer:
    """Whatever is not a plain value is {"kind": ..., "content": ...}. What is shared has an `id`, and is written once."""

    def __init__(self) -> None:
        self.arrays: list[NDArray[Any]] = []
        self._seen: dict[int, tuple[int, object]] = {}  # holds each object, so that its id stays its own

    def written(self, value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if value is None or isinstance(value, str | int | float):
            return value
        if id(value) in self._seen:
            return {"same_as": self._seen[id(value)][0]}
        kind, content = self._parts(value)
        self._seen[id(value)] = len(self._seen), value
        return {"kind": kind, "content": content, "id": len(self._seen) - 1}

    def _parts(self, value: Any) -> tuple[str, Any]:
        if kind := kind_of(value):
            names = getattr(value, "_fields", None) or vars(value)
            stored = [
                name for name in names if not isinstance(getattr(type(value), name, None), cached_property)
            ]
            return kind, {name: self.written(getattr(value, name)) for name in stored}
        if isinstance(value, np.ndarray):
            if value.dtype == object:
                return "objects", [self.written(each) for each in value.tolist()]
            self.arrays.append(value)
            return "array", [len(self.arrays) - 1, value.flags.writeable]
        if isinstance(value, Mapping):
            return "mapping", [[self.written(key), self.written(each)] for key, each in value.items()]
        if isinstance(value, list | tuple | range):
            return "list" if isinstance(value, list) else "tuple", [self.written(each) for each in value]
        if isinstance(value, pd.Index):
            levels = [value.get_level_values(place).to_numpy() for place in range(value.nlevels)]
            return "index", [self.written(levels), list(value.names)]
        if isinstance(value, pd.Series):
            return "series", [self.written(each) for each in (value.to_numpy(), value.index, value.name)]
        if isinstance(value, pd.DataFrame):
            columns = [column.to_numpy() for _, column in value.items()]
            return "frame", [self.written(each) for each in (columns, value.index, value.columns)]
        if value is pd.NA or value is pd.NaT:
            return "missing", None
        if isinstance(value, dt.date):
            return "date", value.isoformat()
        raise UnknownKindError(getattr(value, "__name__", type(value).__name__))


class Reader:
    def __init__(self, array: Callable[[int], NDArray[Any]]) -> None:
        self._array = array
        self._seen: dict[int, Any] = {}

    def read(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.read(each) for each in value]
        if not isinstance(value, dict):
            return value
        if "same_as" not in value:
            self._seen[value["id"]] = self._made(value["kind"], value["content"])
        return self._seen[value["same_as" if "same_as" in value else "id"]]

    def _made(self, kind: str, content: Any) -> Any:
        if isinstance(content, dict):
            return _instance(type_of(kind), {name: self.read(each) for name, each in content.items()})
        content = self.read(content)
        match kind:
            case "array":
                array = self._array(content[0])
                array.flags.writeable = content[1]
                return array
            case "objects":
                return np.fromiter(content, object, len(content))
            case "mapping":
                return dict(content)
            case "index":
                levels, names = content
                return (
                    pd.MultiIndex.from_arrays(levels, names=names)
                    if names[1:]
                    else pd.Index(levels[0], name=names[0])
                )
            case "series":
                return pd.Series(content[0], content[1], name=content[2])
            case "frame":
                return pd.DataFrame(dict(enumerate(content[0])), content[1]).set_axis(content[2], axis=1)
            case "missing":
                return None
            case "date":
                return pd.Timestamp(content)
        return _SEQUENCES[kind](content)


def _instance(kind: type, attributes: dict[str, Any]) -> Any:
    """As it was, without checking or converting its inputs again. A field that is newer than the file gets its default."""
    if issubclass(kind, tuple):
        return kind(**attributes)
    for each in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        if each.name not in attributes and each.default_factory is not dataclasses.MISSING:
            attributes[each.name] = each.default_factory()
    found: Any = object.__new__(kind)
    vars(found).update(attributes)
    return found
