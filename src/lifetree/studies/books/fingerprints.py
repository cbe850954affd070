"""Digests of inputs, under which their figures are kept."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Mapping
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
    return type(value).__name__, _content(vars(value))
