"""The cells of Excel workbooks, as text. An error shows as its code, and a formula without a value as itself."""

from __future__ import annotations

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from lifetree.errors import InputError, import_extra
from lifetree.intake.text import check_size
from lifetree.output import PathLike

_MAX_UNPACKED_BYTES = 500_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_EXCEL))


def sheet_names(data: bytes, path: PathLike) -> list[str]:
    if data.startswith(_OLD_EXCEL):
        with _opened_old(data, path) as book:
            return list(book.sheet_names())
    with _opened(data, path) as book:
        return [sheet.title for sheet in book.worksheets]


def sheet_cells(data: bytes, path: PathLike, name: str) -> list[list[str]]:
    if data.startswith(_OLD_EXCEL):
        with _opened_old(data, path) as book:
            return [
                [_old_text(cell, book.datemode) for cell in row]
                for row in book.sheet_by_name(name).get_rows()
            ]
    rows, unsure = list[list[str]](), set[tuple[int, int]]()
    with _opened(data, path) as book:
        # Programs that cannot calculate store no value or 0, and ask the spreadsheet to calculate on loading.
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            is_stale = any(
                b'fullCalcOnLoad="1"' in archive.read(n)
                for n in archive.namelist()
                if n.endswith("workbook.xml")
            )
        for row in _rows(book, name):
            rows.append([cell_text(cell.value) for cell in row])
            unsure |= {
                (len(rows) - 1, place)
                for place, cell in enumerate(row)
                if hasattr(cell, "column")
                and cell.data_type == "n"
                and (cell.value is None or (is_stale and cell.value == 0))
            }
    if unsure:
        with _opened(data, path, values=False) as book:
            for line, row in enumerate(_rows(book, name)):
                for place, cell in enumerate(row):
                    if cell.data_type == "f" and (line, place) in unsure:
                        rows[line][place] = cell.value if isinstance(cell.value, str) else "=(an array)"
    return rows


def cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def _rows(book: Any, name: str) -> Iterator[Any]:
    sheet = book[name]
    sheet.reset_dimensions()  # Some writers state a wrong size.
    return iter(sheet.iter_rows())


@contextmanager
def _opened(data: bytes, path: PathLike, *, values: bool = True) -> Iterator[Any]:
    openpyxl = import_extra("openpyxl", "excel", "Reading a workbook")
    with _damage(path), warnings.catch_warnings():
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()), _MAX_UNPACKED_BYTES, path)
        warnings.simplefilter("ignore")  # openpyxl warns about styles, which are not read.
        with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)) as book:
            yield book


@contextmanager
def _opened_old(data: bytes, path: PathLike) -> Iterator[Any]:
    xlrd = import_extra("xlrd", "excel", "Reading a workbook")
    with _damage(path), xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True) as book:
        yield book


def _old_text(cell: Any, date_mode: int) -> str:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_DATE:
        return cell_text(xlrd.xldate_as_datetime(cell.value, date_mode))
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code[cell.value])
    return cell_text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)


@contextmanager
def _damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception:  # a damaged file can fail anywhere in either library
        raise InputError(
            "is not a readable Excel workbook. Save it as .xlsx or CSV, without a password.", file=path
        ) from None
