"""The life tables that ship with lifetree."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby

from lifetree import checks
from lifetree.bundled import bundled_folder
from lifetree.errors import InputError
from lifetree.intake.cells import read_rows
from lifetree.mortality.base import Mortality
from lifetree.mortality.by_entry import ByEntryAge
from lifetree.mortality.table import LifeTable

BUNDLED_TABLES = {
    "us-1999-2001": "U.S. Decennial Life Tables for 1999-2001, National Center for Health Statistics",
    "austria-2000-2001": "Austria 2000/2001, as quoted by Hochreiter, Pflug and Paulsen",
}


@dataclass(frozen=True, repr=False)
class Extracts(ByEntryAge):
    """Separate runs of ages from one table."""

    runs: tuple[LifeTable, ...]

    def _build_table(self, entry: int) -> LifeTable:
        for run in self.runs:
            if run.first_age <= entry <= run.last_age:
                return run
        raise InputError(f"age {entry} is not covered ({self.describe()}). Change the age or the table.")

    def for_whole_life(self) -> Mortality:
        raise InputError(f"a table for the whole of life is needed, not extracts ({self.describe()}).")

    def describe(self) -> str:
        ages = " and ".join(f"{run.first_age:g} to {run.last_age:g}" for run in self.runs)
        return f"Life table, ages {ages}: {self.runs[0].source}"


def mortality_table(name: str, sex: str | None = None) -> Mortality:
    """The bundled table of this `name`, "us-1999-2001" or "austria-2000-2001", for the `sex` "female" or "male"."""
    checks.one_of("table", name, BUNDLED_TABLES)
    heading, *rows = read_rows(bundled_folder("data") / "mortality" / f"{name}.csv")
    if sex is None:
        raise InputError(f"is missing, and {name} is by sex. Choose from: female, male.", "sex")
    column = heading.cells.index(checks.one_of("sex", sex, heading.cells[1:]))
    runs = []
    for _, numbered in groupby(enumerate(rows), lambda pair: int(pair[1].cell(0)) - pair[0]):
        run = [row for _, row in numbered]
        q = [float(row.cell(column)) for row in run]
        runs.append(LifeTable(q, int(run[0].cell(0)), f"{BUNDLED_TABLES[name]}, {sex}"))
    return runs[0] if len(runs) == 1 else Extracts(tuple(runs))
