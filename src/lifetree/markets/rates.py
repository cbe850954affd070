"""Interest-rate processes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.curves import YieldCurve, known_until

_REACH = 2  # the last forward rate may go on up to this many times the last maturity


@dataclass(frozen=True)
class Vasicek:
    """A rate that starts at `start` and reverts to `mean` at `speed` a year.

    `volatility` is that of its shocks over a year. `source` names where it comes from, for reports.
    """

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
        """The mean of the rate `years` after it was `rate`."""
        return self.mean + (np.asarray(rate, dtype=float) - self.mean) * math.exp(-self.speed * years)

    def next_deviation(self, years: float) -> float:
        """The standard deviation of the rate after `years`."""
        return self.volatility * math.sqrt(-math.expm1(-2 * self.speed * years) / (2 * self.speed))

    def describe(self) -> str:
        """In words, as reports show it."""
        return (
            f"Vasicek, start {self.start:.2%}, mean {self.mean:.2%}, speed {self.speed:.3g}, "
            f"volatility {self.volatility:.2%}"
        )


@dataclass(frozen=True)
class HullWhite:
    """A short rate that moves around the forward rates of `curve`, and reverts to them at `speed` a year.

    `volatility` is that of the continuously compounded short rate. It earns no premium for its risk.
    """

    curve: YieldCurve
    speed: float
    volatility: float

    def __post_init__(self) -> None:
        checks.of_type("curve", self.curve, YieldCurve)
        checks.number("speed", self.speed, at_least=1e-6, at_most=10)
        checks.number("volatility", self.volatility, at_least=0, at_most=0.05, hint="Write 0.008 for 0.8%.")

    @property
    def source(self) -> str:
        return self.curve.source

    def describe(self) -> str:
        """In words, as reports show it."""
        return f"Hull-White, speed {self.speed:.3g}, volatility {self.volatility:.2%}, around a {self.curve.describe()}"


Rate = float | Vasicek | YieldCurve | HullWhite


def curve_of(rate: Rate) -> YieldCurve | None:
    return rate.curve if isinstance(rate, HullWhite) else rate if isinstance(rate, YieldCurve) else None


def is_random(rate: Rate) -> bool:
    return isinstance(rate, Vasicek | HullWhite) and rate.volatility > 0


def check_reach(rate: Rate, years: float) -> None:
    if (curve := curve_of(rate)) and years > _REACH * known_until(curve) + 1e-9:
        raise InputError(
            f"ends too early: its last maturity is {known_until(curve):g} years, but {years:g} are needed, and the "
            "last forward rate goes on for at most as long again. Add maturities, or give ultimate_forward_rate "
            "and convergence_speed.",
            "rate.curve",
        )


def extrapolation_warning(rate: Rate, years: float) -> str | None:
    if (curve := curve_of(rate)) is None or years <= (last := known_until(curve)) + 1e-9:
        return None
    return (
        f"The yield curve ends at year {last:g}, and its last forward rate of "
        f"{curve.forward_rates([last, years])[0]:.2%} is taken to go on up to year {years:g}. Add maturities, or "
        "give ultimate_forward_rate and convergence_speed."
    )


def inflation_assumptions(inflation: float) -> list[tuple[str, str]]:
    return [("Inflation", f"a sure {100 * inflation:g}% a year")] * bool(inflation)
