"""Run every SOA table in pymort through the reader, and compare each rate with pymort's own parse.

Needs the `soa` extra. Exits with 1 if a rate differs or a refusal has no known cause.
"""

import sys
import warnings
from collections import Counter

from pymort import MortXML

from lifetree.errors import InputError
from lifetree.files.life_tables.load import load_improvement, load_table
from lifetree.files.life_tables.soa_formats import soa_path
from lifetree.mortality.select import SelectTable

CAUSES = ("not mortality", "abridged", "unknown shape", "have a gap", "outside 0 to 1", "must fall")
# Their comments say that the ultimate rates end at age 105; the files list them under ages 0 to 90.
ULTIMATE_BY_ENTRY_AGE = range(3601, 3605)


def agrees(table, rates) -> bool:
    """Whether a life table has the rates of a pymort series by age, apart from zeros that pad its end."""
    rates = rates.dropna()
    if rates.iloc[0] >= 1:
        rates = (1 - rates.shift(-1) / rates).dropna()
    read = dict(enumerate(table.q, int(table.first_age)))
    return set(read) <= set(rates.index) and all(
        abs(read.get(age, 0) - q) < 1e-14 for age, q in rates.items()
    )


def select_agrees(table, select) -> bool:
    rates = select.Values["vals"].dropna()
    if rates.index.nlevels == 1:
        return {age: [q] for age, q in rates.items()} == table.select
    first = rates.index.get_level_values(1).min()
    attained = "q[x-t]+t" in select.MetaData.TableDescription
    cells = {(age - (year - first) * attained, year - first): q for (age, year), q in rates.items()}
    read = {(age, year): q for age, row in table.select.items() for year, q in enumerate(row)}
    return read == {key: q for key, q in cells.items() if (key[0], 0) in cells}


def outcome(number: int) -> tuple[str, bool]:
    try:
        table, message = load_table(number), ""
    except InputError as error:
        table, message = None, error.message
    if message and not any(words in message for words in ("improvement scale", "several tables")):
        cause = next((cause for cause in CAUSES if cause in message), None)
        return f"refused: {cause or message}", cause is not None
    blocks = MortXML.from_id(number).Tables
    values = [block.Values["vals"] for block in blocks]
    if "improvement scale" in message:
        scale = load_improvement(number)
        keys = ((key if isinstance(key, tuple) else (key, 2000), rate) for key, rate in values[0].items())
        return "improvement scale", all(scale.factor(age, year - 1, year) == 1 - r for (age, year), r in keys)
    if "`year`" in message:
        years = values[0].groupby(level=1)
        return "by year", all(agrees(load_table(number, year=y), rates.droplevel(1)) for y, rates in years)
    if "`column`" in message:
        return "several tables", all(
            agrees(load_table(number, column=str(i)), v) for i, v in enumerate(values, 1)
        )
    if isinstance(table, SelectTable):
        if number in ULTIMATE_BY_ENTRY_AGE:
            values[1].index += 15
        return "select and ultimate", select_agrees(table, blocks[0]) and agrees(table.ultimate, values[1])
    return "aggregate", agrees(table, values[0])


def main() -> int:
    warnings.simplefilter("ignore")
    counts, faults = Counter(), []
    for number in sorted(int(path.stem[1:]) for path in soa_path(17).parent.glob("t*.xml")):
        what, right = outcome(number)
        counts[what] += 1
        if not right:
            faults.append(number)
    for what, count in sorted(counts.items()):
        print(f"{count:5d}  {what}")
    print(f"{counts.total():5d}  in all; faults: {faults or 'none'}")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
