"""Writing files: whole or not at all, and safe to open in a spreadsheet."""

from __future__ import annotations

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from lifetree.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def check_writable(path: PathLike) -> Path:
    """Refuse a path that cannot be written, before long work is spent on its content."""
    target = Path(path)
    if target.is_dir():
        raise InputError("is a folder; give a file name.", file=target)
    if not target.parent.is_dir():
        raise InputError(f"the folder {target.parent} does not exist; create it first.", file=target)
    return target


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block ends without an error."""
    target = check_writable(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError("is not a regular file; give the name of one.", file=path)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}); choose another place.", file=path) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def as_spreadsheet_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def from_spreadsheet_text(cell: str) -> str:
    """Undo `as_spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Save a table with its named index. Text stays text when a spreadsheet opens the file."""
    flat = table.reset_index(drop=not any(table.index.names)).rename(columns=as_spreadsheet_text)
    for column in flat.select_dtypes(exclude=["number", "bool"]):
        flat[column] = flat[column].astype(object).map(as_spreadsheet_text)
    with whole_file(path) as scratch:
        flat.to_csv(scratch, index=False, lineterminator="\n")
