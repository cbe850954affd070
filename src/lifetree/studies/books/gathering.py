"""What each way through a book hands on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lifetree.checks import Floats
from lifetree.studies.books.totals import Group, Total
from lifetree.studies.points import Remarks

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False)
class Gathered:
    """`table` has the figures and the `error` of each row, and `shortfalls` those of the book in each scenario.

    `contributions` gives each row's mean shortfall for weights on the scenarios. It reads the store.
    """

    table: pd.DataFrame
    solves: int
    shortfalls: Floats
    contributions: Callable[[Floats], Floats]
    totals: dict[Group, Total]
    remarks: Remarks
