"""Arithmetic as plain data, so that it works on whole arrays, travels to workers, and can be saved without code.

A formula is a number, a leaf such as ("data", "rate"), or an operation with its arguments: ("mul", 2.0, leaf).
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

Formula = Any
# A leaf reads the node's data by name, or a variable or an incoming state by its place.
DATA, VARIABLE, BEFORE = LEAVES = "data", "variable", "before"
OPERATIONS: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: reduce(operator.add, terms),
    "prod": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "max": lambda *terms: reduce(np.maximum, terms),
    "min": lambda *terms: reduce(np.minimum, terms),
    **{name: getattr(np, name) for name in ("abs", "exp", "log", "log10", "sqrt", "floor", "ceil", "tanh")},
}


def evaluated(formula: Formula, leaves: Mapping[str, Any]) -> Any:
    """`leaves` has, for each kind of leaf, what its key looks up."""
    if not isinstance(formula, tuple):
        return formula
    kind, *arguments = formula
    if kind in LEAVES:
        return leaves[kind][arguments[0]]
    return OPERATIONS[kind](*(evaluated(each, leaves) for each in arguments))


def data_names(formula: Formula) -> Iterator[str]:
    if isinstance(formula, tuple) and formula[0] == DATA:
        yield formula[1]
    elif isinstance(formula, tuple):
        yield from (name for each in formula[1:] for name in data_names(each))
