"""Benefit formulas: what a contract owes on death or at maturity, given the fund's path."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.life import SEXES, Life
from lifetree.contracts.memory import Account, Known, Variable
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
        """The amount of the band that holds `age`, for that `sex`."""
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


def _times(factor: float | AgeBands) -> str:
    return "" if factor == 1 else f"{factor if isinstance(factor, AgeBands) else format(factor, 'g')} times "


@dataclass(frozen=True)
class Claim:
    """A benefit that falls due at the last of `times`. The others are the dates of the client's `payments`.

    `paths` has a row per scenario, with the fund's price at each of `times`.
    """

    paths: Floats
    times: Floats
    payments: Floats
    life: Life
    has_premiums: bool  # whether the contract has any, before the claim or after it
    yearly_premium: float  # of the contract year in which it falls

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

    def factor(self, factor: float | AgeBands, name: str = "factor") -> float:
        """Bands go by the age at the start of the year, as the death probability does."""
        if not isinstance(factor, AgeBands):
            return factor
        with located(name):
            return factor.at(self.life.age + self.year - 1, self.life.sex)


class Benefit(ABC):
    """A formula for the amount owed."""

    ignores_premiums: ClassVar[bool] = False  # though it follows the deposit

    @property
    def path_dependent(self) -> bool:
        """Whether the amount depends on the fund's prices at all."""
        return True

    @property
    def follows_deposit(self) -> bool:
        return True

    @property
    def is_linear(self) -> bool:
        """Whether the amount is the largest of some `lines`, so that a linear program can carry its state."""
        return not self.path_dependent

    @property
    def parts(self) -> Sequence[Benefit]:
        """The single formulas that it is made of."""
        return (self,)

    def variables(self, has_premiums: bool) -> Sequence[Variable] | None:
        """What it must remember of the fund's path; None if no few numbers will do. `has_premiums` is about the contract."""
        return None if self.path_dependent else ()

    def recalled(self, known: Known, claim: Claim) -> Floats | float:
        """The amounts from the `known` values of its variables. The paths of the `claim` hold only the first price."""
        return self.amounts(claim)

    def lines(self, known: Known, claim: Claim) -> list[Any]:
        """If it `is_linear`: amounts that are linear and rising in what is `known`, of which the largest is owed.

        They take Pyomo variables too. The `claim` is as in `recalled`.
        """
        return [self.recalled(known, claim)]

    @abstractmethod
    def amounts(self, claim: Claim) -> Floats | float:
        """The amount for each path of the `claim`, or one amount for all."""

    @abstractmethod
    def describe(self) -> str:
        """In words, as reports show it."""


@dataclass(frozen=True)
class Formula(Benefit):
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
            elif name == "of":
                checks.one_of(name, value, ["fund", "portfolio"])
            elif not (name.endswith("factor") and isinstance(value, AgeBands)):
                checks.number(name, value, at_least=0)


class OnLastPrice(Formula):
    """A formula that reads only the first and the last price."""

    def variables(self, has_premiums: bool) -> Sequence[Variable] | None:
        return (Account(),)

    def recalled(self, known: Known, claim: Claim) -> Floats | float:
        account = known[Account()][0]
        growth = account / claim.deposit if claim.deposit else np.ones(len(account))
        paths = claim.paths[0, 0] * np.column_stack([np.ones(len(growth)), growth])
        return self.amounts(dataclasses.replace(claim, paths=paths))


@dataclass(frozen=True)
class Fixed(Formula):
    """One `amount`, whatever the fund does."""

    amount: float
    path_dependent = follows_deposit = False

    def amounts(self, claim: Claim) -> float:
        return self.amount

    def describe(self) -> str:
        return f"a fixed {self.amount:,.2f}"


@dataclass(frozen=True)
class Contributions(Formula):
    """`factor` times all that the client has paid."""

    factor: float | AgeBands = 1.0
    path_dependent = False

    def amounts(self, claim: Claim) -> float:
        return claim.factor(self.factor) * float(claim.payments.sum())

    def describe(self) -> str:
        return f"{_times(self.factor)}the contributions paid"


@dataclass(frozen=True)
class DepositAndPremium(Formula):
    """`deposit_factor` times the deposit, plus `premium_factor` times the yearly premium of that contract year."""

    deposit_factor: float | AgeBands
    premium_factor: float | AgeBands = 0.0
    path_dependent = False

    def amounts(self, claim: Claim) -> float:
        of_deposit = claim.factor(self.deposit_factor, "deposit_factor") * claim.deposit
        return of_deposit + claim.factor(self.premium_factor, "premium_factor") * claim.yearly_premium

    def describe(self) -> str:
        return (
            f"{_times(self.deposit_factor)}the deposit, plus {_times(self.premium_factor)}the yearly premium"
        )


