"""The [insured] and [mortality] sections."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from lifetree.contracts.life import Life
from lifetree.errors import warn
from lifetree.files.keys import Keys
from lifetree.files.life_tables.load import is_table_name, load_improvement, load_table, read_mortality_data
from lifetree.models.lee_carter import LeeCarterFit, fit_lee_carter
from lifetree.mortality.base import Mortality
from lifetree.mortality.cohort import AdjustedMortality, ImprovedMortality, Improvement
from lifetree.mortality.fit import fit_gompertz
from lifetree.mortality.laws import Gompertz, Makeham
from lifetree.mortality.table import LifeTable

_LAWS: dict[str, type[Mortality]] = {"gompertz": Gompertz, "makeham": Makeham}
_CHANGES = ("improvement", "start_year", "multiplier", "age_shift", "fit_gompertz")
_OF_COUNTS = ("exposures", "fit_lee_carter", "fit_years")
_TABLE_OPTIONS = ("sex", "year", "column", "sheet", "kind", "unit", "ages", "age_column")


def read_life(model: Keys) -> Life:
    insured = model.table("insured").allow("age", "sex")
    age, sex = insured.get("age", float), insured.get("sex", str, None)
    with insured.located():
        Life(age, [0.0], sex)  # Their faults belong to [insured], so they come before any table's.
    return Life(age, read_mortality(model.table("mortality"), age, sex), sex)


def read_mortality(keys: Keys, age: float, sex: str | None) -> Mortality:
    """A section such as [mortality] or [pricing_mortality], for a life of that age and sex."""
    sex = keys.get("sex", str, sex)
    with keys.located():
        mortality = _base(keys, age, sex)
        if "improvement" in keys:
            section = keys.table("improvement")
            years = section.get("base_year", int), keys.get("start_year", int)
            mortality = ImprovedMortality(mortality, _improvement(section, sex), *years)
        if "multiplier" in keys or "age_shift" in keys:
            mortality = AdjustedMortality(
                mortality, keys.get("multiplier", float, 1.0), keys.get("age_shift", int, 0)
            )
        if "fit_gompertz" in keys:
            if len(ages := keys.get("fit_gompertz", list[int])) != 2:
                raise keys.error(
                    "fit_gompertz", "needs the first and the last age to fit, such as [60, 100]."
                )
            mortality = fit_gompertz(mortality, *ages)
    return mortality


def _base(keys: Keys, age: float, sex: str | None) -> Mortality:
    given = [key for key in ("table", "law", "q") if key in keys]
    if len(given) != 1:
        keys.allow(
            "table", "law", "q", "mode", "dispersion", "a", "b", "c", *_TABLE_OPTIONS, *_CHANGES, *_OF_COUNTS
        )
        raise keys.error(
            "", f"needs exactly one of table, law and q, but has {' and '.join(given) or 'none'}."
        )
    if "table" in keys and "fit_lee_carter" in keys:
        return _lee_carter(keys, sex)
    if "table" in keys:
        if "fit_years" in keys.allow("table", *_TABLE_OPTIONS, *_CHANGES, *_OF_COUNTS):
            raise keys.error("fit_years", "needs fit_lee_carter; add that, or remove this.")
        options: dict[str, Any] = {key: _text(keys, key) for key in _TABLE_OPTIONS}
        options |= {"sex": sex, "exposures": keys.path("exposures") if "exposures" in keys else None}
        start_year = None if "improvement" in keys else keys.get("start_year", int, None)
        return keys.once(load_table, _source(keys, "table"), start_year=start_year, **options)
    if "start_year" in keys and "improvement" not in keys:
        raise keys.error("start_year", "has no effect without an improvement or a table by year; remove it.")
    if "law" in keys:
        return keys.without(*_CHANGES).build_chosen("law", _LAWS)
    return LifeTable(keys.allow("q", *_CHANGES).get("q"), first_age=age)


def _lee_carter(keys: Keys, sex: str | None) -> Mortality:
    if "improvement" in keys:
        raise keys.error("improvement", "would count the trend of the Lee-Carter fit twice; remove it.")
    choice = ("column", "sheet", "age_column")
    keys.allow("table", "sex", "start_year", "multiplier", "age_shift", *choice, *_OF_COUNTS)
    if len(ages := keys.get("fit_lee_carter", list[int])) != 2:
        raise keys.error("fit_lee_carter", "needs the first and the last age to fit, such as [55, 89].")
    files = _source(keys, "table"), keys.path("exposures") if "exposures" in keys else None
    fit = keys.once(
        _fitted,
        files,
        ages,
        keys.get("fit_years", list[int], None),
        sex=sex,
        **{key: _text(keys, key) for key in choice},
    )
    after = fit.data.years[-1] + 1
    if "start_year" not in keys:
        warn(f"The life is taken to enter in {after}, the year after the data. Set {keys.place}.start_year.")
    return fit.cohort(keys.get("start_year", int, after))


def _fitted(files: tuple[Any, Any], ages: list[int], years: list[int] | None, **choice: Any) -> LeeCarterFit:
    fit = fit_lee_carter(read_mortality_data(*files, **choice), ages[0], ages[1], years)
    for warning in fit.warnings:
        warn(warning)
    return fit


def _improvement(keys: Keys, sex: str | None) -> Improvement:
    keys.allow("scale", "trend", "base_year", "column", "sheet", "age_column")
    if ("scale" in keys) == ("trend" in keys):
        raise keys.error("", "needs exactly one of scale and trend: a yearly rate, a file or an SOA table.")
    form = "scale" if "scale" in keys else "trend"
    if isinstance(keys.get(form), str):
        return keys.once(
            load_improvement,
            _source(keys, form),
            form,
            sex=sex,
            column=_text(keys, "column"),
            sheet=_text(keys, "sheet"),
            age_column=_text(keys, "age_column"),
        )
    with keys.allow(form, "base_year").located():
        return Improvement(keys.get(form, float), form)


def _source(keys: Keys, key: str) -> str | Path:
    name = str(_text(keys, key))
    return name if is_table_name(name) else keys.path(key)


def _text(keys: Keys, key: str) -> str | None:
    """Years, and sheets or columns named after them, are often written without quotes."""
    return str(keys.get(key)) if type(keys.entries.get(key)) is int else keys.get(key, str, None)
