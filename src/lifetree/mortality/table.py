"""Life tables by attained age."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.mortality.base import Mortality

_AGE_ROUNDING = 1e-9


@dataclass(frozen=True, repr=False)
class LifeTable(Mortality):
    """One-year death probabilities `q` from `first_age` on.

    The force is constant within each year of age. `source` names where it comes from, for reports.
    """

    q: Sequence[float]
    first_age: float = 0
    source: str = "given death probabilities"

    def __post_init__(self) -> None:
        hint = "Death probabilities are fractions; divide per-mille figures by 1000."
        object.__setattr__(self, "q", checks.numbers("q", self.q, at_least=0, at_most=1, hint=hint))
        checks.number("first_age", self.first_age, at_least=0)

    @property
    def last_age(self) -> float:
        return self.first_age + len(self.q) - 1

    def for_whole_life(self) -> LifeTable:
        if self.q[-1] == 1:
            return self
        source = f"{self.source}; closed with q = 1 at age {self.last_age + 1:g}"
        return replace(self, q=(*self.q, 1.0), source=source)

    def cumulative_hazard(self, age: float, years: ArrayLike) -> Floats:
        entry, reached = self._positions(age, years)
        forces = self._forces[int(entry) :]
        spans = np.ones(len(forces))
        spans[0] -= entry % 1
        at_birthdays = np.concatenate([[0.0], np.cumsum(forces * spans)])
        year = np.minimum(reached.astype(int) - int(entry), len(forces) - 1)
        into_year = reached - np.maximum(year + int(entry), entry)
        return at_birthdays[year] + np.where(into_year > 0, forces[year], 0.0) * into_year

    def force(self, age: float, years: ArrayLike) -> Floats:
        _, reached = self._positions(age, years)
        return self._forces[np.minimum(reached.astype(int), len(self.q) - 1)]

    def describe(self) -> str:
        return f"Life table, ages {self.first_age:g} to {self.last_age:g}: {self.source}"

    def __repr__(self) -> str:
        return f"<{self.describe()}>"

    @cached_property
    def _forces(self) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.log1p(-np.array(self.q))

    def _positions(self, age: float, years: ArrayLike) -> tuple[float, Floats]:
        """Entry and reached ages, in years past the table's first age."""
        entry = age - self.first_age
        reached = entry + np.asarray(years, dtype=float)
        runs_out = self.q[-1] < 1 and reached.max(initial=0) > len(self.q) + _AGE_ROUNDING
        if not 0 <= entry < len(self.q) or runs_out:
            last_needed = max(age, np.ceil(self.first_age + reached.max(initial=0)) - 1)
            raise InputError(
                f"death probabilities are needed for ages {age:g} to {last_needed:g}, but the mortality "
                f"({self.source}) covers ages {self.first_age:g} to {self.last_age:g}. "
                "Change the age or the term, or give a table that covers them."
            )
        return entry, reached
