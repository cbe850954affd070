"""What kind of figure a series holds, where the user does not say."""

from __future__ import annotations

from lifetree.errors import InputError, warn
from lifetree.files.life_tables.figures import NEED_EXPOSURES
from lifetree.files.life_tables.headings import speaks_of_counts
from lifetree.files.life_tables.series import Series


def evident_kind(series: Series) -> str | None:
    """None stands for q. Figures that can be no mortality are refused."""
    if _holds_counts(series):
        raise InputError(f"holds counts of deaths or lives, not rates. {NEED_EXPOSURES}")
    if series.kind == "other":
        raise InputError(f"column '{series.name}' is not q, m, l or p. If it is one, set `kind` (--kind).")
    if series.kind or series.title_kind == "q":
        return series.kind
    if series.has_hmd_layout:
        warn(
            "The life table does not say what it holds. It is laid out as the Human Mortality Database's central rates, "
            "and is read so. If it holds q, set `kind` (--kind) to q."
        )
        return "m"
    if _has_open_group_that_survives(series):
        warn(
            "The life table does not say what it holds, and is read as q. But the q of an open age group would be 1; "
            "for central rates, set `kind` (--kind) to m."
        )
    return None


def _holds_counts(series: Series) -> bool:
    is_named = (
        speaks_of_counts(series.name) if series.kind else series.title_kind == "counts" and not series.unit
    )
    return is_named and any((entry.value or 0) > 1 for entry in series.entries if entry.age < 90)


def _has_open_group_that_survives(series: Series) -> bool:
    return any(
        entry.open_ended and entry.value not in (None, 1, 100, 1000, 100_000) for entry in series.entries
    )
