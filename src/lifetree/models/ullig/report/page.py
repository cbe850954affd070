"""The body of the report of a solved ULLIG contract."""

from __future__ import annotations

import math
from functools import partial

from lifetree.models.builder import pages
from lifetree.models.ullig.analysis.findings import Findings
from lifetree.models.ullig.report import course, diagnostics, plots, prices, trial, values
from lifetree.models.ullig.report.assumptions import assumptions
from lifetree.models.ullig.report.labels import bound_text
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.simulation.tables import Tables
from lifetree.reports.formats import show
from lifetree.reports.page import Appendix, Block, Facts, Plot, Section, Table
from lifetree.trees.arbitrage import arbitrage_warning
from lifetree.trees.moment_fit import MatchedTree


def sections(findings: Findings) -> list[Section]:
    solution, tables = findings.solution, Tables(findings.ledger)
    where = "out of sample" if findings.trial else f"on the {solution.basis}"
    return [
        *course.course(tables, where),
        *_extension(findings, where),
        *([trial.comparison(findings.trial)] if findings.trial and solution.basis != "sample" else ()),
        *(values.sections(findings.values) if findings.values else ()),
        *([prices.section(findings.prices)] if findings.prices else ()),
        *([diagnostics.section(findings.diagnostics)] if findings.diagnostics else ()),
        assumptions(
            solution.setting, f"Figures, tables and plots are real-world, and hold {where}, unless marked."
        ),
        _market(solution),
        *(() if solution.setting.rule else [_solver(solution)]),
    ]


def _extension(findings: Findings, where: str) -> list[Section]:
    if not ((accounts := findings.ledger.accounts) and accounts.names):
        return []
    scope = f"These hold {where}. Each date counts only the contracts that reach it."
    return [Section("The extension's states and records", [scope, *pages.fan_blocks(accounts)])]


def _market(solution: Solution) -> Section:
    tables, tree = Tables(solution.ledger), solution.ledger.terms.tree
    blocks: list[Block] = [
        Plot("The fund's price", partial(plots.plot_fund_tree, tables)),
        course.money_table("Quantiles of the fund's price", tables.fund_quantiles),
    ]
    if solution.basis != "tree":
        return Appendix(f"Market paths of the {solution.basis}", blocks)
    rows = [
        ("Nodes per stage", "; ".join(f"{count:,}" for count in tree.nodes_per_stage)),
        ("Arbitrage", arbitrage_warning(tree) or "none at any node"),
    ]
    if isinstance(tree, MatchedTree):
        blocks.append(Table("Target and achieved moments", tree.moment_fit()))
    else:
        rows.append(("Moment fit", "the tree was given, so it has no target moments"))
    return Appendix("Market tree", [Facts(rows), *blocks])


def _solver(solution: Solution) -> Section:
    solver = solution.solver
    rows = [
        ("Status", "optimal" if solver.optimal else "not proven optimal"),
        ("Method", f"{solver.method}, solved by {solver.name}"),
        (
            "Bound",
            bound_text(solution) + f"; the gap is {show(solver.gap, 'money')}" * math.isfinite(solver.gap),
        ),
        ("Largest miss of a budget", show(solution.ledger.budget_error, "percent")),
        ("Time", f"{solver.seconds:.2f} s"),
    ]
    return Appendix(
        "Solver", [Facts(rows), *([pages.passes_plot(solution.convergence)] if solution.convergence else ())]
    )
