"""When a client pays the regular premiums, and how much."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.trees.dates import in_year


class Premiums(NamedTuple):
    """The yearly amount of year k, counted from 0, is `by_year[k]` (1 + `growth`)^k; the last entry goes on.

    It is paid in `per_year` parts, on the dates after 0 and before `end`.
    """

    by_year: tuple[float, ...]
    per_year: int
    growth: float
    end: float

    def due(self, dates: Floats) -> Floats:
        """The amount on each of these premium dates."""
        years = np.floor(dates + 1e-9)
        amounts = in_year(self.by_year, years + 1) * (1 + self.growth) ** years / self.per_year
        return np.where((dates > 0) & (dates < self.end - 1e-9), amounts, 0.0)

    def yearly(self, time: float) -> float:
        """The yearly amount in the contract year that leads up to `time`; 0 if premiums stopped before that year."""
        year = max(math.ceil(time) - 1, 0)
        return self.by_year[min(year, len(self.by_year) - 1)] * (1 + self.growth) ** year * (year < self.end)

    def normalised(self, year: int = 0) -> tuple[float, Premiums]:
        """Those from this `year` on, as a size and a pattern. Policies with one pattern can share work."""
        later = self.by_year[min(year, len(self.by_year) - 1) :]
        if not (largest := max(later)) or self.end <= year:
            return 1.0, Premiums((0.0,), self.per_year, 0.0, 0.0)
        pattern = self._replace(by_year=tuple(each / largest for each in later), end=self.end - year)
        return largest * (1 + self.growth) ** year, pattern

    def describe(self, term: int) -> str:
        """In words, for a contract of this `term`."""
        parts, years = self.per_year, self.by_year[:term]
        first = int(
            parts == 1 and len(years) > 1
        )  # the deposit is the only payment of a yearly contract's first year
        *early, last = (f"{each / parts:,.2f}" for each in years[first:])
        amounts = f"{', '.join(early)} and from then on {last}" if early else last
        if parts == 1:
            text = f"{amounts} at the start of years 2 to {np.ceil(min(self.end, term)):g}"
        else:
            text = f"{amounts}{' by contract year' * bool(early)}, {parts} times a year, first in month {12 // parts + 1}"
            text += f" and last before year {self.end:.4g}" * (self.end < term)
        return text + f", plus {100 * self.growth:g}% a year since entry" * bool(self.growth)