@dataclass(frozen=True)
class Portfolio(Formula):
    """The portfolio's value, and at least `amount`. The program adds the excess."""

    amount: float
    path_dependent = follows_deposit = False

    def amounts(self, claim: Claim) -> float:
        return self.amount

    def describe(self) -> str:
        return "the portfolio's value" + f", and at least {self.amount:,.2f}" * bool(self.amount)


@dataclass(frozen=True)
class FundLinked(OnLastPrice):
    """`share` times the fund's gain on the deposit, and at least `amount`."""

    amount: float
    share: float
    ignores_premiums = is_linear = True

    def amounts(self, claim: Claim) -> Floats:
        account = claim.deposit * claim.paths[:, -1] / claim.paths[:, 0]
        return np.maximum(*self.lines({Account(): account[None]}, claim))

    def lines(self, known: Known, claim: Claim) -> list[Any]:
        """Its amount, and its share of the gain on the `known` account. `claim` has the deposit."""
        return [self.amount, self.share * (known[Account()][0] - claim.deposit)]

    def describe(self) -> str:
        return f"{self.share:g} times the fund's gain on the deposit, and at least {self.amount:,.2f}"


@dataclass(frozen=True)
class UnitsPlusBonus(OnLastPrice):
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
class AnnualIncrease(Formula):
    """Every contribution with interest at `rate`."""

    rate: float
    path_dependent = False

    def amounts(self, claim: Claim) -> float:
        return float(claim.payments @ claim.accrual(self.rate))

    def describe(self) -> str:
        return (
            f"the contributions with interest of {100 * self.rate:g}% a year"
            if self.rate
            else "the contributions paid"
        )


@dataclass(frozen=True)
class YieldToMaturity(OnLastPrice):
    """`factor` times the contributions, each grown by the better of the fund and `rate`."""

    rate: float
    factor: float | AgeBands = 1.0
    is_linear = True  # where it has a state at all

    def variables(self, has_premiums: bool) -> Sequence[Variable] | None:
        return None if has_premiums else (Account(),)  # each premium has a price of its own to beat

    def lines(self, known: Known, claim: Claim) -> list[Any]:
        """For the deposit of the `claim` alone: with interest, and as the `known` account."""
        factor = claim.factor(self.factor)
        return [factor * claim.deposit * float(claim.accrual(self.rate)[0]), factor * known[Account()][0]]

    def amounts(self, claim: Claim) -> Floats:
        growth = np.maximum(claim.paths[:, -1:] / claim.paths[:, :-1], claim.accrual(self.rate))
        return claim.factor(self.factor) * (growth @ claim.payments)

    def describe(self) -> str:
        return (
            f"{_times(self.factor)}the contributions, each grown by the better of the fund and "
            f"{100 * self.rate:g}% a year"
        )


@dataclass(frozen=True)
class CustomBenefit(Benefit):
    """Your own `function` of one path: the fund's prices on each premium date from time 0, and at the payment.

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


@dataclass(frozen=True)
class Largest(Benefit):
    """What a list of formulas means."""

    formulas: tuple[Benefit, ...]

    @property
    def parts(self) -> Sequence[Benefit]:
        return self.formulas

    @property
    def path_dependent(self) -> bool:
        return any(part.path_dependent for part in self.parts)

    @property
    def follows_deposit(self) -> bool:
        return any(part.follows_deposit for part in self.parts)

    def variables(self, has_premiums: bool) -> Sequence[Variable] | None:
        found = [part.variables(has_premiums) for part in self.parts]
        return None if None in found else [variable for each in found for variable in each or ()]

    def amounts(self, claim: Claim) -> Floats | float:
        return reduce(np.maximum, (part.amounts(claim) for part in self.parts))

    def recalled(self, known: Known, claim: Claim) -> Floats | float:
        return reduce(np.maximum, (part.recalled(known, claim) for part in self.parts))

    def describe(self) -> str:
        texts = [part.describe() for part in self.parts]
        if len(texts) == 2 and ", " not in texts[0]:
            return f"the larger of {texts[0]} and {texts[1]}"
        return "the largest of: " + "; ".join(texts)


BenefitLike = Benefit | Callable[[Floats], Any] | Sequence[Benefit | Callable[[Floats], Any]]


def as_benefit(given: object) -> Benefit:
    if isinstance(given, Benefit):
        return given
    if isinstance(given, list | tuple) and given:
        parts = tuple(part for each in given for part in as_benefit(each).parts)
        return Largest(parts) if len(parts) > 1 else parts[0]
    if callable(given) and not isinstance(given, type):
        return CustomBenefit(given)
    raise InputError(
        f"is {given!r}; give a formula such as Fixed(1000), a list of them, or a function of the path."
    )
