"""What every route returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from lifetree.models.tontine.accounts.course import Course
from lifetree.models.tontine.setting import Setting
from lifetree.models.tontine.strategies.base import Strategy
from lifetree.models.tontine.strategies.running import pool_decision


@dataclass(frozen=True, eq=False)
class Solution:
    method: str
    basis: str  # what it was solved on, in a word
    strategy: Strategy
    course: Course
    certainty_equivalent: float
    bound: float  # NaN for a formula, which is not an optimum
    tolerance: float  # the gap within which the route counts as done
    states: int
    remarks: tuple[str, ...] = ()  # warnings that only the route knows of
    free: Solution | None = None  # without the floor
    seconds: float = 0.0

    @property
    def setting(self) -> Setting:
        """With the terms that were open as they were chosen."""
        return self.strategy.tariff.setting

    @property
    def floor_cost(self) -> float:
        return max(1 - self.certainty_equivalent / self.free.certainty_equivalent, 0.0) if self.free else 0.0

    @property
    def floor_probability(self) -> float:
        return self.course.floor_probability if self.setting.floor_amount else 0.0

    @cached_property
    def bare(self) -> BareSolution:
        free = self.free.strategy if self.free else None
        return BareSolution(
            self.strategy,
            self.basis,
            self.states,
            self.certainty_equivalent,
            self.floor_probability,
            self.floor_cost,
            free,
        )


@dataclass(frozen=True, eq=False)
class BareSolution:
    """A solution without its course: enough to decide, and to be tried on other paths."""

    strategy: Strategy
    basis: str
    states: int
    certainty_equivalent: float
    floor_probability: float
    floor_cost: float
    without_floor: Strategy | None

    @property
    def setting(self) -> Setting:
        return self.strategy.tariff.setting

    def decision(
        self,
        age: float,
        wealth: float,
        alive: int | None = None,
        *,
        rate: float | None = None,
        last_level: float | None = None,
    ) -> dict[str, float]:
        return pool_decision(self.strategy, age, wealth, alive, rate, last_level)
