"""A Dask cluster as an executor that checks its workers."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import lifetree
from lifetree.errors import InputError, SolveError, import_extra, warn

_CONNECT_SECONDS, _SECONDS_WITHOUT_WORKERS = 10, 20
_REMEDY = "Install this same lifetree there, and start the worker again."


@cache
def release() -> str:
    """The version with a digest of the code, since commits share a version."""
    home, digest = Path(lifetree.__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(home).as_posix() for path in home.rglob("*.py")):
        if not name.startswith("_bundled/"):
            digest.update((home / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{lifetree.__version__} ({digest.hexdigest()[:8]})"


def check_release(wanted: str) -> None:
    """In a worker, before each task."""
    if release() != wanted:
        raise SolveError(
            f"a worker has lifetree {release()}, not {wanted}, so its figures may differ. {_REMEDY}"
        )


class Cluster(Executor):
    """Without workers it warns, and gives up after `patience` seconds."""

    def __init__(self, client: Any, patience: float = float("inf")) -> None:
        self._client, self._executor, self._patience = client, client.get_executor(pure=False), patience
        self._empty_since: float | None = None
        self.check()
        self._check_releases()

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        return self._executor.submit(work, *arguments, **options)

    def check(self) -> None:
        """Raises if there is no point in waiting."""
        if self._workers():
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            warn("The Dask cluster has no workers; the work waits for one.")
        elif time.monotonic() - self._empty_since > self._patience:
            raise SolveError(
                f"the Dask cluster has had no workers for {self._patience:g} seconds. Start some with "
                "`dask worker ADDRESS`, and run this again; a book resumes where it stopped."
            )

    def _workers(self) -> int:
        try:
            if self._client.status == "running":
                return len(self._client.nthreads(callback_timeout=_CONNECT_SECONDS))
        except Exception:  # each layer of the connection fails in its own way
            pass
        raise SolveError(
            "the Dask scheduler is gone or does not answer. Start it, and run this again; a book resumes "
            "where it stopped."
        )

    def _check_releases(self) -> None:
        def installed() -> str:  # a local function travels whole, so it runs whatever the worker has
            try:
                from lifetree.studies.cluster import release

                return f"lifetree {release()}"
            except ImportError:
                return "no lifetree or an older one"

        for address, found in self._client.run(installed, on_error="ignore").items():
            if found != f"lifetree {release()}":
                raise SolveError(f"the Dask worker {address} has {found}, but this is {release()}. {_REMEDY}")


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    distributed = import_extra("distributed", "cluster", "A Dask scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot be reached ({error}). Give the address that `dask scheduler` prints.", "scheduler"
        ) from None
    with client:
        yield Cluster(client, _SECONDS_WITHOUT_WORKERS)
