"""Keys of a sweep that move with the varied ones."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from lifetree.errors import InputError, suggestion
from lifetree.studies.variants import Changes

Tie = str | Callable[[Changes], Any] | Iterable[Any]
_OPERATIONS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}


def tied_value(key: str, tie: Tie, point: Changes, axes: Mapping[str, Sequence[Any]], place: int) -> Any:
    """At a `point` that has the value at `place` of the first of the `axes`."""
    if key in axes:
        raise InputError("is both varied and tied; keep one.", key)
    if callable(tie):
        return tie(point)
    if isinstance(tie, str):
        return _worked_out(key, tie, point)
    first, values = next(iter(axes.items()))
    if not isinstance(tie, Sequence) or len(tie) != len(values):
        raise InputError(
            f"needs a formula, or a list with a value for each of the {len(values)} of {first}.", key
        )
    return tie[place]


def _worked_out(key: str, formula: str, point: Changes) -> Any:
    # A place in a list, as in members.0.fee, is no Python name.
    names = {f"key{number}": name for number, name in enumerate(sorted(point, key=len, reverse=True))}
    if formula.strip() in point:
        return point[formula.strip()]
    text = formula.strip()
    for short, name in names.items():
        text = text.replace(name, short)

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.Name(short) if short in names:
                return float(point[names[short]])
            case ast.BinOp(left, operation, right) if type(operation) in _OPERATIONS:
                return _OPERATIONS[type(operation)](value(left), value(right))
            case ast.UnaryOp(operation, operand) if type(operation) in _OPERATIONS:
                return _OPERATIONS[type(operation)](value(operand))
        raise InputError(
            f"has '{ast.unparse(node)}', which is not varied. {suggestion(ast.unparse(node), point)}", key
        )

    try:
        result = float(f"{float(value(ast.parse(text, mode='eval').body)):.14g}")
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError):
        raise InputError(
            f"'{formula}' gives no number at {dict(point)}. Use numbers, varied keys, + - * / ** and brackets.",
            key,
        ) from None
    return int(result) if result % 1 == 0 else result
