"""`lifetree table`."""

from __future__ import annotations

import json
import re
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lifetree.cli.console import AsJson, ReportPath, working
from lifetree.errors import InputError, located, noted_so_far, printable, warn

if TYPE_CHECKING:
    from lifetree.mortality.base import Mortality


def _option(text: str) -> Any:
    return typer.Option(help=text, show_default=False)


def table(
    source: Annotated[
        str, typer.Argument(metavar="FILE", help="A file, a bundled table (us-1999-2001) or soa:NUMBER.")
    ],
    age: Annotated[int | None, _option("The age at entry; by default the table's first.")] = None,
    term: Annotated[int | None, _option("The years to show; by default all.")] = None,
    sex: Annotated[str | None, _option("female, male or total.")] = None,
    year: Annotated[str | None, _option("A year or period in the file.")] = None,
    column: Annotated[str | None, _option("A column's heading, or words from it.")] = None,
    sheet: Annotated[str | None, _option("A workbook's sheet.")] = None,
    kind: Annotated[str | None, _option("What the figures are: q, m, l or p.")] = None,
    unit: Annotated[str | None, _option("fraction, percent, per-mille or per-100000.")] = None,
    ages: Annotated[str | None, _option("A select table's ages: issue or attained.")] = None,
    age_column: Annotated[str | None, _option("The heading of the ages, in any language.")] = None,
    start_year: Annotated[int | None, _option("Follow the cohort that enters in this year.")] = None,
    scale: Annotated[str | None, _option("Improve by (1 - rate) a year: a rate, file or soa:NUMBER.")] = None,
    trend: Annotated[str | None, _option("Improve by exp(-rate) a year: a rate or a file.")] = None,
    improvement_column: Annotated[str | None, _option("The column of the scale or trend.")] = None,
    base_year: Annotated[int | None, _option("The year from which the table improves.")] = None,
    multiplier: Annotated[float, _option("Multiply each q.")] = 1.0,
    age_shift: Annotated[int, _option("Take the rates of a life this many years older.")] = 0,
    gompertz: Annotated[bool, typer.Option("--fit-gompertz", help="Fit a law to the ages shown.")] = False,
    exposures: Annotated[str | None, _option("The file of exposures, where FILE has deaths alone.")] = None,
    lee_carter: Annotated[
        str | None,
        typer.Option("--fit-lee-carter", metavar="FROM:TO", help="Fit deaths and exposures at these ages."),
    ] = None,
    fit_years: Annotated[
        str | None, typer.Option(metavar="FROM:TO", help="The years of that fit; by default all.")
    ] = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """Show a life table's death probabilities as read."""
    from lifetree.files.life_tables.load import load_improvement, load_table, read_mortality_data
    from lifetree.models.base import with_notes
    from lifetree.mortality.cohort import AdjustedMortality, ImprovedMortality, Improvement

    rates, form = scale or trend, "scale" if scale else "trend"
    if scale and trend:
        raise InputError("give --scale or --trend, not both.")
    if not rates and (base_year or improvement_column):
        raise InputError("--base-year and --improvement-column need --scale or --trend.")
    choice: dict[str, Any] = {
        "sex": sex,
        "column": column,
        "sheet": sheet,
        "age_column": age_column,
        "exposures": exposures,
    }
    of_rates: dict[str, Any] = {"year": year, "kind": kind, "unit": unit, "ages": ages}
    fit = None
    if lee_carter is None:
        if fit_years or report:
            raise InputError("--fit-years and --report need --fit-lee-carter.")
        mortality = load_table(source, start_year=None if rates else start_year, **choice, **of_rates)
    else:
        from lifetree.models.lee_carter import fit_lee_carter

        if unused := [name for name, given in {**of_rates, form: rates}.items() if given]:
            raise InputError(f"--{unused[0]} does not go with --fit-lee-carter; leave it out.")
        with working(report):
            fitted = _ends("--fit-lee-carter", lee_carter)
            years = None if fit_years is None else _ends("--fit-years", fit_years)
            fit = fit_lee_carter(read_mortality_data(source, **choice), *fitted, years)
        mortality = fit.cohort(fit.data.years[-1] + 1 if start_year is None else start_year)
        age = fit.data.first_age + max(-age_shift, 0) if age is None else age
    age = _first_age(mortality) + max(-age_shift, 0) if age is None else age
    if rates:
        if base_year is None or start_year is None:
            raise InputError(
                f"--{form} needs --base-year, the table's year, and --start-year, that of entry."
            )
        try:
            rate = float(rates)
        except ValueError:
            improvement = load_improvement(rates, form, sex=sex, column=improvement_column)
        else:
            improvement = Improvement(rate, form)
        mortality = ImprovedMortality(mortality, improvement, base_year, start_year)
    if (multiplier, age_shift) != (1, 0):
        mortality = AdjustedMortality(mortality, multiplier, age_shift)
    with located(file=source):
        shown = _figures(mortality, age, term, gompertz)
    if fit:
        shown["lee_carter"] = {key: each for key, each in fit.to_dict().items() if key != "warnings"}
        for warning in fit.warnings:
            warn(warning)
    print(json.dumps(shown | {"warnings": noted_so_far()}, indent=2) if as_json else printable(_text(shown)))
    if fit and report:
        with_notes(fit, noted_so_far()).report(report)
        print(f"Wrote {report}", file=sys.stderr)


def _ends(option: str, text: str) -> tuple[int, int]:
    if not (ends := re.fullmatch(r"\s*(\d{1,4})\s*[-:]\s*(\d{1,4})\s*", text)):
        raise InputError(f"is '{text}'; give the first and the last, such as 55:89.", option)
    return int(ends[1]), int(ends[2])


def _first_age(mortality: Mortality) -> int:
    from lifetree.mortality.table import LifeTable

    if not isinstance(mortality, LifeTable):
        raise InputError(f"give --age: these rates depend on the age at entry ({mortality.describe()}).")
    return int(mortality.first_age)


def _figures(mortality: Mortality, age: int, term: int | None, gompertz: bool) -> dict[str, Any]:
    from lifetree import checks
    from lifetree.files.life_tables.counts import FROM_COUNTS
    from lifetree.mortality.by_entry import OLDEST_AGE, yearly_table
    from lifetree.mortality.fit import fit_gompertz

    rates = yearly_table(mortality, checks.whole_number("--age", age))
    if term is None:
        term = max(int(rates.last_age) - age + 1, 1)
    mortality.survival(age, checks.whole_number("--term", term, at_least=1, at_most=OLDEST_AGE + 1))
    # Straight from the table, so that the digits are those of the file.
    q = list(rates.q[age - int(rates.first_age) :][:term])
    shown: dict[str, Any] = {"source": mortality.describe(), "ages": list(range(age, age + len(q))), "q": q}
    if type(mortality) is type(rates) and FROM_COUNTS in rates.source:
        shown["m"] = mortality.force(age, range(len(q))).tolist()
    if gompertz:
        law = fit_gompertz(mortality, age, age + len(q) - 1 - (q[-1] == 1))
        fitted = law.death_probabilities(age, len(q)).tolist()
        shown["gompertz"] = {"mode": law.mode, "dispersion": law.dispersion, "q": fitted}
    return shown


def _text(shown: dict[str, Any]) -> str:
    lines, columns = [shown["source"]], {"q": shown["q"]}
    if law := shown.get("gompertz"):
        lines.append(f"Gompertz fit: modal age {law['mode']:.3f}, dispersion {law['dispersion']:.3f}")
        columns["Gompertz q"] = law["q"]
    if fit := shown.get("lee_carter"):
        lines.append(
            f"Lee-Carter fit: drift of k {fit['drift']:.4f}, volatility {fit['volatility']:.4f}, "
            f"log-likelihood {fit['log_likelihood']:,.2f}"
        )
    if "m" in shown:
        columns["m"] = shown["m"]
    lines += ["", "Age" + "".join(f"{name:>13}" for name in columns)]
    for age, *values in zip(shown["ages"], *columns.values(), strict=True):
        lines.append(f"{age:3d}" + "".join(f"{value:13.8f}" for value in values))
    return "\n".join(lines)
