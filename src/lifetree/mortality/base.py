"""The one mortality type, for tree models and analytic ones alike."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from lifetree.checks import Floats

_MANY_ALIVE = 0.01


class Mortality(ABC):
    """How a life that enters at `age` dies. `years` counts from entry and may be an array."""

    @abstractmethod
    def cumulative_hazard(self, age: float, years: ArrayLike) -> Floats:
        """Minus the logarithm of the chance of surviving `years` from entry at `age`; infinite once death is certain."""

    @abstractmethod
    def force(self, age: float, years: ArrayLike) -> Floats:
        """The force of mortality `years` after entry at `age`."""

    @abstractmethod
    def describe(self) -> str:
        """One line that names the table or law and its source."""

    def for_whole_life(self) -> Mortality:
        """This mortality, closed if need be so that it covers every age."""
        return self

    def survival(self, age: float, years: ArrayLike) -> Floats:
        """The chance of surviving `years` from entry at `age`."""
        return np.exp(-self.cumulative_hazard(age, years))

    def step_death_probabilities(self, age: float, times: ArrayLike) -> Floats:
        """For entry at `age`, the chance of dying between consecutive `times`, given life at the earlier one."""
        hazard = self.cumulative_hazard(age, times)
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(hazard[1:]), 1.0, -np.expm1(-np.diff(hazard)))

    def death_probabilities(self, age: float, term: int) -> Floats:
        """The one-year death probabilities q of the `term` years from entry at `age`."""
        return self.step_death_probabilities(age, np.arange(term + 1.0))


def early_end_warning(mortality: Mortality, age: float, years: float = 130) -> str | None:
    """For a product that pays for life, if the table ends within `years` while many still live."""
    alive = mortality.for_whole_life().survival(age, np.arange(years + 1.0))
    last = np.count_nonzero(alive) - 1
    if last == len(alive) - 1 or alive[last] <= _MANY_ALIVE:
        return None
    return (
        f"The mortality lets nobody live beyond age {age + last:g}, which {alive[last]:.1%} of those aged {age:g} reach, so "
        "payouts are too high. Give a longer table, or fit a law with fit_gompertz."
    )
