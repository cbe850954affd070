"""One permanent shock to everyone's mortality (Chen, Hieber and Klein, 2019)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, log_ndtr, ndtr, ndtri, roots_legendre, softmax

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import SolveError
from lifetree.mortality.base import Mortality

# A rule reaches out to where the density has fallen by the factor exp(-_REACH).
_REACH = 36.0


@dataclass(frozen=True)
class LongevityShock:
    """Multiplies the force of mortality by 1 - shock.

    The shock is normal with this `mean` and `sd`, conditioned on being below 1.
    """

    mean: float = 0.0
    sd: float = 0.0

    def __post_init__(self) -> None:
        hint = "The shock is the fraction by which mortality falls: write 0.08 for 8%."
        checks.number("mean", self.mean, above=-1, below=1, hint=hint)
        checks.number("sd", self.sd, at_least=0, at_most=1, hint=hint)

    @classmethod
    def from_stress(
        cls, mortality: Mortality, age: float, stress: float = 0.2, level: float = 0.995, years: int = 55
    ) -> LongevityShock:
        """The shock with the least `stress_misfit`, for `mortality` over `years` from `age`.

        Its quantile at `level` is to cut each q by `stress`. The defaults are the Solvency II longevity stress.
        """
        from scipy.optimize import least_squares

        curves = stress_curves(mortality, age, stress, level, years)
        fit = least_squares(
            lambda point: cls(*point)._stress_residuals(*curves, level),
            [0.0, min(stress / ndtri(level), 0.5)],
            bounds=([-0.99, 0.0], [0.99, 1.0]),
            xtol=1e-14,
            ftol=1e-14,
            gtol=1e-14,
        )
        if not fit.success:
            raise SolveError(f"No shock could be fitted to the stress ({fit.message}) Give its mean and sd.")
        return cls(*fit.x.tolist())

    def stress_misfit(
        self, mortality: Mortality, age: float, stress: float = 0.2, level: float = 0.995, years: int = 55
    ) -> float:
        """Squared misses of mean survival from the plain curve, and of its `level` from the stressed one.

        The curves are those of `mortality` over `years` from `age`, and the second has each q cut by `stress`.
        """
        curves = stress_curves(mortality, age, stress, level, years)
        return float(np.sum(self._stress_residuals(*curves, level) ** 2))

    @property
    def is_random(self) -> bool:
        # A narrower shock changes no figure, and rounding would swamp its quadrature.
        return self.sd > 1e-8

    def quantile(self, level: ArrayLike) -> Floats:
        """The shock that is not exceeded with the chance `level`."""
        if not self.is_random:
            return np.full(np.shape(level), float(self.mean))
        return self.mean + self.sd * ndtri(np.asarray(level) * ndtr((1 - self.mean) / self.sd))

    def drawn_factors(self, count: int, random: np.random.Generator) -> Floats:
        """`count` values of 1 - shock, drawn with the generator `random`."""
        return 1 - self.quantile(np.maximum(random.random(count), 1e-300))

    def log_survival(self, hazard: ArrayLike) -> Floats:
        """The logarithm of mean survival, for an unshocked cumulative `hazard`."""
        hazard = np.asarray(hazard, dtype=float)
        if not self.is_random:
            return -(1 - self.mean) * hazard
        cut, spread = (1 - self.mean) / self.sd, self.sd * hazard
        with np.errstate(all="ignore"):
            body = spread * (spread / 2 - cut) + log_ndtr(cut - spread)
            # Far out, survival comes from shocks near 1, and the terms of `body` cancel.
            tail = np.log(erfcx((spread - cut) / np.sqrt(2)) / 2) - cut**2 / 2
        return np.where(spread < cut, body, tail) - log_ndtr(cut)

    def survival(self, hazard: ArrayLike) -> Floats:
        """Mean survival, for an unshocked cumulative `hazard`."""
        return np.exp(self.log_survival(hazard))

    def factor_quadrature(self, count: int, survived: ArrayLike = 0.0) -> tuple[Floats, Floats]:
        """`count` values of 1 - shock and their probabilities, given that a life `survived` that finite hazard."""
        hazard = np.asarray(survived, dtype=float)[..., None]
        if not self.is_random:
            return np.full_like(hazard, 1 - self.mean), np.ones_like(hazard)
        centre = 1 - self.mean - hazard * self.sd**2
        peak, span = np.maximum(centre, 0), 2 * _REACH * self.sd**2
        gap = peak - centre
        low, high = np.maximum(peak - np.sqrt(span), 0), peak + span / (np.sqrt(gap**2 + span) + gap)
        nodes, weights = roots_legendre(count)
        factors = low + (high - low) * (nodes + 1) / 2
        log_density = -(factors - peak) * (factors - peak + 2 * gap) / (2 * self.sd**2)
        return factors, softmax(log_density + np.log(weights), axis=-1)

    def describe(self) -> str:
        """In words, as reports show it."""
        if self.mean == self.sd == 0:
            return "none"
        return f"mortality falls by a normal fraction with mean {self.mean:.4g} and sd {self.sd:.4g}"

    def _stress_residuals(self, hazard: Floats, stressed: Floats, level: float) -> Floats:
        at_level = np.exp(-(1 - self.quantile(level)) * hazard)
        return np.concatenate([np.exp(-hazard) - self.survival(hazard), stressed - at_level])


def stress_curves(
    mortality: Mortality, age: float, stress: float, level: float, years: int
) -> tuple[Floats, Floats]:
    """The plain cumulative hazard and the stressed survival, at the end of each year."""
    checks.number("stress", stress, above=0, below=1, hint="Write 0.2 for a cut of 20%.")
    checks.number("level", level, above=0.5, below=1)
    years = checks.whole_number("years", years, at_least=2, at_most=200)
    whole_life = mortality.for_whole_life()
    hazard = whole_life.cumulative_hazard(age, np.arange(1.0, years + 1))
    stressed = np.cumprod(1 - (1 - stress) * whole_life.death_probabilities(age, years))
    return hazard, stressed.astype(float)
