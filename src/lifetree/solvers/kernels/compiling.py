"""Compiling a loop once, and running it on all cores."""

from __future__ import annotations

import hashlib
import inspect
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, overload, register_jitable

from lifetree.machine import cores, threads
from lifetree.solvers.kernels import larger, smaller

_log = logging.getLogger("lifetree.compile")
_SLICES_PER_CORE = 3
F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")


def compiled(function: F, *, inline: bool = False, allocates: bool = True) -> F:
    """Cached beside the source or, where that is read-only, in the user's cache folder."""
    # Numba notices a change only in the function's own file, so the name carries a digest of what it may call.
    function.__qualname__ += f"_{_digest(_folders_in_sight(function))}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": inline}
    if not allocates:
        options["_nrt"] = False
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
    """For a loop whose sums may be reordered, so that the processor takes several items at once.

    It cannot allocate, and so need not count the references to its arrays, which threads would queue for.
    """
    return compiled(function, allocates=False)


def shared(*functions: Callable[..., Any] | ModuleType) -> None:
    """Let compiled loops call these plain functions, or all of these modules."""
    for each in functions:
        members = vars(each).values() if isinstance(each, ModuleType) else [each]
        module = each.__name__ if isinstance(each, ModuleType) else each.__module__
        for function in members:
            if inspect.isfunction(function) and function.__module__ == module:
                _register(function)


@cache
def _register(function: Callable[..., Any]) -> None:
    register_jitable(error_model="numpy", forceinline=True)(function)


overload(larger, jit_options={"forceinline": True})(lambda one, other: lambda one, other: max(one, other))
overload(smaller, jit_options={"forceinline": True})(lambda one, other: lambda one, other: min(one, other))


@intrinsic
def added(typing_context: Any, one: Any, other: Any) -> Any:
    """In a `vectorised` loop, the sum of two named tuples of floats, field by field."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(*(cgutils.unpack_tuple(builder, each) for each in arguments), strict=True)
        return context.make_tuple(
            builder, one, [builder.fadd(*pair, flags=("reassoc", "nsz")) for pair in pairs]
        )

    return one(one, other), generate


def _folders_in_sight(function: Callable[..., Any]) -> frozenset[Path]:
    """Its own, and those of all that its module has imported from lifetree."""
    modules = filter(None, map(inspect.getmodule, [function, *function.__globals__.values()]))
    return frozenset(
        Path(each.__file__ or "").parent for each in modules if each.__name__.startswith("lifetree.")
    )


@cache
def _digest(folders: frozenset[Path]) -> str:
    sources = (path.read_bytes() for folder in sorted(folders) for path in sorted(folder.glob("*.py")))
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
    return list(threads().map(work, slices) if len(slices) > 1 else map(work, slices))
