"""What a page says about a solved step model, and about its trial."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from lifetree.contracts.lapse import percent_by_year
from lifetree.models.builder import pages
from lifetree.models.builder.accounts import Accounts
from lifetree.models.builder.routes import Solution
from lifetree.models.builder.setting import Setting
from lifetree.models.builder.trial import Trial
from lifetree.models.saving.lost_code import function_name
from lifetree.reports.formats import show, show_interval, show_within
from lifetree.reports.page import Appendix, Block, Facts, Figure, Section, Summary, Table, Unit
from lifetree.solvers.steps.forms import StepProgram
from lifetree.trees.given_lattice import Lattice
from lifetree.trees.market import Market

_MOST_FIRST = 8
_SAME_WORLD = "They come from the model's own lattice, so they test the strategy, and are no other world."


def summary(solution: Solution, trial: Trial | None, warnings: Sequence[str]) -> Summary:
    setting, solver, basis = solution.setting, solution.solver, solution.basis
    best = "lowest expected cost" if setting.program.is_cost else "highest expected reward"
    objective = _shown(solution.figures, "objective")
    if solver.optimal and not solution.accounts.paths:
        answer = f"The {best} on the {basis} is {objective}."
    else:
        verb = "costs" if setting.program.is_cost else "earns"
        answer = f"On the {basis} the strategy {verb} {objective}, and {_bound_text(solution)}."
    proof = "sampled" if solution.accounts.paths else "exact"
    figures = [
        _figure(solution.figures, "objective", f"Objective, on the {basis}", proof),
        Figure(
            "solver.bound",
            "Bound",
            solver.bound,
            pages.unit_of(solver.bound),
            f"no strategy on the {basis} does better",
        ),
    ]
    if trial:
        answer, figures = (
            f"{answer} {_trial_text(trial)}",
            [*_figures(trial.out_of_sample, trial.accounts, setting, "out_of_sample."), *figures],
        )
    else:
        figures += _figures(solution.figures, solution.accounts, setting, "")[1:]
        answer += f" {_risk_text(solution.figures, f'On the {basis}')}".rstrip()
    first = [(name, amount) for name, amount in solution.accounts.first_decision.items() if amount]
    figures += [
        Figure(f"first_decision.{name}", f"At the start: {name}", amount, pages.unit_of(amount))
        for name, amount in first[:_MOST_FIRST]
    ]
    leading = [each.key for each in figures if "totals." not in each.key and "value_at_risk" not in each.key][
        :4
    ]
    return Summary(_title(setting), answer, figures, warnings=warnings, leading=leading)


def sections(solution: Solution, trial: Trial | None) -> list[Section]:
    where = "out of sample" if trial else f"on the {solution.basis}"
    return [
        _course((trial or solution).accounts, where),
        *([_comparison(trial)] if trial else ()),
        _solver(solution),
        assumptions(solution.setting),
        _statement(solution.setting.program),
    ]


def trial_summary(trial: Trial) -> Summary:
    setting = trial.solution.setting
    figures = _figures(trial.out_of_sample, trial.accounts, setting, "out_of_sample.")
    return Summary(
        f"{_title(setting)}, out of sample", _trial_text(trial), figures, warnings=trial.warnings()
    )


def trial_sections(trial: Trial) -> list[Section]:
    course = _course(trial.accounts, "out of sample")
    return [course, _comparison(trial), assumptions(trial.solution.setting)]


def assumptions(setting: Setting, scope: str = "") -> Section:
    source, life = setting.uncertainty, setting.life
    if isinstance(source, Market):
        rows = source.assumptions()
    elif isinstance(source, Lattice):
        rows = [("Uncertainty", f"a lattice: {source.describe()}")]
    else:
        rows = [("Uncertainty", f"a tree of {len(source):,} nodes ({source.source or 'source not stated'})")]
    rows.append(("Term", f"{setting.times[-1]:g} years in {len(setting.times) - 1} steps"))
    if life:
        rows += [
            ("Life", life.describe()),
            ("Mortality", f"{life.mortality.describe()}; independent of all else"),
        ]
    if setting.lapse_chances.any():
        rows.append(("Lapse", f"{percent_by_year(setting.lapse)} a year"))
    discount = "at the short rate" if isinstance(setting.discount, str) else f"{setting.discount:.2%} a year"
    rows.append(("Discount", f"{discount}; only the objective is discounted"))
    return Appendix(
        "Assumptions", [*filter(None, [scope]), Facts([*parameter_rows(setting.parameters), *rows])]
    )


def parameter_rows(parameters: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (f"Parameter {name}", f"{value:,.10g}" if type(value) in (int, float) else str(value))
        for name, value in parameters.items()
    ]


def _title(setting: Setting) -> str:
    life = f"{setting.life.describe()}, " if setting.life else ""
    return f"Model '{function_name(setting.function)}': {life}{len(setting.times) - 1} steps"


def _labels(setting: Setting) -> dict[str, tuple[str, str]]:
    level = f"{100 * setting.risk_level:g}%"
    return {
        "objective": ("Objective", "expected discounted sum"),
        "shortfall_probability": ("Shortfall probability", "at any date"),
        "expected_shortfall": ("Mean shortfall", "summed along each path, not discounted"),
        "value_at_risk": (f"Value at risk, {level}", "of that sum"),
        "cvar": (f"CVaR, {level}", f"mean of the worst {100 * (1 - setting.risk_level):.6g}%"),
    }


def _figures(figures: Mapping[str, Any], accounts: Accounts, setting: Setting, prefix: str) -> list[Figure]:
    shown = [
        _figure(figures, key, label + ", out of sample" * bool(prefix and key == "objective"), note, prefix)
        for key, (label, note) in _labels(setting).items()
        if key in figures
    ]
    return shown + pages.total_figures(accounts, prefix)


def _figure(figures: Mapping[str, Any], key: str, label: str, note: str, prefix: str = "") -> Figure:
    return Figure(
        prefix + key, label, figures[key], _unit(figures, key), note, figures.get(f"{key}_interval")
    )


def _unit(figures: Mapping[str, Any], key: str) -> Unit:
    return "percent" if key == "shortfall_probability" else pages.unit_of(figures[key])


def _shown(figures: Mapping[str, Any], key: str) -> str:
    return show_within(figures[key], figures.get(f"{key}_interval"), _unit(figures, key))


def _bound_text(solution: Solution) -> str:
    bound = solution.solver.bound
    return (
        f"no strategy does better than {show(bound, pages.unit_of(bound))}"
        if math.isfinite(bound)
        else "no bound is proven"
    )


def _risk_text(figures: Mapping[str, Any], where: str) -> str:
    if "shortfall_probability" not in figures:
        return ""
    return f"{where} it falls short with a chance of {_shown(figures, 'shortfall_probability')}."


def _trial_text(trial: Trial) -> str:
    tried, is_cost = trial.out_of_sample, trial.solution.strategy.cuts.program.is_cost
    is_lattice = isinstance(trial.solution.setting.uncertainty, Lattice)
    paths = f"{tried['paths']:,} new paths" if is_lattice else f"{tried['paths']:,} paths from {trial.source}"
    earned = f"On {paths} the strategy {'costs' if is_cost else 'earns'} {_shown(tried, 'objective')}."
    return " ".join(filter(None, [earned, _SAME_WORLD * is_lattice, _risk_text(tried, "On those paths")]))


def _course(accounts: Accounts, where: str) -> Section:
    scope = (
        f"These hold {where}. A state is what the step carries on. Each date counts only those who reach it."
    )
    return Section("States and records", [scope, *pages.fan_blocks(accounts)] if accounts.names else [])


def _comparison(trial: Trial) -> Section:
    import pandas as pd

    fresh, basis = trial.out_of_sample, trial.solution.basis
    rows = [
        (
            label,
            _shown(fresh, key),
            show_interval(fresh[f"{key}_interval"], _unit(fresh, key)),
            show(trial.in_sample[key], _unit(fresh, key)),
        )
        for key, (label, _) in _labels(trial.solution.setting).items()
        if key in fresh
    ]
    frame = pd.DataFrame(rows, columns=["figure", "out of sample", "95% interval", f"on the {basis}"])
    manner = "Each step takes the best decision by its own reward and by cuts on what follows."
    if basis == "tree":
        manner += " A tree has decisions at its nodes only, so those cuts come from a second solve, by SDDP."
    return Section(
        "Out of sample and in sample",
        [f"{manner} The intervals cover sampling error only.", Table("Out of sample and in sample", frame)],
    )


def _solver(solution: Solution) -> Section:
    solver, convergence = solution.solver, solution.convergence
    route = f"{len(convergence.bound)} passes of SDDP" if convergence else "the whole tree"
    rows = [
        ("Method", f"{route}, solved by {solver.name}"),
        ("Bound", f"{_bound_text(solution)}; the gap is {show(solver.gap)}"),
        ("Time", f"{solver.seconds:.2f} s"),
    ]
    blocks: list[Block] = [Facts(rows), *([pages.passes_plot(convergence)] if convergence else ())]
    return Section("How near the best it is", blocks)


def _statement(program: StepProgram) -> Section:
    """Stages that state the same names share a row."""
    stages: dict[tuple[str, str, str], list[int]] = {}
    for form in program:
        key = form.event, ", ".join(form.variables), ", ".join(form.constraints)
        stages.setdefault(key, []).append(form.stage)
    rows = []
    for (event, variables, constraints), listed in stages.items():
        is_range = len(listed) > 2 and listed[-1] - listed[0] == len(listed) - 1
        which = f"{listed[0]} to {listed[-1]}" if is_range else ", ".join(map(str, listed))
        rows.append(
            (
                f"Stage {which}, {event}",
                f"Variables: {variables or 'none'}. Constraints: {constraints or 'none'}.",
            )
        )
    return Appendix("What the steps state", [Facts(rows)])
