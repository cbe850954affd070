"""A saved result on disk: a ZIP archive of JSON and of NumPy arrays."""

from __future__ import annotations

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from lifetree.errors import InputError, warn
from lifetree.machine import memory
from lifetree.models.saving import format_1
from lifetree.models.saving.objects import UnknownKindError, from_records, to_records
from lifetree.models.saving.records import from_json, to_json
from lifetree.models.saving.schema import SchemaError
from lifetree.output import PathLike, check_not_reserved, whole_file

FORMAT = 2
_MANIFEST = "lifetree.json"
# Unpacked, a file may have this many bytes, or this many times its own.
_ANY_SIZE, _MOST_GROWTH = 500_000_000, 100
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, TokenError, SyntaxError),
    *(ValueError, LookupError, TypeError, AttributeError, OverflowError),
)


def write_archive(path: PathLike, figures: Mapping[str, Any], page: Any, strategy: Any) -> None:
    manifest = {"format": FORMAT, "version": version("lifetree")}
    with whole_file(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("figures.json", json.dumps(figures, indent=1))
        _write_part(archive, "page", page)
        try:
            _write_part(archive, "strategy", strategy)
        except UnknownKindError as error:
            manifest["left_out"] = str(error)
            warn(
                f"{Path(path).name} gets the figures and the report, but not the strategy: a file cannot hold the "
                f"model's own code ({error}). Keep the script, to solve it again."
            )
        archive.writestr(_MANIFEST, json.dumps(manifest))


def _write_part(archive: zipfile.ZipFile, name: str, value: Any) -> None:
    root, arrays = to_json(to_records(value))
    archive.writestr(f"{name}.json", json.dumps(root))
    for number, array in enumerate(arrays):
        with archive.open(f"{name}/{number}.npy", "w", force_zip64=True) as member:
            np.save(member, array, allow_pickle=False)


@dataclass(frozen=True, eq=False)
class Archive:
    """Read whole, so that all its checksums are tried at once and the file may go."""

    path: Path
    manifest: Mapping[str, Any]
    _members: Mapping[str, bytes]

    @classmethod
    def read(cls, path: PathLike) -> Archive:
        check_not_reserved(path)
        try:
            content = Path(path).read_bytes()
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}); check its name.", file=path) from None
        if not content.startswith(b"PK") or (
            _MANIFEST.encode() not in content and b"figures.json" not in content
        ):
            raise InputError(
                "is not a saved result. Make one with `lifetree run MODEL --save FILE`.", file=path
            )
        with as_damage(path), zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(archive, len(content), path)
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format"] > FORMAT:
                raise InputError(
                    f"was saved by lifetree {manifest.get('version')} in format {manifest['format']}, but this one "
                    f"reads up to format {FORMAT}; upgrade lifetree.",
                    file=path,
                )
            return cls(Path(path), manifest, {name: archive.read(name) for name in archive.namelist()})

    def figures(self) -> dict[str, Any]:
        with as_damage(self.path):
            return dict(json.loads(self._members["figures.json"]))

    def part(self, name: str) -> Any:
        array = cache(partial(self._array, name))
        with as_damage(self.path):
            root = json.loads(self._members[f"{name}.json"])
            is_old = self.manifest["format"] == 1
            return from_records(
                format_1.translated(root, array, self.figures()) if is_old else from_json(root, array)
            )

    def _array(self, part: str, number: int) -> Any:
        stream = io.BytesIO(content := self._members[f"{part}/{number}.npy"])
        is_first = np.lib.format.read_magic(stream) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        shape, _, kind = header(stream)
        if math.prod(shape) * kind.itemsize > len(content):  # NumPy would make room before it reads
            raise ValueError(f"an array of shape {shape} has only {len(content):,} bytes")
        return np.load(io.BytesIO(content), allow_pickle=False)


def _check_size(archive: zipfile.ZipFile, packed: int, path: PathLike) -> None:
    """Before anything is unpacked. Deflated members are never read beyond the size that they state."""
    members = archive.infolist()
    if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members):
        raise ValueError("a member is not deflated")
    if (size := sum(each.file_size for each in members)) > max(_ANY_SIZE, _MOST_GROWTH * packed):
        raise InputError(
            f"would unpack from {packed:,} to {size:,} bytes, which no saved result does. Get it again from its source.",
            file=path,
        )
    if size > memory() / 3:
        raise InputError(f"would unpack to {size:,} bytes; open it on a machine with more memory.", file=path)


@contextmanager
def as_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except SchemaError as error:
        raise InputError(
            f"does not fit this lifetree: {error}. Upgrade lifetree if a later one saved it; otherwise it is damaged.",
            file=path,
        ) from None
    except InputError as error:
        raise InputError(error.message, error.field, error.file or path) from None
    except _DAMAGE as error:
        raise InputError(
            f"is damaged or cut short ({type(error).__name__}: {error}). Copy it again, or solve the model anew.",
            file=path,
        ) from None


def is_archive(path: PathLike) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False
