"""Today's yield curve, between and beyond its given maturities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError

_LARGEST_USUAL_RATE, _LONGEST_MATURITY = 0.25, 200


@dataclass(frozen=True, repr=False)
class YieldCurve:
    """Annual effective spot `rates` at `maturities` in years, with a constant forward rate between them.

    With `ultimate_forward_rate` and `convergence_speed` the curve is Smith and Wilson's; without, the last forward
    rate goes on. Maturities beyond `last_liquid_point` are left out. `percent` gives the unit of the rates; without
    it they are fractions, and one beyond 25% is refused. `source` names where it comes from, for reports.
    """

    maturities: Sequence[float]
    rates: Sequence[float]
    ultimate_forward_rate: float | None = None
    convergence_speed: float | None = None
    _: KW_ONLY
    last_liquid_point: float | None = None
    percent: bool | None = None
    source: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        maturities = checks.numbers(
            "maturities", self.maturities, above=0, at_most=_LONGEST_MATURITY, hint="Maturities are in years."
        )
        rates = self._fractions()
        if len(rates) != len(maturities):
            raise InputError(
                f"has {len(rates)} entries; give one for each of the {len(maturities)} maturities.", "rates"
            )
        pairs = sorted(zip(maturities, rates, strict=True))
        for (earlier, _), (later, _) in pairwise(pairs):
            if later - earlier < 1e-6:
                raise InputError(f"has the maturity {later:g} twice; keep one.", "maturities")
        object.__setattr__(self, "maturities", tuple(maturity for maturity, _ in pairs))
        object.__setattr__(self, "rates", tuple(rate for _, rate in pairs))
        self._check_extrapolation()
        with np.errstate(over="ignore"):
            forwards = self.forward_rates(self._points[0])
        if len(wild := np.flatnonzero(np.abs(forwards) >= 0.9)):
            raise InputError(
                f"imply a forward rate of {forwards[wild[0]]:.0%} up to year {self._points[0][wild[0] + 1]:g}. "
                "Check that rate and its unit.",
                "rates",
            )

    def discount_factors(self, times: ArrayLike) -> Floats:
        """Today's price of one unit that is paid at each of `times`."""
        times, (known, logs) = np.asarray(times, dtype=float), self._points
        if self.ultimate_forward_rate is None:
            last_force = (logs[-2] - logs[-1]) / (known[-1] - known[-2])
            return np.exp(np.interp(times, known, logs) - last_force * np.maximum(times - known[-1], 0))
        prices = (1 + self.ultimate_forward_rate) ** -times * (1 + self._wilson(times) @ self._weights)
        if np.any(prices <= 0):
            raise InputError(
                f"is too low for these rates: the price of a bond that matures in year {times[prices <= 0].min():g} "
                "is not positive. Raise it.",
                "convergence_speed",
            )
        return prices

    def spot_rates(self, times: ArrayLike) -> Floats:
        """The annual effective rate from today to each of `times`, which lie after today."""
        return self.discount_factors(times) ** (-1 / np.asarray(times, dtype=float)) - 1

    def forward_rates(self, times: ArrayLike) -> Floats:
        """The annual effective rate from each of the rising `times` to the next."""
        return np.expm1(-np.diff(np.log(self.discount_factors(times))) / np.diff(np.asarray(times, float)))

    def describe(self) -> str:
        """In words, as reports show it."""
        known = self._points[0][1:]
        first, last = self.spot_rates(known[[0, -1]])
        beyond = "the last forward rate goes on"
        if self.ultimate_forward_rate is not None:
            beyond = (
                f"Smith-Wilson towards {self.ultimate_forward_rate:.2%} at speed {self.convergence_speed:g}"
            )
        return (
            f"yield curve of {len(known)} spot rate(s), from {first:.2%} at year {known[0]:g} to {last:.2%} at "
            f"year {known[-1]:g}; {beyond}"
        )

    def __repr__(self) -> str:
        return f"<{self.describe()}>"

    @cached_property
    def _points(self) -> tuple[Floats, Floats]:
        """Today and the maturities that are used, with the logarithms of their prices."""
        times = np.array([0, *self.maturities], float)
        used = times <= (self.last_liquid_point or np.inf)
        return times[used], (-times * np.log1p([0, *self.rates]))[used]

    @cached_property
    def _weights(self) -> Floats:
        times, logs = (each[1:] for each in self._points)
        wanted = np.expm1(logs + times * np.log1p(self.ultimate_forward_rate or 0))
        return np.linalg.solve(self._wilson(times), wanted)

    def _wilson(self, times: Floats) -> Floats:
        known, speed = self._points[0][1:], self.convergence_speed or 0
        near, far = speed * np.minimum(times[..., None], known), speed * np.maximum(times[..., None], known)
        return near - (np.exp(near - far) - np.exp(-near - far)) / 2

    def _fractions(self) -> tuple[float, ...]:
        rates = checks.numbers("rates", self.rates)
        if self.percent is None:
            if abs(largest := max(rates, key=abs)) > _LARGEST_USUAL_RATE:
                raise InputError(
                    f"look like percent, with a rate of {largest:g}. Write 0.03 for 3%, or set percent = true. If "
                    "they are fractions, set percent = false.",
                    "rates",
                )
        elif checks.true_or_false("percent", self.percent):
            rates = tuple(rate / 100 for rate in rates)
            object.__setattr__(self, "percent", False)  # so that a changed copy does not divide again
        return checks.numbers("rates", rates, above=-1, below=1, hint="Check `percent`.")

    def _check_extrapolation(self) -> None:
        if self.last_liquid_point is not None:
            checks.number("last_liquid_point", self.last_liquid_point, at_least=self.maturities[0])
        if (self.ultimate_forward_rate is None) != (self.convergence_speed is None):
            missing = "ultimate_forward_rate" if self.ultimate_forward_rate is None else "convergence_speed"
            raise InputError("is missing; Smith-Wilson needs both that rate and the speed.", missing)
        if self.ultimate_forward_rate is not None:
            hint = "Write 0.033 for 3.3%."
            checks.number(
                "ultimate_forward_rate", self.ultimate_forward_rate, above=-0.1, below=0.25, hint=hint
            )
            checks.number("convergence_speed", self.convergence_speed, at_least=0.001, at_most=5)


def known_until(curve: YieldCurve) -> float:
    """From when the curve only repeats its last forward rate."""
    return float(curve._points[0][-1]) if curve.ultimate_forward_rate is None else np.inf
