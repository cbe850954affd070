"""Loading a life table or an improvement scale from any source."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from lifetree import checks
from lifetree.errors import InputError, located, suggestion
from lifetree.files.life_tables import figures
from lifetree.files.life_tables.counts import (
    FROM_COUNTS,
    Counts,
    has_counts_alone,
    mortality_data,
    paired_counts,
)
from lifetree.files.life_tables.durations import INDEXES
from lifetree.files.life_tables.figures import evident_kind
from lifetree.files.life_tables.grid import read_grid
from lifetree.files.life_tables.headings import is_by_birth_year, is_period, period_in, same_period
from lifetree.files.life_tables.series import Contents, Series, in_year, narrow
from lifetree.files.life_tables.soa import soa_contents
from lifetree.files.life_tables.soa_formats import is_soa_csv, read_soa_csv, read_xtbml, soa_path
from lifetree.intake import workbook
from lifetree.intake.cells import sheet_rows, text_rows
from lifetree.intake.text import decode, read_bytes
from lifetree.intake.words import sex_in
from lifetree.mortality.base import Mortality
from lifetree.mortality.bundled import BUNDLED_TABLES, mortality_table
from lifetree.mortality.cohort import CohortTable, Improvement
from lifetree.mortality.experience import MortalityData
from lifetree.output import PathLike

MAX_TABLE_BYTES = 50_000_000

_SOA_NUMBER = re.compile(r"(?:soa:\s*)?(\d{1,9})", re.IGNORECASE)


def is_table_name(source: object) -> bool:
    """Whether this names a bundled table or an SOA table, and not a file."""
    return not isinstance(source, Path) and (
        source in BUNDLED_TABLES or bool(_SOA_NUMBER.fullmatch(str(source)))
    )


def load_table(
    source: PathLike | int,
    *,
    sex: str | None = None,
    year: int | str | None = None,
    column: str | None = None,
    sheet: str | None = None,
    kind: str | None = None,
    unit: str | None = None,
    start_year: int | None = None,
    ages: str | None = None,
    age_column: str | None = None,
    exposures: PathLike | None = None,
) -> Mortality:
    """The mortality in `source`: a file, a bundled table, or an SOA table such as "soa:1152".

    `sex`, `year`, `column` and `sheet` choose among several tables. `kind` (q, m, l or p) and `unit` say what the
    figures are. `start_year` follows a cohort through a file with a table for each year. `ages` says whether those
    of a select table are at "issue" or "attained". `age_column` is the heading of the ages, in any language.

    Deaths are divided by their exposures, which stand in the same file or in the file `exposures`.
    """
    if source in BUNDLED_TABLES:
        if any(
            option is not None
            for option in (year, column, sheet, kind, unit, start_year, ages, age_column, exposures)
        ):
            raise InputError(f"{source} has one table for each sex; give no option but `sex`.")
        return mortality_table(str(source), sex)
    if year is not None and start_year is not None:
        raise InputError("`year` takes one period and `start_year` follows a cohort; give one of them.")
    kind = None if kind is None else checks.one_of("kind", kind, figures.KINDS)
    unit = None if unit is None else checks.one_of("unit", unit, figures.UNITS)
    ages = None if ages is None else checks.one_of("ages", ages, INDEXES)
    with located(file=source):
        contents, origin = _read(source, sheet, year, sex, ages, age_column)
        if exposures is not None or (kind is None and has_counts_alone(contents)):
            if kind or unit:
                raise InputError(
                    "holds deaths and exposures, which have no `kind` or `unit`; leave those out."
                )
            series = [each.rates() for each in _counts(contents, exposures, sex, column, age_column)]
            origin += f", {FROM_COUNTS}"
        else:
            series = narrow(contents.series, (kind or "q", *figures.KINDS, None), sex, column)
        if series[0].kind == "improvement":
            raise InputError("is not mortality but an improvement scale. Give it as `scale` or `trend`.")
        kind = kind or evident_kind(series[0])
        series = [
            replace(each, kind=kind or each.kind, unit=unit or each.unit, is_sure=each.is_sure or bool(unit))
            for each in series
        ]
        if start_year is not None:
            return _cohort(series, start_year, contents.title, origin)
        chosen = in_year(series, year)
        return figures.mortality(chosen, _source(origin, chosen))


def read_mortality_data(
    source: PathLike,
    exposures: PathLike | None = None,
    *,
    sex: str | None = None,
    column: str | None = None,
    sheet: str | None = None,
    age_column: str | None = None,
) -> MortalityData:
    """Deaths and exposures by age and year: both from the file `source`, or the second from the file `exposures`.

    `sex`, `column` and `sheet` choose among several tables, and `age_column` is the heading of the ages.
    """
    if is_table_name(source):
        raise InputError(f"{source} has rates; give a file with deaths and exposures.")
    with located(file=source):
        contents, origin = _read(source, sheet, None, sex, age_column=age_column)
        pairs = _counts(contents, exposures, sex, column, age_column)
        return mortality_data(pairs, ", ".join(filter(None, [origin, pairs[0].deaths.sex])))


def _counts(
    contents: Contents,
    exposures: PathLike | None,
    sex: str | None,
    column: str | None,
    age_column: str | None,
) -> list[Counts]:
    with located(file=exposures):
        second = None if exposures is None else _read(exposures, None, None, sex, age_column=age_column)[0]
    return paired_counts(contents, second, sex, column)


def load_improvement(
    source: PathLike | int,
    form: str = "scale",
    *,
    sex: str | None = None,
    column: str | None = None,
    sheet: str | None = None,
    age_column: str | None = None,
) -> Improvement:
    """Yearly rates of improvement by age, or by age and year, from `source`: a file or an SOA table.

    `form` is as in Improvement. `sex`, `column` and `sheet` choose among several tables, and `age_column` is the
    heading of the ages.
    """
    with located(file=source):
        contents, origin = _read(source, sheet, None, sex, age_column=age_column)
        series = [each for each in contents.series if each.kind in ("improvement", None) and not each.select]
        if not series:
            raise InputError("holds mortality, not rates of improvement. Choose a projection scale.")
        series = narrow(series, ("improvement",), sex, column)
        by_year = {0: series[0]} if len(series) == 1 else _single_years(series)
        rates: dict[int, dict[int, float]] = {}
        for year, each in by_year.items():
            for entry, rate in figures.by_age(each):
                rates.setdefault(entry.age, {})[year] = figures.as_fraction(entry, rate, each.unit)
        return Improvement(rates, form, _source(origin, _over_years(series[0])))


def _read(
    source: PathLike | int,
    sheet: str | None,
    year: int | str | None,
    sex: str | None,
    ages: str | None = None,
    age_column: str | None = None,
) -> tuple[Contents, str]:
    """The file's series, and words on where they come from."""
    number = None if isinstance(source, Path) else _SOA_NUMBER.fullmatch(str(source))
    path = soa_path(int(number[1])) if number else Path(str(source))
    if not path.suffix and not path.exists():
        raise InputError(f"is neither a file nor a bundled table. {suggestion(path.name, BUNDLED_TABLES)}")
    data = read_bytes(path, MAX_TABLE_BYTES)
    place = "pymort" if number else path.name
    if workbook.is_workbook(data):
        sheet = sheet or _sheet_for(workbook.sheet_names(data, path), year, sex)
        rows = sheet_rows(data, path, sheet)
        place += f", sheet {sheet}" if sheet else ""
    elif sheet is not None:
        raise InputError("is not a workbook, so it has no sheets. Leave out `sheet`.")
    elif re.match(r"\s*<[?!A-Za-z]", text := decode(data, path)):
        contents = soa_contents(read_xtbml(text))
        return contents, f"{contents.title} ({place})"
    else:
        rows = text_rows(text, path)
    contents = soa_contents(read_soa_csv(rows)) if is_soa_csv(rows) else read_grid(rows, ages, age_column)
    years = {each.year for each in contents.series}
    if (
        sheet
        and (period := _period_of(sheet))
        and (years == {None} or (is_period(sheet) and len(years) == 1))
    ):
        for each in contents.series:
            each.year = period
    return contents, f"{contents.title} ({place})" if contents.title else place


