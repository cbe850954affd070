"""The answer of a solved ULLIG contract, with the figures out of sample first."""

from __future__ import annotations

from dataclasses import replace

from lifetree.models.ullig.analysis.findings import Findings
from lifetree.models.ullig.report import diagnostics, optimum, prices, trial, values
from lifetree.models.ullig.report.labels import RISK_FIGURES, bound_text, contract_text, headlines
from lifetree.models.ullig.report.warnings import warnings
from lifetree.reports.formats import asset_text, first_figures, show, show_within
from lifetree.reports.page import Figure, Summary


def summary(findings: Findings) -> Summary:
    solution, setting = findings.solution, findings.solution.setting
    if findings.trial:
        figures, known, prefix = (
            trial.figures(findings.trial),
            findings.trial.out_of_sample,
            "out_of_sample.",
        )
    else:
        known, prefix = solution.figures() | findings.intervals, ""
        figures = trial.noted_figures(headlines(setting), known)
    if solution.lattice:
        proof = f"{'sampled' if solution.is_sampled else 'proven'} on the lattice; {bound_text(solution)}"
        figures = [
            replace(each, note=proof) if each.key.removeprefix("in_sample.") == "objective" else each
            for each in figures
        ]
    figures += [
        *trial.client_figures(setting, known, prefix),
        *first_figures(solution.ledger.first_decision),
    ]
    for name, limit in solution.limits.items():
        label, unit, _ = RISK_FIGURES[name]
        price = limit["shadow_price"]
        note = "no shadow price is known"
        if setting.rule:
            note = "a given strategy does not adapt to it"
        elif price is not None:
            note = f"shadow price {show(price)}: the objective's gain for each unit more"
        figures.append(Figure(f"limits.{name}.limit", f"{label}, limit", limit["limit"], unit, note))
    for prefix, part in (
        ("prices.", findings.prices and prices.summary(findings.prices)),
        ("diagnostics.", findings.diagnostics and diagnostics.summary(findings.diagnostics)),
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
        trial.leading_keys(figures),
    )


def _answer(findings: Findings) -> str:
    solution, ledger, basis = findings.solution, findings.ledger, findings.solution.basis
    where = f"On the {basis}"
    scope = f" These figures hold on the {basis} only: other market paths can give more shortfall."
    if findings.trial:
        where, scope = f"Out of sample, on {findings.trial.out_of_sample['paths']:,} real-world paths", ""
    if rule := solution.setting.rule:
        scope = f" The strategy is given: {rule.describe()}."
    risk = "can pay what it owes in every scenario"
    if chance := ledger.shortfall_probability:
        known = findings.trial.out_of_sample if findings.trial else findings.intervals
        size, ends = ledger.expected_shortfall / chance, known.get("expected_shortfall_interval")
        risk = (
            "ends with less than it owes with a chance of "
            f"{show_within(chance, known.get('shortfall_probability_interval'), 'percent')}, and is then short by "
            f"{show_within(size, ends and [end / chance for end in ends], 'amount')} on average"
        )
    spent = {each.key.partition(".")[2]: each.value for each in first_figures(solution.ledger.first_decision)}
    *others, last = [
        f"{show(amount, 'amount')} {'for' if name == 'cover' else 'in'} {asset_text(name)}"
        for name, amount in spent.items()
    ] or ["nothing"]
    start = (
        f"{'It' if rule else 'The strategy'} starts with {', '.join(others)}{' and ' * bool(others)}{last}"
    )
    if advance := float(solution.ledger.held.advance[0]):
        start += f", of which the first step's later premiums pay {show(advance, 'amount')}"
    return f"{where}, the insurer {risk}.{scope} {start}."
