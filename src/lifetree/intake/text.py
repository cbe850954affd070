"""From a file's bytes to text."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lifetree.errors import InputError
from lifetree.output import PathLike, check_not_reserved

MAX_BYTES = 500_000_000

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}


def read_bytes(path: PathLike, limit: int = MAX_BYTES) -> bytes:
    """Unpacked, if the file is compressed."""
    check_not_reserved(path)
    try:
        check_size(Path(path).stat().st_size, limit, path)
        with Path(path).open("rb") as stream:
            data = stream.read(limit + 1)  # A pipe states no size.
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path.", file=path) from None
    check_size(len(data), limit, path)
    try:
        data = _unpacked(data, limit + 1, path)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(
            f"cannot be unpacked ({error}). Get the file again, or unpack it.", file=path
        ) from None
    check_size(len(data), limit, path)
    return data


def _unpacked(data: bytes, most: int, path: PathLike) -> bytes:
    for start, opened in _PACKED.items():
        if data.startswith(start):
            with opened(io.BytesIO(data)) as stream:
                return bytes(stream.read(most))
    if not data.startswith(b"PK\x03\x04") or not zipfile.is_zipfile(io.BytesIO(data)):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [
            name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")
        ]
        if {"[Content_Types].xml", "mimetype"} & set(names):  # a workbook
            return data
        if len(names) != 1:
            raise InputError(
                f"is an archive of {len(names)} files. Unpack it, and give one of them.", file=path
            )
        with archive.open(names[0]) as stream:
            return stream.read(most)


def check_size(size: int, limit: int, path: PathLike) -> None:
    if size > limit:
        raise InputError(
            f"is larger than the limit of {limit / 1e6:,.0f} MB. "
            "Save the part that you need as a file of its own.",
            file=path,
        )


def read_text(path: PathLike, limit: int = MAX_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


def decode(data: bytes, path: PathLike) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends and no byte-order mark."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            return text.replace("\ufeff", "").rstrip("\x1a")
    raise InputError("is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8 text.", file=path)


def is_guessed(data: bytes) -> bool:
    """Whether `decode` falls back on Windows-1252, which any other code page would pass for."""
    return (
        not data.startswith((b"PK", b"\xd0\xcf"))
        and "cp1252" in _encodings(data)
        and "\ufffd" in data.decode(errors="replace")
    )


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    # Without a mark, UTF-16 shows in the zero half of each Latin letter.
    start = data[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return [encoding]
    return ["utf-8", "cp1252"]
