"""From a file's bytes to text."""

from __future__ import annotations

from pathlib import Path

from lifetree.errors import InputError
from lifetree.output import PathLike


def read_text(path: PathLike) -> str:
    try:
        return Path(path).read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path.", file=path) from None