def _sheet_for(names: list[str], year: int | str | None, sex: str | None) -> str | None:
    """The one sheet that is named for the year and, where sheets are named for both sexes, for the sex."""
    if year is not None:
        wanted = _period_of(str(year)) or str(year)
        of_year = [name for name in names if same_period(_period_of(name) or name, wanted)]
        of_year = [name for name in of_year if is_period(name)] or of_year
        if len(of_year) == 1 and sex_in(of_year[0]) in (None, sex_in(sex or of_year[0])):
            return of_year[0]
        names = of_year or names
    of_sex = [name for name in names if sex and sex_in(name) == sex_in(sex)]
    return of_sex[0] if len(of_sex) == 1 and {"female", "male"} <= set(map(sex_in, names)) else None


def _period_of(sheet: str) -> str | None:
    """A sheet's name cannot hold a slash, so 2005/07 may be written 2005_07."""
    return period_in(re.sub(r"(?<=\d{4})[_ ](?=\d\d)", "/", sheet))


def _source(origin: str, series: Series) -> str:
    column = series.name and series.name != series.year and f"column {series.name}"
    return ", ".join(filter(None, [origin, series.sex, series.year, column or ""]))


def _over_years(series: Series) -> Series:
    return replace(series, year=None, name="" if series.name == series.year else series.name)


def _single_years(series: list[Series]) -> dict[int, Series]:
    if not all(each.year and each.year.isdecimal() for each in series):
        raise InputError(
            "has no table for each single calendar year. Choose one table with `year` or `column`."
        )
    return {int(str(each.year)): each for each in series}


def _cohort(series: list[Series], start_year: int, title: str, origin: str) -> CohortTable:
    if is_by_birth_year(title):
        raise InputError("is by year of birth already. Set `year` to that, and leave out `start_year`.")
    if series[0].select:
        raise InputError('is a select table, which `start_year` cannot follow. Set `column` to "ultimate".')
    if len(series) == 1:
        raise InputError("has one table, so `start_year` has no years to follow. Add a `scale` or a `trend`.")
    years = _single_years(series)
    if start_year not in years:
        raise InputError(f"is {start_year}, but the file covers {min(years)} to {max(years)}.", "start_year")
    source = _source(origin, _over_years(series[0]))
    tables = {year: figures.life_table(each, source) for year, each in years.items() if year >= start_year}
    return CohortTable(tables, start_year, tables[start_year].source)
