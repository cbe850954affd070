"""Writing files: whole or not at all, and safe to open in a spreadsheet."""

from __future__ import annotations

import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

from lifetree.errors import InputError, import_extra

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
_CSV = ".csv", ".txt"
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_RESERVED: ContextVar[tuple[Path, ...]] = ContextVar("reserved", default=())


class _OverwriteError(BaseException):
    """Passes the handlers that let a study or a book go on after a bad point."""


def check_writable(path: PathLike) -> Path:
    """Refuse a path that cannot be written, before long work is spent on its content."""
    with _scratch_for(path):
        return Path(path)


def check_ending(path: PathLike, content: str, *endings: str) -> None:
    """Refuse a name that promises another kind of file. One without an ending promises nothing."""
    if (ending := Path(path).suffix) and ending.lower() not in endings:
        raise InputError(f"ends in {ending}, but {content}; end its name in {endings[0]}.", file=path)


def check_report(path: PathLike) -> None:
    check_ending(path, "a report is a web page", ".html", ".htm")


def check_workbook(path: PathLike) -> None:
    check_ending(path, "a result's tables go in a workbook", ".xlsx")
    import_extra("openpyxl", "excel", "Writing a workbook")


def check_table(path: PathLike) -> None:
    check_ending(path, "a table is written as CSV text or as an .xlsx workbook", *_CSV, ".xlsx")
    if is_workbook(path):
        check_workbook(path)


def check_saved(path: PathLike) -> None:
    if (ending := Path(path).suffix).lower() in (
        *_CSV,
        ".xlsx",
        ".xls",
        ".html",
        ".htm",
        ".json",
        ".toml",
        ".pdf",
    ):
        raise InputError(
            f"ends in {ending}, but a saved result is an archive; end its name in .lifetree.", file=path
        )


def is_workbook(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".xlsx"


@contextmanager
def reserved(*paths: PathLike | None) -> Iterator[None]:
    """Check that all these can be written and are apart, and refuse to read any of them in the block."""
    outputs = [check_writable(path) for path in paths if path]
    for one, other in combinations(outputs, 2):
        if _is_same(one, other):
            raise InputError("is given for two outputs; give each its own name.", file=other)
    token = _RESERVED.set((*_RESERVED.get(), *outputs))
    try:
        yield
    except _OverwriteError as error:
        raise InputError(
            "is an input, which an output would overwrite. Give that another name.", file=error
        ) from None
    finally:
        _RESERVED.reset(token)


def check_not_reserved(path: PathLike) -> None:
    if any(_is_same(Path(path), output) for output in _RESERVED.get()):
        raise _OverwriteError(path)


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block ends without an error."""
    with _scratch_for(path) as scratch:
        yield scratch
        scratch.replace(os.path.realpath(path))


@contextmanager
def _scratch_for(path: PathLike) -> Iterator[Path]:
    """An empty file beside `path`, with its mode and owner."""
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{uuid.uuid4().hex}{target.suffix}"
    try:
        if target.is_dir():
            raise InputError("is a folder; give a file name.", file=path)
        if not target.parent.is_dir():
            raise InputError(f"the folder {Path(path).parent} does not exist; create it first.", file=path)
        if Path(path).exists() and not target.is_file():
            raise InputError("is not a regular file; give the name of one.", file=path)
        scratch.touch()
        if target.exists():
            target.open("ab").close()  # a rename would pass over a file that is read-only or open elsewhere
            with suppress(OSError, AttributeError):  # not every system or user may
                os.chown(scratch, -1, target.stat().st_gid)
                os.chown(scratch, target.stat().st_uid, -1)
            with suppress(OSError):
                shutil.copymode(target, scratch)
        yield scratch
    except OSError as error:
        remedy = (
            "make room, or choose another place" if error.errno == errno.ENOSPC else "choose another place"
        )
        raise InputError(f"cannot be written ({error.strerror or error}); {remedy}.", file=path) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def as_spreadsheet_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def from_spreadsheet_text(cell: str) -> str:
    """Undo `as_spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def with_named_index(table: pd.DataFrame) -> pd.DataFrame:
    """With its index as columns, if that has a name."""
    return table.reset_index(drop=not any(table.index.names))


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Save a `table` with its named index at `path`. Text stays text when a spreadsheet opens the file."""
    check_ending(path, "this table is written as CSV text", *_CSV)
    flat = with_named_index(table).rename(columns=as_spreadsheet_text)
    for column in flat.select_dtypes(exclude=["number", "bool"]):
        flat[column] = flat[column].astype(object).map(as_spreadsheet_text)
    with whole_file(path) as scratch:
        # Without a byte order mark, Excel takes UTF-8 for a code page.
        texts = flat.select_dtypes(exclude=["number", "bool"])
        is_ascii = all(str(cell).isascii() for cell in (*flat.columns, *texts.to_numpy().flat))
        encoding = "utf-8" if is_ascii else "utf-8-sig"
        flat.to_csv(scratch, index=False, lineterminator="\n", encoding=encoding, errors="backslashreplace")
