"""Benefit formulas: what a contract owes on death or at maturity, given the fund's path."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.life import SEXES, Life
from lifetree.errors import InputError, located


@dataclass(frozen=True)
class AgeBands:
    """A factor by age. Band i runs from `from_age[i]` to the next band; the last has no end.

    Give `factors`, or `female` and `male`.
    """

    from_age: Sequence[float]
    factors: Sequence[float] | None = None
    female: Sequence[float] | None = None
    male: Sequence[float] | None = None

    def __post_init__(self) -> None:
        ages = checks.numbers("from_age", self.from_age, at_least=0)
        if any(later <= earlier for earlier, later in pairwise(ages)):
            raise InputError("must rise; give each band's first age, youngest first.", "from_age")
        object.__setattr__(self, "from_age", ages)
        if not self._rows or ("factors" in self._rows and len(self._rows) > 1):
            raise InputError("give either this list, or the lists female and male.", "factors")
        for name, row in self._rows.items():
            factors = checks.numbers(name, row, at_least=0)
            if len(factors) != len(ages):
                raise InputError(f"has {len(factors)} entries; give one for each of {len(ages)} bands.", name)
            object.__setattr__(self, name, factors)

    @property
    def _rows(self) -> dict[str, Sequence[float]]:
        return {name: row for name in ("factors", *SEXES) if (row := getattr(self, name)) is not None}

    def at(self, age: float, sex: str | None = None) -> float:
        row = self._rows.get("factors") or self._rows.get(sex or "")
        if row is None:
            raise InputError(
                f"has bands for {' and '.join(self._rows)}, but the insured's sex is {sex or 'not given'}. "
                "Give the sex, and bands for it."
            )
        if age < self.from_age[0]:
            raise InputError(f"starts at age {self.from_age[0]:g}; add a band that covers age {age:g}.")
        return row[bisect_right(self.from_age, age) - 1]

    def __str__(self) -> str:
        def listed(values: Sequence[float]) -> str:
            return ", ".join(f"{value:g}" for value in values)

        rows = "; ".join(f"{name} {listed(row)}" for name, row in self._rows.items())
        return f"(from ages {listed(self.from_age)}: {rows})"


@dataclass(frozen=True)
class Claim:
    """A benefit that falls due at the last of `times`. The others are the dates of the client's `payments`.

    `paths` has a row per scenario, with the fund's price at each of `times`.
    """

    paths: Floats
    times: Floats
    payments: Floats
    life: Life

    @property
    def deposit(self) -> float:
        return float(self.payments[0])

    @property
    def year(self) -> int:
        """The contract year, counted from 1."""
        return math.ceil(self.times[-1])

    def accrual(self, rate: float) -> Floats:
        """What one unit of each payment has grown to at `rate`."""
        return (1.0 + rate) ** (self.times[-1] - self.times[:-1])

    def factor(self, factor: float | AgeBands) -> float:
        """Bands go by the age at the start of the year, as the death probability does."""
        if not isinstance(factor, AgeBands):
            return factor
        with located("factor"):
            return factor.at(self.life.age + self.year - 1, self.life.sex)


class Benefit(ABC):
    """A formula for the amount owed."""

    path_dependent: ClassVar[bool] = True  # whether the amount depends on the fund at all
    follows_deposit: ClassVar[bool] = True
    ignores_premiums: ClassVar[bool] = False  # though it follows the deposit

    @abstractmethod
    def amounts(self, claim: Claim) -> Floats | float:
        """The amount for each of the claim's paths, or one amount for all."""

    @abstractmethod
    def describe(self) -> str: ...


@dataclass(frozen=True)
class _Formula(Benefit):
    """A built-in benefit. A field's name settles its limits, so they are the same in every formula."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            name, value = field.name, getattr(self, field.name)
            if name == "rate":
                checks.yearly_rate(name, value)
            elif name == "observation":
                object.__setattr__(self, name, checks.whole_number(name, value))
            elif name == "invested":
                checks.number(name, value, above=0, at_most=2, hint="Write 0.98 for 98%.")
            elif not (name == "factor" and isinstance(value, AgeBands)):
                checks.number(name, value, at_least=0)


@dataclass(frozen=True)
class Fixed(_Formula):
    """One amount, whatever the fund does."""

    amount: float
    path_dependent = follows_deposit = False

    def amounts(self, claim: Claim) -> float:
        return self.amount

    def describe(self) -> str:
        return f"a fixed {self.amount:,.2f}"


@dataclass(frozen=True)
class Contributions(_Formula):
    """`factor` times all that the client has paid."""

    factor: float | AgeBands = 1.0
    path_dependent = False

    def amounts(self, claim: Claim) -> float:
        return claim.factor(self.factor) * float(claim.payments.sum())

    def describe(self) -> str:
        return f"{self.factor} times the contributions paid"


@dataclass(frozen=True)
class Portfolio(_Formula):
    """The portfolio's value, and at least `amount`. The program adds the excess."""

    amount: float
    path_dependent = follows_deposit = False

    def amounts(self, claim: Claim) -> float:
        return self.amount

    def describe(self) -> str:
        return f"the portfolio's value, and at least {self.amount:,.2f}"


