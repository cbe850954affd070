"""From objects to the records of the schema, and back. Only its kinds are made, each by its own constructor."""

from __future__ import annotations

import datetime as dt
import importlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifetree.models.saving.records import Record, record
from lifetree.models.saving.schema import CLASSES, FIELDS, STRATEGIES, TABLES, check_fields
from lifetree.trees.tree import Tree

_MODULES = {kind: f"lifetree.{module}" for module, kinds in CLASSES.items() for kind in kinds}
_OF_ANY_TREE = FIELDS["Tree"]


class UnknownKindError(Exception):
    """For what a file cannot hold, such as a user's function."""


def class_of(kind: str) -> type:
    return getattr(importlib.import_module(_MODULES[kind]), kind)


def to_records(root: Any) -> Any:
    done: dict[int, tuple[Any, Record]] = {}  # holds each object, so that its id stays its own

    def plain(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if value is pd.NA or value is pd.NaT:
            return None
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, np.ndarray) and value.dtype != object:
            return value
        if isinstance(value, Mapping):
            return {plain(key): plain(each) for key, each in value.items()}
        if isinstance(value, list | tuple | range):
            return tuple(map(plain, value))
        if id(value) not in done:
            outer = _as_record(value)
            check_fields(outer.kind, set(outer.fields), FIELDS.get(outer.kind))
            done[id(value)] = value, Record(outer.kind, plain(outer.fields))
        return done[id(value)][1]

    return plain(root)


def from_records(root: Any) -> Any:
    done: dict[int, Any] = {}

    def made(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(made, value))
        if isinstance(value, dict):
            return {key: made(each) for key, each in value.items()}
        if isinstance(value, Record) and id(value) not in done:
            check_fields(value.kind, set(value.fields), FIELDS.get(value.kind))
            done[id(value)] = _as_object(Record(value.kind, made(value.fields)))
        return done[id(value)] if isinstance(value, Record) else value

    return made(root)


def _as_record(value: Any) -> Record:
    """Its fields are still objects."""
    kind = type(value).__name__
    if _MODULES.get(kind) == type(value).__module__:
        fields = {name.rstrip("?"): getattr(value, name.rstrip("?")) for name in FIELDS[kind]}
        if isinstance(value, Tree) and not isinstance(fields["names"], tuple):
            fields["names"] = None  # only the nodes' numbers
        return Record(kind, fields)
    match value:
        case Record():
            return value
        case np.ndarray():
            return record("objects", items=value.tolist())
        case pd.Index():
            levels = [value.get_level_values(place).to_numpy() for place in range(value.nlevels)]
            return record("index", levels=levels, names=list(value.names))
        case pd.Series():
            return record("series", values=value.to_numpy(), index=value.index, name=value.name)
        case pd.DataFrame():
            columns = [column.to_numpy() for _, column in value.items()]
            return record("frame", columns=columns, index=value.index, labels=value.columns)
        case dt.date():
            return record("date", text=value.isoformat())
    raise UnknownKindError(getattr(value, "__name__", kind))


def _as_object(stored: Record) -> Any:
    """Its fields are objects already."""
    if stored.kind in STRATEGIES:
        return stored
    if stored.kind in TABLES:
        return _as_table(stored)
    if not issubclass(kind := class_of(stored.kind), Tree):
        return kind(**stored.fields)
    tree = kind(**{name: stored[name] for name in _OF_ANY_TREE})
    vars(tree).update({name: each for name, each in stored.fields.items() if name not in _OF_ANY_TREE})
    return tree


def _as_table(stored: Record) -> Any:
    match stored.kind:
        case "objects":
            return np.fromiter(stored["items"], object, len(stored["items"]))
        case "index" if len(stored["names"]) > 1:
            return pd.MultiIndex.from_arrays(stored["levels"], names=stored["names"])
        case "index":
            return pd.Index(stored["levels"][0], name=stored["names"][0])
        case "series":
            return pd.Series(stored["values"], stored["index"], name=stored["name"])
        case "frame":
            frame = pd.DataFrame(dict(enumerate(stored["columns"])), stored["index"])
            return frame.set_axis(stored["labels"], axis=1)
    return pd.Timestamp(stored["text"])
