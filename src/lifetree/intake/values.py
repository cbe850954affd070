"""TOML, in a model file or typed outside it."""

from __future__ import annotations

import tomllib
from typing import Any

from lifetree.errors import InputError

_DEEPEST = 30


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return _loaded(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"is not valid TOML: {error}. Put text in straight quotes, and write numbers with a "
            "decimal point and without units."
        ) from None


def parse_value(text: str) -> Any:
    """A value as TOML reads it; anything else is text."""
    try:
        return _loaded(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text.strip()


def check_depth(levels: float) -> None:
    if levels > _DEEPEST:
        raise InputError(f"nests tables or lists more than {_DEEPEST} deep; no key needs that. Flatten it.")


def _loaded(text: str) -> dict[str, Any]:
    try:
        entries = tomllib.loads(text)
    except RecursionError:
        check_depth(float("inf"))
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError("has a number with thousands of digits; shorten it.") from None
    level, depth = list[Any]([entries]), 0
    while level:
        check_depth(depth := depth + 1)
        inner = (entry for each in level for entry in (each.values() if isinstance(each, dict) else each))
        level = [entry for entry in inner if isinstance(entry, dict | list)]
    return entries
