"""The answer of a solved ULLIG contract, with the figures out of sample first."""

from __future__ import annotations

from dataclasses import replace

from lifetree.models.ullig.analysis.findings import Findings
from lifetree.models.ullig.report import diagnostics, optimum, prices, trial, values
from lifetree.models.ullig.report.labels import RISK_FIGURES, bound_text, contract_text, headlines
from lifetree.models.ullig.report.warnings import warnings
from lifetree.reports.formats import show
from lifetree.reports.page import Figure, Summary


def summary(findings: Findings) -> Summary:
    solution, setting = findings.solution, findings.solution.setting
    figures = trial.figures(findings.trial) if findings.trial else _in_sample(findings)
    if solution.lattice:
        proof = f"{'sampled' if solution.is_sampled else 'proven'} on the lattice; {bound_text(solution)}"
        figures = [
            replace(each, note=proof) if each.key.removeprefix("in_sample.") == "objective" else each
            for each in figures
        ]
    figures += [
        Figure(f"first_decision.{name}", f"At the start: {name.replace('_', ' ')}", amount, "money")
        for name, amount in solution.ledger.first_decision.items()
    ]
    for name, limit in solution.limits.items():
        label, unit, _ = RISK_FIGURES[name]
        price = limit["shadow_price"]
        note = "a limit on the probability has no shadow price"
        if setting.rule:
            note = "a given strategy does not adapt to it"
        elif price is not None:
            note = f"shadow price {show(price)}: the objective's gain for each unit more"
        figures.append(Figure(f"limits.{name}.limit", f"{label}, limit", limit["limit"], unit, note))
    for prefix, part in (
        ("prices.", findings.pricing and prices.summary(findings.pricing)),
        ("diagnostics.", findings.comparison and diagnostics.summary(findings.comparison)),
        ("values.", findings.values and values.summary(findings.values)),
        ("optimum.", findings.optimum and optimum.summary(findings.optimum)),
    ):
        figures += [replace(figure, key=prefix + figure.key) for figure in (part.figures if part else ())]
    blocks = optimum.summary(findings.optimum).blocks if findings.optimum else ()
    return Summary(
        f"Unit-linked contract with a guarantee: {contract_text(setting)}",
        _answer(findings),
        figures,
        blocks,
        warnings(findings),
    )


def _in_sample(findings: Findings) -> list[Figure]:
    found = findings.solution.figures() | findings.intervals
    return [
        trial.noted_figure(key, label, found) for key, label in headlines(findings.solution.setting).items()
    ]


def _answer(findings: Findings) -> str:
    solution, ledger, basis = findings.solution, findings.ledger, findings.solution.basis
    if findings.trial:
        where = f"Out of sample, on {trial.paths_text(findings.trial)} with real-world probabilities"
        solved = show(solution.ledger.shortfall_probability, "percent")
        scope = f"On the {basis} that the strategy was fitted to, the chance of a shortfall is {solved}."
    else:
        where = f"On the {basis}"
        scope = f"These figures hold on the {basis} only: other market paths can give more shortfall."
    if rule := solution.setting.rule:
        scope = f"The strategy is given: {rule.describe()}."
    risk = "can pay what it owes in every scenario"
    if chance := ledger.shortfall_probability:
        risk = (
            f"ends with less than it owes with a chance of {show(chance, 'percent')}, and is then short by "
            f"{show(ledger.expected_shortfall / chance, 'money')} on average"
        )
    *held, cover = (
        f"{show(amount, 'money')} {'for' if name == 'cover' else 'in'} {name.replace('_', ' ')}"
        for name, amount in solution.ledger.first_decision.items()
    )
    start = f"{'It' if rule else 'The strategy'} starts with {', '.join(held)} and {cover}"
    if advance := float(solution.ledger.held.advance[0]):
        start += f", of which the first step's later premiums pay {show(advance, 'money')}"
    return f"{where}, the insurer {risk}. {scope} {start}."
