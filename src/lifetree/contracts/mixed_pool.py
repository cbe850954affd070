"""The terms of a pool whose members differ."""

from __future__ import annotations

from dataclasses import dataclass

from lifetree import checks
from lifetree.contracts.life import SEXES
from lifetree.errors import InputError

_LARGEST_COHORT = 10_000_000


@dataclass(frozen=True)
class PoolMember:
    """`count` people of one `age` and `sex`, who each pay `stake`. `name` labels them in the results."""

    age: float
    stake: float
    sex: str | None = None
    count: int = 1
    name: str | None = None

    def __post_init__(self) -> None:
        checks.number("age", self.age, at_least=0, at_most=130)
        checks.number("stake", self.stake, above=0)
        object.__setattr__(
            self, "count", checks.whole_number("count", self.count, at_least=1, at_most=_LARGEST_COHORT)
        )
        object.__setattr__(self, "sex", _checked_sex(self.sex))

    def describe(self) -> str:
        """In words, as reports show it."""
        one, many = {"female": ("woman", "women"), "male": ("man", "men"), None: ("person", "people")}[
            self.sex
        ]
        who = f"a {one}" if self.count == 1 else f"{self.count:,} {many}"
        who += f" aged {self.age:g} with a stake of {self.stake:,.10g}"
        return f"{self.name} ({who})" if self.name else who


@dataclass(frozen=True)
class NaturalPayout:
    """The pool's payout falls as a life of `age` and `sex` dies out; without `age`, as its own members do.

    `weights` then counts the members by their "claims", which keeps each one's income level if deaths come as
    expected, or by the "annuities" that their stakes would buy. In large pools the two agree.
    """

    age: float | None = None
    sex: str | None = None
    weights: str = "claims"

    def __post_init__(self) -> None:
        if (
            checks.one_of("weights", self.weights, ["claims", "annuities"]) != "claims"
            and self.age is not None
        ):
            raise InputError("applies only without an `age`; remove either.", "weights")
        if self.age is not None:
            checks.number("age", self.age, at_least=0, at_most=130)
        elif self.sex is not None:
            raise InputError("applies only with an `age`; add that, or remove this.", "sex")
        object.__setattr__(self, "sex", _checked_sex(self.sex))


def _checked_sex(sex: str | None) -> str | None:
    """Lists of members often give the first letter alone."""
    if sex is None:
        return None
    name = str(sex).strip().lower()
    return checks.one_of("sex", {each[0]: each for each in SEXES}.get(name, name), SEXES)
