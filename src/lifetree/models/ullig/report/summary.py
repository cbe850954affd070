"""The answer of a solved ULLIG contract, with the figures out of sample first."""

from __future__ import annotations

from dataclasses import replace

from lifetree.models.ullig.analysis.findings import Findings
from lifetree.models.ullig.report import diagnostics, optimum, prices, trial, values
from lifetree.models.ullig.report.labels import RISK_FIGURES, bound_text, contract_text, headlines
from lifetree.models.ullig.report.warnings import warnings
from lifetree.models.ullig.simulation.ledger import Ledger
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
        where, scope = f"Out of sample, on {findings.trial.out_of_sample['paths']:,} new market paths", ""
    if rule := solution.setting.rule:
        scope = f" The strategy is given: {rule.describe()}."
    risk = "pays every benefit in full"
    if chance := ledger.shortfall_probability:
        known = findings.trial.out_of_sample if findings.trial else findings.intervals
        size, ends = ledger.expected_shortfall / chance, known.get("expected_shortfall_interval")
        risk = (
            "falls short of the benefit with a chance of "
            f"{show_within(chance, known.get('shortfall_probability_interval'), 'percent')}, and the insurer must then add "
            f"{show_within(size, ends and [end / chance for end in ends], 'amount')} on average"
        )
    return f"{where}, the portfolio {risk}.{scope} {'It' if rule else 'The strategy'} {_first_step_text(solution.ledger)}."


def _first_step_text(ledger: Ledger) -> str:
    """As shares of the money. What rounds to nothing is left out."""
    decision = ledger.first_decision
    if (total := sum(decision.values())) <= 0:
        return "has nothing to invest at the start"
    *others, last = [
        f"{amount / total:.0%} {'spent on death cover' if name == 'cover' else f'in {asset_text(name)}'}"
        for name, amount in sorted(decision.items(), key=lambda each: -each[1])
        if amount > 0.005 * total
    ]
    advance = ", helped by the first step's later premiums" * bool(ledger.held.advance[0])
    return f"starts with {', '.join(others)}{' and ' * bool(others)}{last}{advance}"
