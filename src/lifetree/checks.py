"""Checks of single inputs, shared by the Python API and model files."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from numbers import Real
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from lifetree.errors import InputError, suggestion

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def number(
    field: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    hint: str = "",
) -> float:
    """Return `value` as a finite float within the limits."""
    is_real = isinstance(value, float | int | Real)  # the first two are far quicker to tell
    if (
        is_real
        and not isinstance(value, bool)
        and abs(value) <= sys.float_info.max  # not so for NaN, nor for an integer that no float holds
        and (above is None or value > above)
        and (at_least is None or value >= at_least)
        and (below is None or value < below)
        and (at_most is None or value <= at_most)
    ):
        return float(value)
    limits = {"above": above, "of at least": at_least, "below": below, "of at most": at_most}
    wanted = " and ".join(f"{words} {limit:g}" for words, limit in limits.items() if limit is not None)
    shown = repr(value) if isinstance(value, str) else value
    raise InputError(
        f"is {shown}; give a {f'number {wanted}' if wanted else 'finite number'}. {hint}".strip(), field
    )


def whole_number(field: str, value: Any, *, at_least: int = 0, at_most: int | None = None) -> int:
    checked = number(field, value, at_least=at_least, at_most=at_most)
    if not checked.is_integer():
        raise InputError(f"is {value}; give a whole number.", field)
    return int(checked)


def whole_months(field: str, years: Any) -> float:
    """A time in years that lies on a whole month, up to rounding: 6.08 years are 73 months."""
    months = 12 * number(field, years, at_least=0, at_most=1e6, hint="It is in years.")
    if abs(months - round(months)) > 0.07:
        raise InputError(
            f"is {years} years, or {months:.2f} months; give whole months, such as {round(months) / 12:.4g}.",
            field,
        )
    return round(months) / 12


def numbers(field: str, values: Any, **limits: Any) -> tuple[float, ...]:
    """Check each entry of a list that is not empty."""
    if isinstance(values, str) or not isinstance(values, Iterable) or not (entries := list(values)):
        raise InputError(f"is {values!r}; give a list of numbers.", field)
    return tuple(number(f"{field}[{index}]", entry, **limits) for index, entry in enumerate(entries))


def number_or_numbers(field: str, value: Any, **limits: Any) -> float | tuple[float, ...]:
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    return numbers(field, value, **limits) if is_list else number(field, value, **limits)


def yearly_rate(field: str, value: Any) -> float:
    return number(field, value, above=-1, below=1, hint="Rates are fractions: write 0.04 for 4%.")


def one_of(field: str, value: Any, known: Iterable[str]) -> str:
    names = list(known)
    if value not in names:
        raise InputError(f"{value!r} is not known. {suggestion(value, names)}", field)
    return str(value)


def true_or_false(field: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"is {value!r}; give true or false.", field)
    return value


def of_type(field: str, value: Any, kind: Any) -> None:
    """`kind` is a public class, or a union of them."""
    if not isinstance(value, kind):
        wanted = " or ".join(f"lifetree.{each.__name__}" for each in get_args(kind) or [kind])
        raise InputError(f"is of type {type(value).__name__}; give a {wanted}.", field)
