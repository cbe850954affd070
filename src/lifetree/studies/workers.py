"""Running tasks here, in local processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, Protocol, TypeVar

import psutil

from lifetree import checks
from lifetree.errors import LifetreeError, SolveError
from lifetree.machine import processes
from lifetree.studies.cluster import Cluster, check_release, connected, release

K = TypeVar("K")
R = TypeVar("R")

# Tasks handed out at once. The bound keeps memory flat however many there are.
_IN_FLIGHT = 64
_SECONDS_BETWEEN_CHECKS = 2
# Pyomo and the capture of warnings keep global state, so the threads of one process take turns.
_TURN = threading.Lock()


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Executor: ...


Workers = Executor | DaskClient | str | int | None
"""An executor, a Dask client, a Dask scheduler's address, a number of processes, or None for all cores."""


_has_server = False


def preload(module: str) -> None:
    """Let a server import `module` while this process does, and fork later workers from it.

    That takes over the process's one fork server, so it is for commands and not for the library.
    """
    global _has_server
    if sys.platform == "linux":
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload([module])
        # Its socket cannot lie in a temporary folder with a long name. Workers then start without it.
        with _without_working_folder(), suppress(OSError):
            forkserver.ensure_running()
            _has_server = True


@contextmanager
def _without_working_folder() -> Iterator[None]:
    """Keeps a Python that starts in the block from importing a user's file, such as calendar.py, as a library."""
    is_set = "PYTHONSAFEPATH" in os.environ
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    try:
        yield
    finally:
        if not is_set:
            os.environ.pop("PYTHONSAFEPATH", None)


def local_processes(workers: Workers) -> int:
    """How many will work on this machine; 1 where the caller brings them."""
    if workers is None:
        return processes(None)
    if isinstance(workers, Executor | str) or hasattr(workers, "get_executor"):
        return 1
    return processes(checks.whole_number("workers", workers, at_least=1))


@contextmanager
def started(workers: Workers) -> Iterator[Executor | None]:
    """An executor, or None to work in this process. Only what is started here is stopped here."""
    if isinstance(workers, Executor):
        yield workers
    elif isinstance(workers, str):
        with connected(workers) as cluster:
            yield cluster
    elif workers is not None and hasattr(workers, "get_executor"):
        yield Cluster(workers) if hasattr(workers, "nthreads") else workers.get_executor(pure=False)
    elif (count := local_processes(workers)) == 1:
        yield None
    else:
        with _without_working_folder(), _pool(count) as pool:
            yield pool


def _pool(count: int) -> Executor:
    """Never by a plain fork, whose child would inherit HiGHS's thread pool without its threads."""
    setup: dict[str, Any] = {"initializer": _end_with, "initargs": (os.getpid(),)}
    if _has_server:
        return ProcessPoolExecutor(count, multiprocessing.get_context("forkserver"), **setup)
    import loky

    # Its workers do not run the user's script again, and take functions that no module holds. It also replaces
    # a worker that has grown, which loses nothing.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given", module="loky")
    return loky.ProcessPoolExecutor(count, **setup)


def completed(
    executor: Executor | None, work: Callable[[Any], R], tasks: Iterable[tuple[K, Any]]
) -> Iterator[tuple[K, R]]:
    """Each task's label with the answer of `work` to its argument, in the order in which they finish."""
    if executor is None:
        yield from ((label, work(argument)) for label, argument in tasks)
        return
    running: dict[Future[R], K] = {}

    # Not `futures.wait`: an interrupt in it can leave locks held, and the pool would then never shut down.
    done: SimpleQueue[Future[R]] = SimpleQueue()

    def finished(most_running: int) -> Iterator[tuple[K, R]]:
        while len(running) > most_running or not done.empty():
            try:
                future = done.get(timeout=_SECONDS_BETWEEN_CHECKS)
            except Empty:
                _check(executor)
                continue
            with _worker_faults(executor):
                answer = future.result()
            yield running.pop(future), answer

    try:
        for label, argument in tasks:
            with _worker_faults(executor):
                future = executor.submit(_in_turn, release(), work, argument)
            running[future] = label
            future.add_done_callback(done.put)
            yield from finished(_IN_FLIGHT - 1)
        yield from finished(0)
    finally:
        for future in running:
            with suppress(Exception):  # Dask cannot cancel without its scheduler
                future.cancel()


def _in_turn(wanted: str, work: Callable[[Any], R], argument: Any) -> R:
    check_release(wanted)
    with _TURN:
        return work(argument)


@contextmanager
def _worker_faults(executor: Executor) -> Iterator[None]:
    try:
        yield
    except LifetreeError:
        raise
    except Exception as error:
        _check(executor)
        raise SolveError(
            f"a worker was lost or could not take its task ({type(error).__name__}: {error}). Check that it has "
            "enough memory and this same lifetree, and run this again; a book resumes where it stopped."
        ) from error


def _check(executor: Executor) -> None:
    if isinstance(executor, Cluster):
        executor.check()


def _end_with(parent: int) -> None:
    """Without this, the workers of a killed command would wait for tasks for ever."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
