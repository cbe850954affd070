"""The cells of Excel workbooks, as text."""

from __future__ import annotations

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any
from xml.etree.ElementTree import ParseError

from lifetree.errors import InputError, import_extra
from lifetree.intake.text import check_size
from lifetree.output import PathLike

_MAX_UNPACKED_BYTES = 500_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_EXCEL))


def sheet_names(data: bytes, path: PathLike) -> list[str]:
    with _opened(data, path) as book:
        return [sheet.title for sheet in book.worksheets]


def sheet_cells(data: bytes, path: PathLike, name: str) -> list[list[str]]:
    with _opened(data, path) as book:
        sheet = book[name]
        sheet.reset_dimensions()  # Some writers state a wrong size.
        return [[_text(value) for value in row] for row in sheet.iter_rows(values_only=True)]


@contextmanager
def _opened(data: bytes, path: PathLike) -> Iterator[Any]:
    openpyxl = import_extra("openpyxl", "excel", "Reading a workbook")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()), _MAX_UNPACKED_BYTES, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles, which are not read.
            with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
                yield book
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, OSError, ParseError, ValueError):
        raise InputError("is not a readable .xlsx workbook. Save it as .xlsx or CSV.", file=path) from None


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, float):
        return repr(value)
    return "" if value is None else str(value)
