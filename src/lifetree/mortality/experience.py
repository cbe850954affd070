"""Deaths and exposures by age and calendar year."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class MortalityData:
    """`deaths` and central `exposures`, with a row for each age from `first_age` and a column for each year from
    `first_year`.

    NaN stands for a missing figure. `source` names where they come from, for reports.
    """

    deaths: Any
    exposures: Any
    first_age: int
    first_year: int
    source: str = "given deaths and exposures"

    def __post_init__(self) -> None:
        for name in ("first_age", "first_year"):
            object.__setattr__(self, name, checks.whole_number(name, getattr(self, name)))
        for name in ("deaths", "exposures"):
            object.__setattr__(self, name, table := np.array(getattr(self, name), float))
            if table.ndim != 2 or table.shape != self.deaths.shape or not table.size:
                raise InputError(
                    "give a row for each age and a column for each year, alike in both tables.", name
                )
            if len(wrong := np.argwhere((table < 0) | np.isinf(table))):
                age, year = wrong[0] + [self.first_age, self.first_year]
                raise InputError(
                    f"is {table[tuple(wrong[0])]:g} at age {age} in {year}; give 0 or more.", name
                )

    @property
    def ages(self) -> range:
        return range(self.first_age, self.first_age + self.deaths.shape[0])

    @property
    def years(self) -> range:
        return range(self.first_year, self.first_year + self.deaths.shape[1])

    @property
    def central_rates(self) -> pd.DataFrame:
        """Deaths over exposure, by age and year; NaN without exposure."""
        import pandas as pd

        rates = self.deaths / np.where(self.exposures > 0, self.exposures, np.nan)
        return pd.DataFrame(rates, pd.Index(self.ages, name="age"), pd.Index(self.years, name="year"))

    def __repr__(self) -> str:
        ages, years = self.ages, self.years
        return (
            f"<Deaths and exposures, ages {ages[0]} to {ages[-1]}, {years[0]} to {years[-1]}: {self.source}>"
        )
