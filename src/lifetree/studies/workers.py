"""Running tasks here, in local processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

from lifetree import checks
from lifetree.errors import InputError, LifetreeError, SolveError, import_extra
from lifetree.solvers.cores import cores

K = TypeVar("K")
R = TypeVar("R")

# Tasks handed out at once. The bound keeps memory flat however many there are.
_IN_FLIGHT = 64
_CONNECT_SECONDS = 10
# Pyomo and the capture of warnings keep global state, so the threads of one process take turns.
_TURN = threading.Lock()


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Executor: ...


Workers = Executor | DaskClient | str | int | None
"""An executor, a Dask client, a Dask scheduler's address, a number of processes, or None for all cores."""


_start_method = "spawn"  # a forked child would inherit HiGHS's thread pool without its threads


def preload(module: str) -> None:
    """Let a server import `module` while this process does, and fork later workers from it.

    That takes over the process's one fork server, so it is for commands and not for the library.
    """
    global _start_method
    if sys.platform == "linux":
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload([module])
        forkserver.ensure_running()
        _start_method = "forkserver"


@contextmanager
def started(workers: Workers) -> Iterator[Executor | None]:
    """An executor, or None to work in this process. Only what is started here is stopped here."""
    if isinstance(workers, Executor):
        yield workers
    elif isinstance(workers, str):
        with _connected(workers) as client, started(client) as executor:
            yield executor
    elif workers is not None and hasattr(workers, "get_executor"):
        yield workers.get_executor(pure=False)
    elif (count := cores() if workers is None else checks.whole_number("workers", workers, at_least=1)) == 1:
        yield None
    else:
        pool = ProcessPoolExecutor(count, multiprocessing.get_context(_start_method), _end_with_parent)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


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
            future = done.get()
            with _worker_faults():
                answer = future.result()
            yield running.pop(future), answer

    try:
        for label, argument in tasks:
            with _worker_faults():
                future = executor.submit(_in_turn, work, argument)
            running[future] = label
            future.add_done_callback(done.put)
            yield from finished(_IN_FLIGHT - 1)
        yield from finished(0)
    finally:
        for future in running:
            future.cancel()


def _in_turn(work: Callable[[Any], R], argument: Any) -> R:
    with _TURN:
        return work(argument)


@contextmanager
def _worker_faults() -> Iterator[None]:
    try:
        yield
    except LifetreeError:
        raise
    except Exception as error:
        raise SolveError(
            f"a worker was lost or could not take its task ({type(error).__name__}: {error}). Run this "
            "again; a book resumes where it stopped. In a script, start workers under "
            '`if __name__ == "__main__":`, and give them no lambdas.'
        ) from error


def _connected(address: str) -> Any:
    distributed = import_extra("distributed", "cluster", "A Dask scheduler")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot be reached ({error}). Give the address that `dask scheduler` prints.", "scheduler"
        ) from None


def _end_with_parent() -> None:
    """Without this, the workers of a killed command would wait for tasks for ever."""

    def watch(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()
