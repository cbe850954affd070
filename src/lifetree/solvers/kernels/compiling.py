"""Compiling a loop once, and running it on all cores."""

from __future__ import annotations

import hashlib
import logging
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

from lifetree.machine import cores

_log = logging.getLogger("lifetree.compile")
_SLICES_PER_CORE = 3
F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")


def compiled(function: F, *, inline: bool = False, reorders: bool = False) -> F:
    """Cached beside the source or, where that is read-only, in the user's cache folder."""
    # Numba notices a change only in the function's own file, so the name carries a digest of what it may call.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": inline}
    options["fastmath"] = {"reassoc", "contract", "nsz"} if reorders else False
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # no folder can be written, so each process compiles for itself
        dispatcher._cache = _ForgivingCache(function)
    return cast(F, dispatcher)


class _ForgivingCache(FunctionCache):
    """Numba's own cache ends the run at a damaged file, or at one that it cannot write. This one compiles anew."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def inlined(function: F) -> F:
    """For the few small functions of an innermost loop. Inlining more would double the time to compile."""
    return compiled(function, inline=True)


def vectorised(function: F) -> F:
    """For a loop whose sums may be reordered, so that the processor takes several items at once."""
    return compiled(function, reorders=True)


@cache
def _digest(folder: Path) -> str:
    sources = (
        path.read_bytes() for path in sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    )
    return hashlib.sha256(b"".join(sources)).hexdigest()[:8]


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("lifetree."):
            _announce()

    def on_end(self, ended: Any) -> None:
        """Numba requires this half too."""


@cache
def _announce() -> None:
    _log.warning("Compiling a solver. This takes some seconds, and only its first run does it.")


event.register("numba:compile", _Announcer())


def in_slices(work: Callable[[slice], T], count: int, least: int = 1) -> list[T]:
    """Cut `count` items into slices of `least` or more, and work on them on all cores."""
    size = max(-(-count // (_SLICES_PER_CORE * cores())), least)
    slices = [slice(start, start + size) for start in range(0, count, size)]
    return list(_threads(os.getpid()).map(work, slices) if len(slices) > 1 else map(work, slices))


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """Kept, since a solve asks for them hundreds of times. A forked process needs its own."""
    return ThreadPoolExecutor(cores(), "lifetree")
