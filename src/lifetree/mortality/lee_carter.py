"""Lee and Carter's model, ln m(x, t) = a(x) + b(x) k(t), with k a random walk with drift."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError, SolveError
from lifetree.mortality.base import Mortality
from lifetree.mortality.by_entry import ByEntryAge, Closed
from lifetree.mortality.cohort import AdjustedMortality
from lifetree.mortality.table import LifeTable

LAST_AGE = 120
_AGES_FOR_THE_SLOPE, _HIGHEST_RATE = 10, 0.99
_MOST_ROUNDS, _SETTLED = 5_000, 1e-10


@dataclass(frozen=True, repr=False)
class LeeCarter(ByEntryAge):
    """The projected table of those who enter in `start_year`. Tontines also draw paths of k around it.

    `a` and `b` run over the ages from `first_age`, and `k` over the years from `first_year`. After those, k goes on
    by its `drift`. Above the last age, each year's rates follow a logistic curve whose slope is that of the last ten
    ages, and everyone dies at 120. `source` names where it comes from, for reports.
    """

    a: Sequence[float]
    b: Sequence[float]
    k: Sequence[float]
    first_age: int
    first_year: int
    start_year: int
    source: str = "given parameters"

    def __post_init__(self) -> None:
        for name in ("a", "b", "k"):
            object.__setattr__(self, name, checks.numbers(name, getattr(self, name)))
        if len(self.a) != len(self.b) or len(self.a) < 2 or len(self.k) < 3:
            raise InputError("give a and b for the same 2 or more ages, and k for 3 or more years.", "b")
        object.__setattr__(
            self,
            "first_age",
            checks.whole_number("first_age", self.first_age, at_most=LAST_AGE - len(self.a)),
        )
        object.__setattr__(self, "first_year", checks.whole_number("first_year", self.first_year))
        year = checks.whole_number("start_year", self.start_year, at_least=self.first_year, at_most=2500)
        object.__setattr__(self, "start_year", year)

    @property
    def drift(self) -> float:
        """The mean of k's yearly changes."""
        return (self.k[-1] - self.k[0]) / (len(self.k) - 1)

    @property
    def volatility(self) -> float:
        """Their standard deviation, with the divisor n - 1."""
        return float(np.diff(self.k).std(ddof=1))

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.a) - 1

    @property
    def last_year(self) -> int:
        return self.first_year + len(self.k) - 1

    def describe(self) -> str:
        return (
            f"Lee-Carter projection for entry in {self.start_year}, fitted to ages {self.first_age} to {self.last_age} in "
            f"{self.first_year} to {self.last_year}, logistic from there to age {LAST_AGE}: {self.source}"
        )

    def _build_table(self, entry: int) -> LifeTable:
        from scipy.special import expit, logit

        ages = np.arange(min(max(entry, self.first_age), LAST_AGE - 1), LAST_AGE)
        years = self.start_year + np.maximum(ages - entry, 0)
        fitted = np.array(self.k)[np.minimum(years, self.last_year) - self.first_year]
        k, a, b = (
            fitted + self.drift * np.maximum(years - self.last_year, 0),
            np.array(self.a),
            np.array(self.b),
        )
        place = np.minimum(ages - self.first_age, len(a) - 1)
        rates, oldest = (
            np.exp(a[place] + b[place] * k),
            np.exp(a[:, None] + np.outer(b, k))[-_AGES_FOR_THE_SLOPE:],
        )
        slope = np.polyfit(np.arange(len(oldest)), logit(np.minimum(oldest, _HIGHEST_RATE)), 1)[0].clip(0)
        beyond = expit(logit(np.minimum(rates, _HIGHEST_RATE)) + slope * (ages - self.last_age))
        q = -np.expm1(-np.where(ages > self.last_age, beyond, rates))
        return LifeTable([*q.tolist(), 1.0], LAST_AGE - len(ages), self.describe())


class Trend(NamedTuple):
    """How a life's force of mortality may stray from its projection. Both run over the years from entry."""

    sensitivity: Floats  # of the log force to a standard random walk: b times the volatility of k
    years_ahead: Floats  # the variance of that walk: the years since the last data

    def log_factors(self, scores: Floats) -> Floats:
        """From standard normal `scores[year, path]`, the log of what multiplies the force. It has the same shape."""
        steps = np.sqrt(np.diff(self.years_ahead, prepend=0))[:, None] * scores
        return self.sensitivity[:, None] * np.cumsum(steps, axis=0)


def trend_of(mortality: Mortality, age: float, years: int) -> Trend | None:
    """None for a mortality whose course is sure. Ages above the fitted ones move as the last of those does."""
    if isinstance(mortality, Closed | AdjustedMortality):
        return trend_of(mortality.base, age + getattr(mortality, "age_shift", 0), years)
    if not isinstance(mortality, LeeCarter):
        return None
    place = np.clip(int(age) - mortality.first_age + np.arange(years), 0, len(mortality.b) - 1)
    ahead = np.maximum(mortality.start_year + np.arange(float(years)) - mortality.last_year, 0)
    return Trend(np.array(mortality.b)[place] * mortality.volatility, ahead)


def poisson_fit(deaths: Floats, exposures: Floats) -> tuple[Floats, Floats, Floats]:
    """a, b and k by maximum likelihood (Brouhns, Denuit and Vermunt, 2002), for arrays of shape (ages, years).

        deaths ~ Poisson(exposures * exp(a + b k)),   sum of b = 1,   sum of k = 0

    Each round solves for a exactly, and then takes one Newton step in each k and in each b.
    """
    a = np.log(deaths.sum(axis=1) / exposures.sum(axis=1))
    k = np.log(deaths.sum(axis=0) / (np.exp(a) @ exposures)) * len(a)
    b, before = np.full(len(a), 1 / len(a)), np.zeros(deaths.shape)

    def expected() -> Floats:
        return exposures * np.exp(a[:, None] + np.outer(b, k))

    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            a = a + np.log(deaths.sum(axis=1) / expected().sum(axis=1))
            k = k + b @ (deaths - expected()) / (b**2 @ expected())
            b = b + (deaths - expected()) @ k / (expected() @ k**2)
            a, b, k = a + b * k.mean(), b / b.sum(), (k - k.mean()) * b.sum()
            if np.abs((logs := a[:, None] + np.outer(b, k)) - before).max() < _SETTLED:
                return a, b, k
            before = logs
    raise SolveError("The Lee-Carter fit did not settle. Fit ages with more deaths, or more years.")
