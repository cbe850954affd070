"""Refusing trees and paths that would not fit in memory, before they are built."""

from __future__ import annotations

import os
from decimal import Decimal

from lifetree.errors import InputError
from lifetree.machine import memory

_USABLE_SHARE = 0.75
BARE_NODE_BYTES = 400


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
