"""Refusing trees that would not fit in memory, before they are built."""

from __future__ import annotations

import os
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from lifetree.errors import InputError

_ASSUMED_MEMORY = 8 * 2**30
_USABLE_SHARE = 0.75
BARE_NODE_BYTES = 400


def node_limit(bytes_per_node: int = BARE_NODE_BYTES) -> int:
    """How many nodes fit in this machine's memory. LIFETREE_MAX_NODES overrides the estimate."""
    if chosen := os.environ.get("LIFETREE_MAX_NODES"):
        if not chosen.isdecimal():
            raise InputError(f"is {chosen!r}; give a whole number, or unset it.", "LIFETREE_MAX_NODES")
        return int(chosen)
    memory = _ASSUMED_MEMORY
    with suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(ValueError, OSError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return int(_USABLE_SHARE * memory / bytes_per_node)


def check_size(nodes: int, what: str, remedy: str, bytes_per_node: int = BARE_NODE_BYTES) -> None:
    limit = node_limit(bytes_per_node)
    if nodes > limit:
        count = f"{nodes:,}" if nodes < 10**15 else f"{Decimal(nodes):.2e}"
        raise InputError(f"{what} would have {count} nodes; the limit on this machine is {limit:,}. {remedy}")
