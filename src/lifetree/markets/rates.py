"""Interest-rate processes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats


@dataclass(frozen=True)
class Vasicek:
    """A rate that starts at `start` and reverts to `mean` at `speed` a year."""

    start: float
    mean: float
    speed: float
    volatility: float
    source: str = field(default="", compare=False, kw_only=True)

    def __post_init__(self) -> None:
        checks.yearly_rate("start", self.start)
        checks.yearly_rate("mean", self.mean)
        checks.number("speed", self.speed, above=0)
        checks.number("volatility", self.volatility, at_least=0, below=1)

    def next_mean(self, rate: ArrayLike, years: float) -> Floats:
        return self.mean + (np.asarray(rate, dtype=float) - self.mean) * math.exp(-self.speed * years)

    def next_deviation(self, years: float) -> float:
        return self.volatility * math.sqrt(-math.expm1(-2 * self.speed * years) / (2 * self.speed))

    def describe(self) -> str:
        return (
            f"Vasicek, start {self.start:.2%}, mean {self.mean:.2%}, speed {self.speed:.3g}, "
            f"volatility {self.volatility:.2%}"
        )
