"""A saved result on disk: a ZIP archive of JSON and of NumPy arrays."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from lifetree.errors import InputError, warn
from lifetree.models.saving.objects import Reader, UnknownKindError, Writer
from lifetree.output import PathLike, check_not_reserved, whole_file

FORMAT = 1
_MANIFEST = "lifetree.json"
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
    writer = Writer()
    archive.writestr(f"{name}.json", json.dumps(writer.written(value)))
    for number, array in enumerate(writer.arrays):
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
        def array(number: int) -> Any:
            return np.load(io.BytesIO(self._members[f"{name}/{number}.npy"]), allow_pickle=False)

        with as_damage(self.path):
            return Reader(array).read(json.loads(self._members[f"{name}.json"]))


@contextmanager
def as_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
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
