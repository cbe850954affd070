"""Mortality that changes with the calendar year, followed along one life."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError, warn
from lifetree.mortality.base import Mortality
from lifetree.mortality.by_entry import ByEntryAge, yearly_table
from lifetree.mortality.table import LifeTable


def _calendar_year(field: str, value: object) -> int:
    if value is None:
        raise InputError("is missing; give a calendar year, such as 2025.", field)
    return checks.whole_number(field, value, at_least=1500, at_most=2500)


@dataclass(frozen=True, repr=False, eq=False)
class CohortTable(ByEntryAge):
    """The diagonal of a projection with one table a calendar year, for entry in `start_year`.

    `tables` has them by year. `source` names where it comes from, for reports.
    """

    tables: Mapping[int, LifeTable]
    start_year: int
    source: str = "given tables"

    def __post_init__(self) -> None:
        if _calendar_year("start_year", self.start_year) not in self.tables:
            years = f"{min(self.tables)} to {max(self.tables)}" if self.tables else "no years"
            raise InputError(f"is {self.start_year}, but the projection covers {years}.", "start_year")
        for year in range(int(self.start_year), max(self.tables)):
            if year not in self.tables:
                raise InputError(f"the projection has no table for {year}; a cohort needs every year.")

    def _build_table(self, entry: int) -> LifeTable:
        self.tables[self.start_year].survival(entry, 0)  # Refuses an age outside the table.
        q: list[float] = []
        while True:
            table = self.tables[min(self.start_year + len(q), max(self.tables))]
            if not table.first_age <= entry + len(q) <= table.last_age:
                return LifeTable(q, entry, self.source)
            q.append(table.q[int(entry + len(q) - table.first_age)])

    def cumulative_hazard(self, age: float, years: ArrayLike) -> Floats:
        if self.start_year + np.max(years, initial=0) > max(self.tables) + 1:
            warn(f"The projection ends in {max(self.tables)}; later years take that year's rates.")
        return super().cumulative_hazard(age, years)

    def describe(self) -> str:
        return f"Cohort table, entry in {self.start_year}, projected to {max(self.tables)}: {self.source}"


@dataclass(frozen=True, repr=False, eq=False)
class Improvement:
    """`rates` are the yearly fall in q: one rate, rates by age, or rates by age and then by calendar year.

    A year multiplies q by 1 - rate under the `form` "scale", and by exp(-rate) under "trend". Ages and years
    outside those given take the nearest rate. `source` names where it comes from, for reports.
    """

    rates: float | Mapping[int, float] | Mapping[int, Mapping[int, float]]
    form: str = "scale"
    source: str = "given rates"

    def __post_init__(self) -> None:
        checks.one_of("form", self.form, ("scale", "trend"))
        for keys in (self._grid, *self._grid.values()):
            if not keys or len(keys) != max(keys) - min(keys) + 1:
                raise InputError("has a gap; give a rate for each age and year from first to last.", "rates")
        for by_year in self._grid.values():
            for rate in by_year.values():
                checks.yearly_rate(self.form, rate)

    @cached_property
    def _grid(self) -> dict[int, Mapping[int, float]]:
        by_age: Mapping = self.rates if isinstance(self.rates, Mapping) else {0: self.rates}
        return {age: rates if isinstance(rates, Mapping) else {0: rates} for age, rates in by_age.items()}

    def factor(self, age: int, base_year: int, year: int) -> float:
        """At `age`, q in `year` over q in `base_year`. The rate of a year leads from the year before into it."""
        by_year = self._grid[min(max(age, min(self._grid)), max(self._grid))]
        first, last = min(by_year), max(by_year)
        years = range(min(base_year, year) + 1, max(base_year, year) + 1)
        rates = [by_year[min(max(each, first), last)] for each in years]
        factor = math.exp(-sum(rates)) if self.form == "trend" else math.prod(1 - rate for rate in rates)
        return factor if year >= base_year else 1 / factor

    def describe(self) -> str:
        """In words, as reports show it."""
        rates = self.source if isinstance(self.rates, Mapping) else f"{self.rates:g} a year"
        return f"improvement {self.form} ({rates})"

    def __repr__(self) -> str:
        return f"<{self.describe()}>"


@dataclass(frozen=True, repr=False)
class ImprovedMortality(ByEntryAge):
    """`base` holds in `base_year` and gets the `improvement` from then on; the life enters in `start_year`."""

    base: Mortality
    improvement: Improvement
    base_year: int
    start_year: int

    def __post_init__(self) -> None:
        for field in ("base_year", "start_year"):
            object.__setattr__(self, field, _calendar_year(field, getattr(self, field)))

    def _build_table(self, entry: int) -> LifeTable:
        table = yearly_table(self.base, entry)
        ages = range(int(table.first_age), int(table.first_age) + len(table.q))
        years = (self.start_year + max(age - entry, 0) for age in ages)
        factors = [
            self.improvement.factor(age, self.base_year, year) for age, year in zip(ages, years, strict=True)
        ]
        return _scaled(table, factors, table.first_age)

    def describe(self) -> str:
        return (
            f"{self.base.describe()}; {self.improvement.describe()} from {self.base_year}, "
            f"entry in {self.start_year}"
        )


@dataclass(frozen=True, repr=False)
class AdjustedMortality(ByEntryAge):
    """`multiplier` times the q of a life that is `age_shift` years older under `base`."""

    base: Mortality
    multiplier: float = 1.0
    age_shift: int = 0

    def __post_init__(self) -> None:
        checks.number("multiplier", self.multiplier, above=0, at_most=20, hint="Write 1.1 for 110%.")
        shift = checks.whole_number("age_shift", self.age_shift, at_least=-50, at_most=50)
        object.__setattr__(self, "age_shift", shift)

    def _build_table(self, entry: int) -> LifeTable:
        shifted = entry + self.age_shift
        table = yearly_table(self.base, max(shifted, 0))
        table.survival(shifted, 0)  # Refuses an age outside the table.
        later = LifeTable(table.q[int(shifted - table.first_age) :], source=table.source)
        return _scaled(later, [self.multiplier] * len(later.q), entry)

    def cumulative_hazard(self, age: float, years: ArrayLike) -> Floats:
        if isinstance(self.base, CohortTable):
            self.base.cumulative_hazard(age + self.age_shift, years)  # Warns past the projection's end.
        return super().cumulative_hazard(age, years)

    def describe(self) -> str:
        return f"{self.base.describe()}; q times {self.multiplier:g}, ages shifted by {self.age_shift:+d}"


def _scaled(table: LifeTable, factors: list[float], first_age: float) -> LifeTable:
    # A q of 1 closes the table, and must go on doing so.
    q = [1.0 if q == 1 else min(q * factor, 1.0) for q, factor in zip(table.q, factors, strict=True)]
    return LifeTable(q, first_age, table.source)
