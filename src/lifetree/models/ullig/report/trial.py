"""What a page says about a strategy out of sample."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifetree.models.ullig.analysis.cautions import CoverUse
from lifetree.models.ullig.analysis.trial import Trial
from lifetree.models.ullig.report import course
from lifetree.models.ullig.report.assumptions import assumptions
from lifetree.models.ullig.report.labels import RISK_FIGURES, Label, contract_text, headlines
from lifetree.models.ullig.report.warnings import contract_warnings, trial_warnings
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.simulation.tables import Tables
from lifetree.reports.formats import show, show_interval, show_within
from lifetree.reports.page import Figure, Section, Summary, Table, Unit


def noted_figure(key: str, label: Label, values: Mapping[str, Any], prefix: str = "") -> Figure:
    """With its interval, if `values` has one."""
    return Figure(
        prefix + key, label.name, values[key], label.unit, label.note, values.get(f"{key}_interval")
    )


def client_figures(ledger: Ledger, *, is_sampled: bool) -> list[Figure]:
    """The median benefit at maturity, if anyone gets there."""
    ends = ledger.maturities
    if not (total := ends.probability.sum()):
        return []
    miss = min(0.98 * float(np.linalg.norm(ends.probability / total)), 0.5)  # of the level, by the sign test
    benefit = np.maximum(ledger.wealth[ends.node], ends.owed)
    median, *interval = np.quantile(
        benefit, [0.5, 0.5 - miss, 0.5 + miss], weights=ends.probability, method="inverted_cdf"
    ).tolist()
    note = f"at maturity, for {show(ledger.terms.setting.contract.contributions, 'amount')} paid in"
    return [Figure("", "Client's median benefit", median, "amount", note, interval if is_sampled else None)]


def leading_keys(figures: Sequence[Figure]) -> list[str]:
    prefix = "out_of_sample." * figures[0].key.startswith("out_of_sample.")
    return [*(prefix + key for key in RISK_FIGURES), ""]


def figures(trial: Trial) -> list[Figure]:
    """All out of sample, then the main ones in sample."""
    labels = headlines(trial.solution.setting)
    shown = [noted_figure(key, label, trial.out_of_sample, "out_of_sample.") for key, label in labels.items()]
    for key in () if trial.solution.basis == "sample" else (*RISK_FIGURES, "objective"):
        name = f"{labels[key].name}, on the {trial.solution.basis}"
        unit: Unit = "amount" if labels[key].unit == "money" else labels[key].unit
        shown.append(Figure(f"in_sample.{key}", name, trial.in_sample[key], unit, "in sample"))
    return shown


def paths_text(trial: Trial) -> str:
    seed = "" if trial.seed is None else f" (seed {trial.seed})"
    return f"{trial.out_of_sample['paths']:,} paths from {trial.source}{seed}"


def summary(trial: Trial) -> Summary:
    shown = [*figures(trial), *client_figures(trial.ledger, is_sampled=True)]
    title = f"The strategy out of sample: {contract_text(trial.solution.setting)}"
    warnings = contract_warnings(trial.solution.setting, CoverUse.of_ledger(trial.ledger))
    return Summary(
        title,
        _answer(trial),
        shown,
        warnings=[*warnings, *trial_warnings(trial)],
        leading=leading_keys(shown),
    )


def _answer(trial: Trial) -> str:
    tried = trial.out_of_sample
    chance = show_within(tried["shortfall_probability"], tried["shortfall_probability_interval"], "percent")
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
            show_within(fresh[key], fresh[f"{key}_interval"], label.unit),
            show_interval(fresh[f"{key}_interval"], label.unit),
            show_within(trial.in_sample[key], fresh[f"{key}_interval"], label.unit),
        )
        for key, label in (RISK_FIGURES | headlines(trial.solution.setting)).items()
        if f"{key}_interval" in fresh
    ]
    frame = pd.DataFrame(rows, columns=["figure", "on fresh paths", "95% interval", f"on the {basis}"])
    table = Table(f"The {basis} against fresh paths", frame, title=f"Out of sample and on the {basis}")
    return Section("Out of sample and in sample", [_answer(trial), table])


def sections(trial: Trial) -> Sequence[Section]:
    return [
        *course.course(Tables(trial.ledger), "out of sample"),
        comparison(trial),
        assumptions(trial.solution.setting, "Figures, tables and plots are real-world."),
    ]
