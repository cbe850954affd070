"""Evenly spaced values."""

from __future__ import annotations

from decimal import Decimal

from lifetree import checks
from lifetree.errors import InputError

MOST_POINTS = 100_000


def grid(start: float, stop: float, step: float) -> list[float]:
    """From `start` up to `stop`. Steps are added in decimal, so that 0.1 + 0.2 is 0.3."""
    checks.number("from", start)
    checks.number("to", stop, at_least=start, hint="A range runs from low to high.")
    checks.number("step", step, above=0)
    first, last, spacing = (Decimal(str(each)) for each in (start, stop, step))
    count = int((last - first) / spacing + Decimal("1e-9")) + 1
    if count > MOST_POINTS:
        raise InputError(f"gives {count:,} values; take one that gives at most {MOST_POINTS:,}.", "step")
    kind = int if isinstance(start, int) and isinstance(step, int) else float
    return [kind(first + index * spacing) for index in range(count)]