@dataclass(frozen=True)
class FundLinked(_Formula):
    """`share` times the fund's gain on the deposit, and at least `amount`."""

    amount: float
    share: float
    ignores_premiums = True

    def amounts(self, claim: Claim) -> Floats:
        gain = claim.paths[:, -1] / claim.paths[:, 0] - 1
        return np.maximum(self.amount, self.share * claim.deposit * gain)

    def describe(self) -> str:
        return f"{self.share:g} times the fund's gain on the deposit, and at least {self.amount:,.2f}"


@dataclass(frozen=True)
class UnitsPlusBonus(_Formula):
    """The units bought with `invested` of the deposit, plus a bonus of `factor` times their price.

    The bonus is at most `cap` a unit, in the currency of the fund's price.
    """

    invested: float
    factor: float | AgeBands
    cap: float
    ignores_premiums = True

    def amounts(self, claim: Claim) -> Floats:
        units, price = self.invested * claim.deposit / claim.paths[:, 0], claim.paths[:, -1]
        return units * (price + np.minimum(claim.factor(self.factor) * price, self.cap))

    def describe(self) -> str:
        return (
            f"the units bought with {100 * self.invested:g}% of the deposit, plus a bonus of {self.factor} "
            f"times their price, at most {self.cap:g} a unit"
        )


@dataclass(frozen=True)
class AnnualIncrease(_Formula):
    """Every contribution with interest at `rate`."""

    rate: float
    path_dependent = False

    def amounts(self, claim: Claim) -> float:
        return float(claim.payments @ claim.accrual(self.rate))

    def describe(self) -> str:
        return f"the contributions with interest of {100 * self.rate:g}% a year"


@dataclass(frozen=True)
class YieldToMaturity(_Formula):
    """`factor` times the contributions, each grown by the better of the fund and `rate`."""

    rate: float
    factor: float | AgeBands = 1.0

    def amounts(self, claim: Claim) -> Floats:
        growth = np.maximum(claim.paths[:, -1:] / claim.paths[:, :-1], claim.accrual(self.rate))
        return claim.factor(self.factor) * (growth @ claim.payments)

    def describe(self) -> str:
        return (
            f"{self.factor} times the contributions, each grown by the better of the fund and "
            f"{100 * self.rate:g}% a year"
        )


@dataclass(frozen=True)
class HighWater(_Formula):
    """The units at their highest price up to year `observation`, or `share` of the highest from then on.

    The price is observed on each anniversary and when the benefit falls due.
    """

    invested: float
    observation: int
    share: float
    ignores_premiums = True

    def amounts(self, claim: Claim) -> Floats:
        times = claim.times
        observed = (times % 1 == 0) | (times == times[-1])
        early = claim.paths[:, observed & (times <= self.observation)].max(axis=1)
        late = claim.paths[:, observed & (times >= self.observation)].max(axis=1, initial=0)
        return self.invested * claim.deposit / claim.paths[:, 0] * np.maximum(early, self.share * late)

    def describe(self) -> str:
        return (
            f"the units bought with {100 * self.invested:g}% of the deposit, at the better of their highest "
            f"price up to year {self.observation} and {100 * self.share:g}% of their highest from then on"
        )


@dataclass(frozen=True)
class CustomBenefit(Benefit):
    """Your own function of one path: the fund's prices on each premium date from time 0, and at the payment.

    A `vectorised` function takes all paths at once, one a row, and returns an amount for each.
    """

    function: Callable[[Floats], Any]
    vectorised: bool = False
    follows_deposit = False  # the function sees only prices

    def amounts(self, claim: Claim) -> Floats:
        paths = claim.paths.copy()  # the function may write to its argument
        found = self.function(paths) if self.vectorised else [self.function(path) for path in paths]
        try:
            return np.asarray(found, dtype=float).reshape(len(paths))
        except (TypeError, ValueError):
            raise InputError(f"{self.describe()} must return one number for each path.") from None

    def describe(self) -> str:
        return f"the Python function {getattr(self.function, '__name__', type(self.function).__name__)}"


def as_benefit(given: object) -> Benefit:
    if isinstance(given, Benefit):
        return given
    if callable(given) and not isinstance(given, type):
        return CustomBenefit(given)
    raise InputError(f"is {given!r}; give a formula such as Fixed(1000), or a function of the path.")
