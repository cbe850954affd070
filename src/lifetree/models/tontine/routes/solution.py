"""What every route returns."""

from __future__ import annotations

from dataclasses import dataclass

from lifetree.models.tontine.accounts.course import Course
from lifetree.models.tontine.setting import Setting
from lifetree.models.tontine.strategies.base import Strategy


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
