"""What a page says about a strategy out of sample."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from lifetree.models.ullig.accounts.tables import Tables
from lifetree.models.ullig.analysis.trial import Trial
from lifetree.models.ullig.report import course
from lifetree.models.ullig.report.labels import RISK_FIGURES, Label, headlines
from lifetree.reports.formats import show, show_range
from lifetree.reports.page import Figure, Section, Summary, Table

_MATERIAL = 1.2


def warnings(trial: Trial) -> Sequence[str]:
    def above(key: str, level: float, factor: float) -> list[str]:
        (label, unit, _), fresh = RISK_FIGURES[key], trial.out_of_sample
        told = f"{label if key == 'cvar' else label.lower()} is {show(fresh[key], unit)} against {show(level, unit)}"
        return [told] if fresh[f"{key}_interval"][0] > factor * level + 1e-6 else []

    solution, keys, found = trial.solution, ("shortfall_probability", "expected_shortfall"), []
    worse = " and ".join(told for key in keys for told in above(key, trial.in_sample[key], _MATERIAL))
    if worse and not (solution.basis == "sample" and trial.is_own_market):
        found.append(
            f"The {solution.basis} flatters its strategy: out of sample, {worse}. Rely on the figures out of "
            f"sample{'' if solution.lattice else ', or use more branches'}."
            if trial.is_own_market
            else f"The strategy does worse on these paths than on its {solution.basis}: {worse}."
        )
    # A rule may break a limit in sample too, and its route has then said so.
    limits = {
        key: limit
        for key, limit in solution.setting.limits.items()
        if trial.in_sample[key] <= limit or not solution.setting.rule
    }
    if broken := " and ".join(told for key, limit in limits.items() for told in above(key, limit, 1)):
        where = "in the model's own market" if solution.lattice else f"on the {solution.basis}"
        found.append(
            f"The limits hold {where} only: out of sample, {broken}. Tighten them to allow for that."
        )
    if solution.has_own_constraints:
        found.append(
            "The changes to the Pyomo model hold on the tree only. Out of sample the strategy imitates the "
            "tree's decisions, and may break them."
        )
    return found


def noted_figure(key: str, label: Label, values: Mapping[str, Any], prefix: str = "") -> Figure:
    """With its interval, if `values` has one."""
    interval = values.get(f"{key}_interval")
    notes = label.note, interval and f"95% interval {show_range(interval, label.unit)}"
    return Figure(prefix + key, label.name, values[key], label.unit, "; ".join(filter(None, notes)))


def figures(trial: Trial) -> list[Figure]:
    """All out of sample, then the main ones in sample."""
    labels = headlines(trial.solution.setting)
    found = [noted_figure(key, label, trial.out_of_sample, "out_of_sample.") for key, label in labels.items()]
    for key in () if trial.solution.basis == "sample" else (*RISK_FIGURES, "objective"):
        name = f"{labels[key].name}, on the {trial.solution.basis}"
        found.append(Figure(f"in_sample.{key}", name, trial.in_sample[key], labels[key].unit, "in sample"))
    return found


def paths_text(trial: Trial) -> str:
    seed = "" if trial.seed is None else f" (seed {trial.seed})"
    return f"{trial.out_of_sample['paths']:,} paths from {trial.source}{seed}"


def summary(trial: Trial) -> Summary:
    return Summary("The strategy out of sample", _answer(trial), figures(trial), warnings=warnings(trial))


def _answer(trial: Trial) -> str:
    chance = show(trial.out_of_sample["shortfall_probability"], "percent")
    it = "It" if trial.solution.setting.rule else "Off the nodes it"
    return (
        f"Out of sample, on {paths_text(trial)}, the strategy falls short with a chance of {chance}. "
        f"{it} {trial.solution.strategy.manner}. The intervals cover sampling error only."
    )


def comparison(trial: Trial) -> Section:
    import pandas as pd

    basis, fresh = trial.solution.basis, trial.out_of_sample
    rows = [
        (
            RISK_FIGURES.get(key, label).name,
            show(fresh[key], label.unit),
            show_range(fresh[f"{key}_interval"], label.unit),
            show(trial.in_sample[key], label.unit),
        )
        for key, label in (RISK_FIGURES | headlines(trial.solution.setting)).items()
        if f"{key}_interval" in fresh
    ]
    frame = pd.DataFrame(rows, columns=["figure", "on fresh paths", "95% interval", f"on the {basis}"])
    return Section(
        "Out of sample and in sample", [_answer(trial), Table(f"The {basis} against fresh paths", frame)]
    )


def sections(trial: Trial) -> Sequence[Section]:
    return [
        comparison(trial),
        course.shortfall(Tables(trial.ledger), trial.solution.setting, "out of sample"),
    ]
