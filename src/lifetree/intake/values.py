"""A model file's value, typed outside the file."""

from __future__ import annotations

import tomllib
from typing import Any


def parse_value(text: str) -> Any:
    """A value as TOML reads it; anything else is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text.strip()
