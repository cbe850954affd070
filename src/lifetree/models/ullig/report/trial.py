"""What a page says about a strategy out of sample."""

from __future__ import annotations

from collections.abc import Sequence

from lifetree.models.ullig.analysis.trial import Trial
from lifetree.models.ullig.report.labels import RISK_FIGURES
from lifetree.reports.formats import show, show_range
from lifetree.reports.page import Figure, Section, Summary, Table

_MATERIAL = 1.2


def _interval(trial: Trial, key: str) -> str:
    return show_range(trial.out_of_sample[f"{key}_interval"], RISK_FIGURES[key][1])


def warnings(trial: Trial) -> Sequence[str]:
    def above(key: str, level: float, factor: float) -> list[str]:
        (label, unit), fresh = RISK_FIGURES[key], trial.out_of_sample
        told = f"{label if key == 'cvar' else label.lower()} is {show(fresh[key], unit)} against {show(level, unit)}"
        return [told] if fresh[f"{key}_interval"][0] > factor * level + 1e-6 else []

    keys, found = ("shortfall_probability", "expected_shortfall"), []
    if worse := " and ".join(told for key in keys for told in above(key, trial.in_sample[key], _MATERIAL)):
        found.append(
            f"The {trial.solution.basis} flatters its policy: on fresh paths, {worse}. Rely on the fresh figures, or "
            "use more branches."
            if trial.is_own_market
            else f"The policy does worse on these paths than on its {trial.solution.basis}: {worse}."
        )
    if broken := " and ".join(
        told for key, limit in trial.solution.setting.limits.items() for told in above(key, limit, 1)
    ):
        found.append(
            f"The limits hold on the tree only: on fresh paths, {broken}. Tighten them to allow for that."
        )
    return found


def summary(trial: Trial) -> Summary:
    figures = []
    for key, (label, unit) in RISK_FIGURES.items():
        note = f"95% interval {_interval(trial, key)}"
        figures.append(
            Figure(f"in_sample.{key}", f"{label}, on the {trial.solution.basis}", trial.in_sample[key], unit)
        )
        figures.append(
            Figure(f"out_of_sample.{key}", f"{label}, fresh paths", trial.out_of_sample[key], unit, note)
        )
    return Summary("The policy on fresh paths", _answer(trial), figures, warnings=warnings(trial))


def _answer(trial: Trial) -> str:
    fresh = trial.out_of_sample
    seed = "" if fresh["seed"] is None else f" (seed {fresh['seed']})"
    return (
        f"On {fresh['paths']:,} fresh paths from {fresh['source']}{seed}, the policy falls short with a chance "
        f"of {show(fresh['shortfall_probability'], 'percent')}. Off the nodes it "
        f"{trial.solution.strategy.manner}. The intervals cover "
        "sampling error only."
    )


def sections(trial: Trial) -> Sequence[Section]:
    import pandas as pd

    rows = [
        (label, show(trial.in_sample[key], unit), show(trial.out_of_sample[key], unit), _interval(trial, key))
        for key, (label, unit) in RISK_FIGURES.items()
    ]
    frame = pd.DataFrame(
        rows, columns=["figure", f"on the {trial.solution.basis}", "on fresh paths", "95% interval"]
    )
    return [
        Section(
            "Fresh paths", [_answer(trial), Table(f"The {trial.solution.basis} against fresh paths", frame)]
        )
    ]
