"""The quantiles that a table of incomes shows."""

from __future__ import annotations

from collections.abc import Sequence

from lifetree import checks
from lifetree.reports.plotting import FAN_COLUMNS, FAN_LEVELS


def checked_levels(levels: Sequence[float]) -> tuple[float, ...]:
    if isinstance(levels, list | tuple) and not levels:
        return ()
    return checks.numbers("quantiles", levels, above=0, below=1, hint="Write 0.01 for the 1% quantile.")


def named_levels(others: Sequence[float]) -> dict[str, float]:
    """The fan's and the `others`, rising, by the name of their column: 0.01 is p1."""
    names = {level: f"p{100 * level:.10g}" for level in others} | dict(
        zip(FAN_LEVELS, FAN_COLUMNS, strict=True)
    )
    return {names[level]: level for level in sorted(names)}
