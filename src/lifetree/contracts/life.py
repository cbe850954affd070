"""The insured person."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from lifetree import checks
from lifetree.mortality.base import Mortality
from lifetree.mortality.table import LifeTable

SEXES = ("female", "male")
_PERSONS = {"woman": {"female", "females", "women"}, "man": {"male", "males", "men"}}


@dataclass(frozen=True, init=False)
class Life:
    """A person of `age`. `mortality` is a table, a law, or a list of yearly q from that age on.

    `sex` is "female" or "male": it picks among benefits by sex, and leaves the mortality as it is.
    """

    age: float
    mortality: Mortality
    sex: str | None

    def __init__(self, age: float, mortality: Mortality | Sequence[float], sex: str | None = None) -> None:
        checks.number("age", age, at_least=0, at_most=130)
        if not isinstance(mortality, Mortality):
            mortality = LifeTable(mortality, first_age=age)
        object.__setattr__(self, "age", age)
        object.__setattr__(self, "mortality", mortality)
        object.__setattr__(self, "sex", None if sex is None else checks.one_of("sex", sex, SEXES))

    def describe(self) -> str:
        """Such as "woman aged 30". Without a `sex`, that of the table, if its name has one."""
        words = set(re.findall(r"[a-z]+", self.sex or self.mortality.describe().lower()))
        found = [person for person, names in _PERSONS.items() if names & words]
        return f"{found[0] if len(found) == 1 else 'person'} aged {self.age:g}"
