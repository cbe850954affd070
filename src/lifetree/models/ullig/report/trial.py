"""What a page says about a strategy out of sample."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from lifetree.models.ullig.analysis.cautions import CoverUse
from lifetree.models.ullig.analysis.trial import Trial
from lifetree.models.ullig.report import course
from lifetree.models.ullig.report.assumptions import assumptions
from lifetree.models.ullig.report.labels import RISK_FIGURES, Label, contract_text, headlines
from lifetree.models.ullig.report.warnings import contract_warnings, of_the_funding, trial_warnings
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.tables import Tables
from lifetree.reports.formats import show, show_interval, show_within
from lifetree.reports.page import Figure, Section, Summary, Table, Unit


def noted_figure(key: str, label: Label, values: Mapping[str, Any], prefix: str = "") -> Figure:
    """With its interval, if `values` has one."""
    return Figure(
        prefix + key, label.name, values[key], label.unit, label.note, values.get(f"{key}_interval")
    )


def noted_figures(labels: Mapping[str, Label], values: Mapping[str, Any], prefix: str = "") -> list[Figure]:
    """Those that `values` has."""
    return [
        noted_figure(key, label, values, prefix) for key, label in labels.items() if values[key] is not None
    ]


def client_figures(setting: Setting, values: Mapping[str, Any], prefix: str = "") -> list[Figure]:
    """The median benefit at maturity, if anyone gets there, and how much is in funds."""
    paid = f"at maturity, for {show(setting.contract.contributions, 'amount')} paid in"
    labels = {
        "median_benefit": Label("Client's median benefit", "amount", paid),
        "median_benefit_today": Label(
            "The same in today's money",
            "amount",
            f"after inflation of {100 * setting.given_market.inflation:g}% a year",
        ),
        "mean_fund_share": Label("Mean share in funds", "percent", "over all paths and years"),
    }
    return noted_figures(labels, values, prefix)


def leading_keys(figures: Sequence[Figure]) -> list[str]:
    prefix = "out_of_sample." * figures[0].key.startswith("out_of_sample.")
    return [prefix + key for key in (*RISK_FIGURES, "median_benefit")]


def figures(trial: Trial) -> list[Figure]:
    """All out of sample, then the main ones in sample."""
    labels = headlines(trial.solution.setting)
    shown = noted_figures(labels, trial.out_of_sample, "out_of_sample.")
    for key in () if trial.solution.basis == "sample" else (*RISK_FIGURES, "objective"):
        name = f"{labels[key].name}, on the {trial.solution.basis}"
        unit: Unit = "amount" if labels[key].unit == "money" else labels[key].unit
        shown.append(Figure(f"in_sample.{key}", name, trial.in_sample[key], unit, "in sample"))
    return shown


def paths_text(trial: Trial) -> str:
    seed = "" if trial.seed is None else f" (seed {trial.seed})"
    return f"{trial.out_of_sample['paths']:,} paths from {trial.source}{seed}"


def summary(trial: Trial) -> Summary:
    shown = [*figures(trial), *client_figures(trial.solution.setting, trial.out_of_sample, "out_of_sample.")]
    title = f"The strategy out of sample: {contract_text(trial.solution.setting)}"
    warnings = [
        *contract_warnings(trial.solution.setting, CoverUse.of_ledger(trial.ledger)),
        *of_the_funding(trial.ledger),
    ]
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
        if key in trial.in_sample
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
