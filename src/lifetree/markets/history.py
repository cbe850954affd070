"""A dated series of prices or rates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lifetree.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """`series` holds values as their source has them, indexed by rising dates. `notes` say how it was read."""

    series: pd.Series
    source: str = "a given series"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        dates = self.series.index
        if (
            self.series.empty
            or dates.dtype.kind != "M"
            or not (dates.is_monotonic_increasing and dates.is_unique)
        ):
            raise InputError("give a pandas Series with values at distinct, rising dates.", "series")
        if not np.isfinite(self.series.to_numpy(dtype=float)).all():
            raise InputError("has values that are not finite; drop them first.", "series")

    def describe(self) -> str:
        dates = self.series.index
        return f"{self.source}, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"

    def __repr__(self) -> str:
        return f"<History: {len(self.series):,} values of {self.describe()}>"

    def prices(self) -> pd.Series:
        """The series, if each value can be a price."""
        if len(wrong := self.series[self.series <= 0]):
            raise InputError(
                f"{self.source} has the price {wrong.iloc[0]:g} on {wrong.index[0]:%Y-%m-%d}. A price must be "
                "above 0: correct that row, or choose dates that leave it out."
            )
        return self.series

    def rates(self, percent: bool | None = None) -> tuple[pd.Series, str]:
        """The series as fractions, and the unit in which it was taken."""
        if percent is None:
            if self.series.abs().max() < 1:
                raise InputError(
                    f"the values of {self.source} stay below 1, so they may be fractions or low percentages. "
                    "Set percent to true or false (--percent or --fraction)."
                )
            return self.series / 100, "in percent, since they reach 1"
        return (self.series / 100, "in percent") if percent else (self.series, "as fractions")
