"""Mortality whose yearly rates depend on the age at entry."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

from numpy.typing import ArrayLike

from lifetree.checks import Floats
from lifetree.mortality.base import Mortality
from lifetree.mortality.table import LifeTable

OLDEST_AGE = 150


class ByEntryAge(Mortality):
    """A life table for each whole age at entry."""

    @abstractmethod
    def _build_table(self, entry: int) -> LifeTable: ...

    @cached_property
    def _tables(self) -> dict[int, LifeTable]:
        return {}

    def table_at(self, age: float) -> LifeTable:
        """The rates, by attained age, of a life that enters at `age`."""
        if (entry := int(age)) not in self._tables:
            self._tables[entry] = self._build_table(entry)
        return self._tables[entry]

    def cumulative_hazard(self, age: float, years: ArrayLike) -> Floats:
        return self.table_at(age).cumulative_hazard(age, years)

    def force(self, age: float, years: ArrayLike) -> Floats:
        return self.table_at(age).force(age, years)

    def for_whole_life(self) -> Mortality:
        return Closed(self)

    def __repr__(self) -> str:
        return f"<{self.describe()}>"


@dataclass(frozen=True, repr=False)
class Closed(ByEntryAge):
    base: ByEntryAge

    def _build_table(self, entry: int) -> LifeTable:
        return self.base.table_at(entry).for_whole_life()

    def for_whole_life(self) -> Mortality:
        return self

    def describe(self) -> str:
        return f"{self.base.describe()}; closed with q = 1 after its last age"


def yearly_table(mortality: Mortality, entry: int) -> LifeTable:
    """Any mortality as yearly rates for a life that enters at that age."""
    if isinstance(mortality, LifeTable):
        return mortality
    if isinstance(mortality, ByEntryAge):
        return mortality.table_at(entry)
    q = mortality.death_probabilities(entry, max(OLDEST_AGE - entry, 1))
    return LifeTable(q.tolist(), entry, mortality.describe())
