"""What a page says about a tontine out of sample."""

from __future__ import annotations

from collections.abc import Iterable

from lifetree.models import income_spread
from lifetree.models.tontine.trial import Trial
from lifetree.reports.formats import in_todays_money, show, show_interval, show_within
from lifetree.reports.page import Figure, Section, Summary, Table, Unit

_MATERIAL, _RARE = 0.01, 1e-6
_LABELS: dict[str, tuple[str, Unit]] = {
    "certainty_equivalent": ("Certainty equivalent", "money"),
    "floor_breach_probability": ("Chance of a payout below the floor", "percent"),
    "fall_breach_probability": ("Chance of a fall beyond the limit", "percent"),
    "floor_probability": ("Chance that the floor binds", "percent"),
    "floor_cost": ("Cost of the floor", "percent"),
}


def warnings(trial: Trial) -> list[str]:
    solution, tried, remarks = trial.solution, trial.out_of_sample, []
    if tried["certainty_equivalent_interval"][1] < (1 - _MATERIAL) * solution.certainty_equivalent:
        both = f"{show(tried['certainty_equivalent'], 'money')} against {show(solution.certainty_equivalent, 'money')}"
        remarks.append(
            f"The {solution.basis} flatters its strategy: out of sample, the certainty equivalent is {both}."
            if trial.is_own_market
            else f"The strategy does worse on these paths than on its {solution.basis}: its certainty equivalent is {both}."
        )
    for key, limit, event in [
        ("floor", "floor", "a payout below it"),
        ("fall", "limit on falls", "a larger fall"),
    ]:
        if (chance := tried[f"{key}_breach_probability"]) > _RARE:
            remedy = (
                " A model with a fund and a rate, and no `branching` or budget form, keeps a reserve for it."
            )
            remarks.append(
                f"The {limit} does not hold out of sample: a member lives to {event} with a chance of "
                f"{show(chance, 'percent')}.{remedy * solution.setting.has_tree}"
            )
    return remarks


def figures(trial: Trial, keys: Iterable[str] = _LABELS) -> list[Figure]:
    tried, shown = trial.out_of_sample, []
    for key in filter(_shown(trial).__contains__, keys):
        label, unit = _LABELS[key]
        name, interval = f"{label}, out of sample", tried[f"{key}_interval"]
        shown.append(Figure(f"out_of_sample.{key}", name, tried[key], unit, "", interval))
    return shown


def summary(trial: Trial) -> Summary:
    solved = Figure(
        "in_sample.certainty_equivalent",
        f"Certainty equivalent, on the {trial.solution.basis}",
        trial.solution.certainty_equivalent,
        "money",
        "in sample",
    )
    return Summary(
        "The tontine out of sample",
        _answer(trial),
        [*figures(trial), solved, *spread_figures(trial)],
        warnings=warnings(trial),
    )


def comparison(trial: Trial) -> Section:
    import pandas as pd

    tried, solved = trial.out_of_sample, trial.in_sample
    rows = [
        (
            label,
            show_within(tried[key], tried[f"{key}_interval"], unit),
            show_interval(tried[f"{key}_interval"], unit),
            show(solved.get(key), unit),
        )
        for key, (label, unit) in _shown(trial).items()
    ]
    frame = pd.DataFrame(rows, columns=["figure", "out of sample", "95% interval", "as solved"])
    return Section("Out of sample", [_answer(trial), Table("Out of sample and as solved", frame)])


def spread_figures(trial: Trial) -> list[Figure]:
    return income_spread.figures(trial.out_of_sample["spread_by_source"], "out_of_sample.spread_by_source")


def spread_sections(trial: Trial) -> list[Section]:
    import pandas as pd

    rows = trial.out_of_sample["spread_by_age"]
    return [income_spread.section(pd.DataFrame(rows).set_index("age"))] if rows else []


def certainty_equivalent_text(trial: Trial) -> str:
    tried = trial.out_of_sample
    return show_within(tried["certainty_equivalent"], tried["certainty_equivalent_interval"], "money")


def _shown(trial: Trial) -> dict[str, tuple[str, Unit]]:
    setting = trial.solution.setting
    applies = {"floor": setting.floor_amount, "fall": setting.keep, "certainty": True}
    return {key: label for key, label in _LABELS.items() if applies[key.partition("_")[0]]}


def _answer(trial: Trial) -> str:
    tried, setting = trial.out_of_sample, trial.solution.setting
    drawn = "the trend and the deaths" if setting.trend else "the deaths"
    return (
        f"On {tried['paths']:,} paths from {tried['source']}, with {drawn} drawn (seed {tried['seed']}), a member likes "
        f"the payouts as much as a sure {certainty_equivalent_text(trial)} a year"
        f"{in_todays_money(setting.market.inflation)}. The strategy {trial.solution.strategy.manner}. The intervals "
        "cover sampling error only."
    )
