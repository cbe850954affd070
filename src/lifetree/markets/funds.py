"""Laws of a fund's return. Trees and lattices take those of different steps as independent."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.compounding import compounded_returns

_FRACTION = "Give it as a fraction: 0.18 for 18%."


@dataclass(frozen=True)
class Fund(ABC):
    """The law of a fund's simple return. `source` says where the parameters come from."""

    source: str = field(default="", compare=False, kw_only=True)

    @abstractmethod
    def moments(self, years: float = 1.0) -> Moments:
        """The four moments of the simple return over `years`."""

    @abstractmethod
    def returns_at(self, scores: Floats, years: float = 1.0) -> Floats:
        """The return over `years` at the quantiles where a standard normal variable has `scores`."""

    @abstractmethod
    def describe(self) -> str:
        """In words, as reports show it."""


@dataclass(frozen=True)
class Moments(Fund):
    """A yearly simple return known by its `mean`, `volatility`, `skewness` and `kurtosis`, which is 3 for a normal law.

    `source` names where it comes from, for reports.
    """

    mean: float
    volatility: float
    skewness: float = 0.0
    kurtosis: float = 3.0

    def __post_init__(self) -> None:
        checks.number("mean", self.mean, above=-1)
        checks.number("volatility", self.volatility, above=0)
        least = checks.number("skewness", self.skewness) ** 2 + 1
        hint = "No law has a kurtosis below skewness^2 + 1; a normal law has 3."
        checks.number("kurtosis", self.kurtosis, at_least=least, hint=hint)

    def moments(self, years: float = 1.0) -> Moments:
        if years == 1:
            return self
        spread = self.volatility / (1 + self.mean)
        second, third, fourth = spread**2, self.skewness * spread**3, self.kurtosis * spread**4
        excesses = (second, 3 * second + third, 6 * second + 4 * third + fourth)
        try:
            return compounded_moments(
                (1 + self.mean) ** years, [years * math.log1p(each) for each in excesses]
            )
        except InputError:
            raise InputError(
                f"no independent returns over steps of {years:.4g} years compound to these yearly moments. "
                "Use longer steps or a lognormal fund."
            ) from None

    def returns_at(self, scores: Floats, years: float = 1.0) -> Floats:
        from lifetree.markets.johnson import johnson_curve

        if years > 1:  # the Johnson curve of the compounded moments would have far too many crashes
            return np.maximum(compounded_returns(self.returns_at, scores, years), WORST_RETURN)
        step = self.moments(years)
        standard = johnson_curve(step.skewness, step.kurtosis)(scores)
        return np.maximum(step.mean + step.volatility * standard, WORST_RETURN)

    def describe(self) -> str:
        return (
            f"yearly return with mean {self.mean:.2%}, volatility {self.volatility:.2%}, "
            f"skewness {self.skewness:.3g}, kurtosis {self.kurtosis:.3g}"
        )


_ROUNDING = 1e-9
WORST_RETURN = -0.999  # a price stays positive


def compounded_moments(growth: float, log_powers: Sequence[float]) -> Moments:
    """Moments of a return, from its mean gross value and ln E[(gross / mean)^k] for k = 2, 3, 4."""
    second, third, fourth = (math.expm1(each) for each in log_powers)
    return Moments(
        growth - 1,
        growth * math.sqrt(second),
        (third - 3 * second) / second**1.5,
        (fourth - 4 * third + 6 * second) / second**2,
    )


@dataclass(frozen=True)
class Lognormal(Fund):
    """Geometric Brownian motion: the expected price grows as exp(`drift` years).

    `volatility` is the standard deviation of a year's log return. `source` names where it comes from, for reports.
    """

    drift: float
    volatility: float

    def __post_init__(self) -> None:
        checks.yearly_rate("drift", self.drift)
        checks.number("volatility", self.volatility, at_least=0, at_most=2, hint=_FRACTION)

    def moments(self, years: float = 1.0) -> Moments:
        growth, excess = math.exp(self.drift * years), math.expm1(self.volatility**2 * years)
        kurtosis = 3 + excess * (16 + excess * (15 + excess * (6 + excess)))
        return Moments(growth - 1, growth * math.sqrt(excess), (excess + 3) * math.sqrt(excess), kurtosis)

    def returns_at(self, scores: Floats, years: float = 1.0) -> Floats:
        trend = (self.drift - self.volatility**2 / 2) * years
        return np.expm1(trend + self.volatility * math.sqrt(years) * scores)

    def describe(self) -> str:
        return f"lognormal, drift {self.drift:.2%}, volatility {self.volatility:.2%}"


@dataclass(frozen=True)
class Discrete(Fund):
    """The `returns` of one step and their `probabilities`, used as given whatever the step's length.

    `source` names where it comes from, for reports.
    """

    returns: Sequence[float]
    probabilities: Sequence[float]

    def __post_init__(self) -> None:
        returns = checks.numbers("returns", self.returns, above=-1, hint=_FRACTION)
        chances = checks.numbers("probabilities", self.probabilities, above=0, at_most=1)
        if len(chances) != len(returns):
            raise InputError(
                f"has {len(chances)} entries; give one for each of the {len(returns)} returns.",
                "probabilities",
            )
        if abs(sum(chances) - 1) > 1e-9:
            raise InputError(f"sum to {sum(chances):.10g}; make them sum to 1.", "probabilities")
        object.__setattr__(self, "returns", returns)
        object.__setattr__(self, "probabilities", chances)

    def moments(self, years: float = 1.0) -> Moments:
        mean = float(np.dot(self.probabilities, self.returns))
        second, third, fourth = (
            np.dot(self.probabilities, (np.array(self.returns) - mean) ** k) for k in (2, 3, 4)
        )
        skewness = float(third / second**1.5)
        # Two returns sit exactly on the kurtosis limit, where rounding could cross it.
        return Moments(mean, math.sqrt(second), skewness, max(float(fourth / second**2), skewness**2 + 1))

    def returns_at(self, scores: Floats, years: float = 1.0) -> Floats:
        from scipy.special import ndtri

        order = np.argsort(self.returns)
        edges = ndtri(np.cumsum(np.array(self.probabilities)[order])[:-1])
        return np.array(self.returns)[order][np.searchsorted(edges, scores)]

    def describe(self) -> str:
        pairs = zip(self.returns, self.probabilities, strict=True)
        return "returns per step " + ", ".join(
            f"{value:+.4g} (chance {chance:.4g})" for value, chance in pairs
        )


def check_risky(field: str, fund: Fund) -> None:
    """For a market in which one can trade."""
    if isinstance(fund, Lognormal) and not fund.volatility:
        raise InputError(
            "is 0, which makes the fund a second kind of cash; give a number above 0.", f"{field}.volatility"
        )


def checked_correlation(correlation: ArrayLike, size: int) -> tuple[tuple[float, ...], ...]:
    rows = [
        checks.numbers("fund_correlation", row) for row in np.atleast_1d(np.array(correlation, dtype=object))
    ]
    if [len(row) for row in rows] != [size] * size:
        raise InputError(
            f"give {size} rows of {size} numbers, the market's own fund first.", "fund_correlation"
        )
    matrix = np.array(rows)
    if np.abs(matrix - matrix.T).max() > _ROUNDING or np.abs(np.diag(matrix) - 1).max() > _ROUNDING:
        raise InputError("give a symmetric matrix with ones on its diagonal.", "fund_correlation")
    if np.linalg.eigvalsh(matrix)[0] <= _ROUNDING:
        raise InputError(
            "is not positive definite: no distinct funds have these correlations. Move them towards 0.",
            "fund_correlation",
        )
    return tuple(rows)
