"""A rate process laid over the steps of a model.

One mean-reverting factor drives every process. A Vasicek or a constant rate is that factor itself. Around a curve,
the factor is the short rate's distance from its mean, and a step earns the yield of the bond that ends with it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lifetree.checks import Floats
from lifetree.markets.curves import YieldCurve
from lifetree.markets.rates import HullWhite, Rate, Vasicek, curve_of


def factor_of(rate: Rate) -> Vasicek:
    if isinstance(rate, Vasicek):
        return rate
    if isinstance(rate, HullWhite):
        return Vasicek(0.0, 0.0, rate.speed, rate.volatility)
    level = 0.0 if isinstance(rate, YieldCurve) else float(rate)
    return Vasicek(level, level, 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class StepRates:
    """`times` are those of the stages. The last stage has the rate of one more step like its own."""

    process: Rate
    times: Floats

    @cached_property
    def factor(self) -> Vasicek:
        return factor_of(self.process)

    def at(self, stage: int, factor: Floats, reach: Floats | None = None) -> Floats:
        """The annual effective rate of the stage's step, at each value of the factor.

        On a tree or a lattice, `reach` has each value's chance times the discount factor up to there. The rates
        then reprice the curve on those states, and otherwise under the normal law.
        """
        if curve_of(self.process) is None:
            return factor
        years, moved = self._lengths[stage], self._duration(self._lengths[stage]) * factor
        if reach is None:
            level = self._logs[stage] - self._logs[stage + 1] + self._convexity[stage]
        else:
            level = np.log(reach @ np.exp(-moved)) - self._logs[stage + 1]
        return np.expm1((level + moved) / years)

    def forward(self, stage: int) -> float:
        """The curve's rate for the stage's step."""
        return float(np.expm1((self._logs[stage] - self._logs[stage + 1]) / self._lengths[stage]))

    def bond_growth(self, stage: int, rate: Floats, years: Floats) -> Floats:
        """What one unit becomes in bonds that run for `years`, with a row for each `rate` of the stage's step.

        Without a curve, the rate is taken to last.
        """
        if (curve := curve_of(self.process)) is None:
            return (1 + rate[:, None]) ** years
        now, step = self.times[stage], self._lengths[stage]
        of_step, others = self._duration(step), self._duration(years)
        surprise = step * np.log1p(rate) + self._logs[stage + 1] - self._logs[stage]
        forward = self._logs[stage] - np.log(curve.discount_factors(now + years))
        convexity = self.factor.next_deviation(now) ** 2 * others * (others - of_step) / 2
        return np.exp(forward + convexity + surprise[:, None] * others / of_step)

    def earned_in_step(self, years: float, years_left: float) -> float:
        """The interest that one standard shock over `years` adds up to the end of its step, `years_left` later.

        A fund earns it under Hull-White, though the step's bond does not.
        """
        if not isinstance(self.process, HullWhite) or not (deviation := self.factor.next_deviation(years)):
            return 0.0
        meanwhile = (self.factor.volatility * self._duration(years)) ** 2 / 2 / deviation
        return float(meanwhile + deviation * self._duration(years_left))

    @cached_property
    def _lengths(self) -> Floats:
        lengths = np.diff(self.times)
        return np.append(lengths, lengths[-1])

    @cached_property
    def _logs(self) -> Floats:
        """Of the curve's prices for the start of each step, and for the end of the last."""
        curve = curve_of(self.process)
        assert curve is not None
        return np.log(curve.discount_factors(np.append(self.times, self.times[-1] + self._lengths[-1])))

    @cached_property
    def _convexity(self) -> list[float]:
        """Half of what each step adds to the variance of the log discount factor."""
        convexity, covariance = [], 0.0  # of the factor with the interest so far
        for time, years in zip(self.times.tolist(), self._lengths.tolist(), strict=True):
            duration, variance = float(self._duration(years)), self.factor.next_deviation(time) ** 2
            convexity.append(duration * (covariance + duration * variance / 2))
            covariance = np.exp(-self.factor.speed * years) * (covariance + duration * variance)
        return convexity

    def _duration(self, years: ArrayLike) -> Floats:
        return -np.expm1(-self.factor.speed * np.asarray(years, dtype=float)) / self.factor.speed
