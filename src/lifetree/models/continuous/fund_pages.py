"""What the pages of all funds share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lifetree.models.continuous.hedging import Hedge
from lifetree.reports.page import Figure, Table, Unit

if TYPE_CHECKING:
    import pandas as pd

_MOST_IN_SUMMARY = 12


def holding_figures(hedge: Hedge) -> list[Figure]:
    return [
        Figure(
            f"hedge.{name}",
            f"{name.replace('_', ' ').capitalize()} at the start",
            value,
            "percent",
            "of wealth",
        )
        for name, value in hedge.first_holdings().items()
        if name not in ("wealth", "assets_in_hand")
    ]


def borrowing_warnings(hedge: Hedge) -> list[str]:
    first = hedge.first_holdings()
    return [
        f"The strategy starts with {first[name]:.0%} of wealth in {name}. The model allows unlimited "
        "borrowing and short sales."
        for name in first
        if first[name] < -0.005 and not name.endswith(("exposure", "in_hand"))
    ]


def summary_table(members: pd.DataFrame, units: dict[str, Unit]) -> Table:
    """These columns, for no more members than fit a screen."""
    caption = "Results" if len(members) <= _MOST_IN_SUMMARY else f"The first {_MOST_IN_SUMMARY} members"
    return Table(caption, members[list(units)].head(_MOST_IN_SUMMARY), units)
