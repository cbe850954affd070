"""Parametric laws of mortality."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats
from lifetree.mortality.base import Mortality


@dataclass(frozen=True)
class Gompertz(Mortality):
    """Force of mortality exp((age - `mode`) / `dispersion`) / `dispersion`. Both are in years."""

    mode: float
    dispersion: float

    def __post_init__(self) -> None:
        checks.number("mode", self.mode, above=0)
        checks.number("dispersion", self.dispersion, above=0)

    def cumulative_hazard(self, age: float, years: ArrayLike) -> Floats:
        elapsed = np.asarray(years, dtype=float)
        return self.dispersion * self.force(age, elapsed) * -np.expm1(-elapsed / self.dispersion)

    def force(self, age: float, years: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return (
                np.exp((age + np.asarray(years, dtype=float) - self.mode) / self.dispersion) / self.dispersion
            )

    def describe(self) -> str:
        return f"Gompertz law, modal age {self.mode:g}, dispersion {self.dispersion:g}"


@dataclass(frozen=True)
class Makeham(Mortality):
    """Force of mortality `a` + `b` times `c` to the power of the age."""

    a: float
    b: float
    c: float

    def __post_init__(self) -> None:
        checks.number("a", self.a, at_least=0)
        checks.number("b", self.b, above=0)
        checks.number("c", self.c, above=1, hint="Mortality must grow with age.")

    def cumulative_hazard(self, age: float, years: ArrayLike) -> Floats:
        elapsed, growth = np.asarray(years, dtype=float), np.log(self.c)
        with np.errstate(over="ignore"):
            return self.a * elapsed + self.b * np.exp(growth * age) * np.expm1(growth * elapsed) / growth

    def force(self, age: float, years: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return self.a + self.b * self.c ** (age + np.asarray(years, dtype=float))

    def describe(self) -> str:
        return f"Makeham law, force {self.a:g} + {self.b:g} * {self.c:g}^age"
