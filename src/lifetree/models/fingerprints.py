"""Digests of inputs, under which their figures are kept."""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from lifetree.markets.history import History
from lifetree.trees.from_paths import ReducedTree
from lifetree.trees.tree import Tree


def fingerprint(*inputs: object) -> str:
    """A digest of what the inputs hold, so that a changed table or tree changes it too."""
    return hashlib.sha256(repr(_content(inputs)).encode()).hexdigest()


def _content(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float | np.generic):
        return value
    if isinstance(value, np.ndarray):
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, History):
        return _content(
            [value.series.index.to_numpy(), value.series.to_numpy(), value.returns, value.percent]
        )
    if isinstance(value, Tree):
        recipe = value.recipe if isinstance(value, ReducedTree) else None
        return _content([value.parent, value.probability, value.times, value.values, recipe])
    if isinstance(value, Mapping):
        return _content(list(value.items()))
    if isinstance(value, list | tuple | range):
        return [_content(entry) for entry in value]
    if dataclasses.is_dataclass(value):
        return type(value).__name__, [_content(getattr(value, f.name)) for f in dataclasses.fields(value)]
    if inspect.isfunction(value):
        closed = inspect.getclosurevars(value)
        constants = [*value.__code__.co_consts, *closed.nonlocals.values(), *closed.globals.values()]
        plain = [each for each in constants if isinstance(each, str | int | float | np.ndarray)]
        return value.__code__.co_code, value.__code__.co_names, _content([plain, value.__defaults__])
    if isinstance(value, partial):
        return _content([value.func, value.args, value.keywords])
    if hasattr(value, "to_numpy"):
        return _content(value.to_numpy().tolist())
    if isinstance(value, type) or not hasattr(value, "__dict__"):
        return getattr(value, "__qualname__", None) or repr(value)
    return type(value).__name__, _content(vars(value))
