"""Solved policies on disk, so that a book resumes."""

from __future__ import annotations

import io
import json
import sqlite3
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from lifetree.errors import InputError


class Store:
    """Figures and arrays by fingerprint. Each is saved whole or not at all."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def __contains__(self, key: str) -> bool:
        """A damaged entry counts as none, so that it is solved again."""
        query = "SELECT CAST(figures AS BLOB), losses FROM solved WHERE key = ?"
        if (row := self._database.execute(query, [key]).fetchone()) is None:
            return False
        try:
            with zipfile.ZipFile(io.BytesIO(row[1])) as arrays:
                return isinstance(json.loads(row[0]), dict) and arrays.testzip() is None
        except Exception:  # damage can fail anywhere in either reader
            return False

    def save(self, key: str, figures: dict[str, Any], arrays: bytes) -> None:
        with self._database:
            row = key, json.dumps(figures), arrays
            self._database.execute("INSERT OR REPLACE INTO solved VALUES (?, ?, ?)", row)

    def load(self, key: str) -> tuple[dict[str, Any], Mapping[str, Any]]:
        query = "SELECT figures, losses FROM solved WHERE key = ?"
        figures, arrays = self._database.execute(query, [key]).fetchone()
        return json.loads(figures), np.load(io.BytesIO(arrays))


def packed(**arrays: Any) -> bytes:
    """As the store takes them."""
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


@contextmanager
def open_store(path: str) -> Iterator[Store]:
    """An empty path gives a temporary store."""
    try:
        with closing(sqlite3.connect(path)) as database:
            database.execute("CREATE TABLE IF NOT EXISTS solved (key TEXT PRIMARY KEY, figures, losses)")
            yield Store(database)
    except sqlite3.Error as error:
        is_full = getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
        remedy = "make room on the disk, and run this again" if is_full else "delete it to start anew"
        raise InputError(f"cannot keep the progress ({error}); {remedy}.", file=path or None) from None
