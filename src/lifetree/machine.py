"""The cores and the memory that this process may use, and the refusal of what would not fit."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal
from functools import cache
from pathlib import Path

import psutil

from lifetree.errors import InputError

_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_MOST_ON_WINDOWS = 60  # it waits for at most 63 things at once, and a pool has three of its own
_BYTES_PER_WORKER = 400_000_000
_USABLE_SHARE = 0.75
BARE_NODE_BYTES = 400


@cache
def cores() -> int:
    """Within the process's affinity and a container's quota."""
    from loky import cpu_count

    return int(cpu_count())


def threads() -> ThreadPoolExecutor:
    """One for each core. They are kept, since a solve asks for them hundreds of times."""
    return _threads(os.getpid(), cores())


@cache
def _threads(process: int, count: int) -> ThreadPoolExecutor:
    """A forked `process` needs its own."""
    return ThreadPoolExecutor(count, "lifetree")


def processes(wanted: int | None) -> int:
    """How many workers to start. By default, as many as the cores and the memory allow."""
    count = wanted or max(min(cores(), _shared_memory() // _BYTES_PER_WORKER), 1)
    return min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count


def memory() -> int:
    """In bytes, within the limits of a container and of `ulimit`."""
    return min([_shared_memory(), *_left_by_ulimit()])


def _shared_memory() -> int:
    return min([psutil.virtual_memory().total, *_group_limits(_GROUPS, _OWN_GROUPS)])


@cache
def _group_limits(root: Path, membership: Path) -> list[int]:
    """Those of the process's control groups and of all above them, in either version of Linux's layout."""
    files = {root / "memory.max", root / "memory" / "memory.limit_in_bytes"}
    with suppress(OSError, ValueError):
        for _, controllers, name in (line.split(":", 2) for line in membership.read_text().splitlines()):
            for group in (path := Path(name.lstrip("/")), *path.parents):
                if not controllers:
                    files.add(root / group / "memory.max")
                elif "memory" in controllers.split(","):
                    files.add(root / "memory" / group / "memory.limit_in_bytes")
    limits = []
    for file in files:
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(file.read_text()))
    return limits


def _left_by_ulimit() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        for kind, taken in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                # These count what libraries have mapped, which may be most of the limit.
                yield max(limit - getattr(psutil.Process().memory_info(), taken, 0), 0)


def node_limit(bytes_per_node: int = BARE_NODE_BYTES) -> int:
    """How many nodes fit in this machine's memory. LIFETREE_MAX_NODES overrides the estimate."""
    if chosen := os.environ.get("LIFETREE_MAX_NODES"):
        if not chosen.isdecimal():
            raise InputError(f"is {chosen!r}; give a whole number, or unset it.", "LIFETREE_MAX_NODES")
        return int(chosen)
    return int(_USABLE_SHARE * memory() / bytes_per_node)


def check_size(nodes: int, what: str, remedy: str, bytes_per_node: int = BARE_NODE_BYTES) -> None:
    limit = node_limit(bytes_per_node)
    if nodes > limit:
        count = f"{nodes:,}" if nodes < 10**15 else f"{Decimal(nodes):.2e}"
        raise InputError(f"{what} would have {count} nodes; the limit on this machine is {limit:,}. {remedy}")
