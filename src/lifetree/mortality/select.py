"""Select-and-ultimate tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lifetree import checks
from lifetree.errors import InputError
from lifetree.mortality.by_entry import ByEntryAge
from lifetree.mortality.table import LifeTable


@dataclass(frozen=True, repr=False, eq=False)
class SelectTable(ByEntryAge):
    """`select[age]` holds q for the first years after entry at that age; `ultimate` takes over from there.

    `source` names where it comes from, for reports.
    """

    select: Mapping[int, Sequence[float]]
    ultimate: LifeTable
    source: str = "given select rates"

    def __post_init__(self) -> None:
        if not self.select:
            raise InputError("is empty; give the rates of at least one age at entry.", "select")
        for age, rates in self.select.items():
            checks.numbers(f"select.{age}", rates, at_least=0, at_most=1)

    def _build_table(self, entry: int) -> LifeTable:
        if entry not in self.select:
            raise InputError(
                f"there are no select rates for entry at age {entry} ({self.describe()}). "
                'Change the age, or take the ultimate rates alone with column = "ultimate".'
            )
        q = list(self.select[entry])
        if (start := int(entry + len(q) - self.ultimate.first_age)) >= 0:
            q += self.ultimate.q[start:]
        return LifeTable(q, entry, self.source)

    def describe(self) -> str:
        period = max(map(len, self.select.values()))
        return (
            f"Select and ultimate table, entry at ages {min(self.select)} to {max(self.select)}, "
            f"{period}-year select period: {self.source}"
        )
