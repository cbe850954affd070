"""The body of the report of a solved ULLIG contract."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from lifetree.contracts.schedule import Schedule
from lifetree.models.ullig.accounts.tables import Tables
from lifetree.models.ullig.analysis.findings import Findings
from lifetree.models.ullig.report import course, diagnostics, plots, prices, trial
from lifetree.models.ullig.report.labels import bound_text
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.reports.page import Block, Facts, Plot, Section, Table
from lifetree.trees.arbitrage import arbitrage_warning
from lifetree.trees.moment_fit import MatchedTree
from lifetree.trees.tree import MarketTree


def sections(findings: Findings) -> list[Section]:
    solution, tables = findings.solution, Tables(findings.ledger)
    where = "out of sample" if findings.trial else f"on the {solution.basis}"
    return [
        _assumptions(solution, where),
        course.shortfall(tables, solution.setting, where),
        *([trial.comparison(findings.trial)] if findings.trial else ()),
        *(prices.sections(findings.pricing) if findings.pricing else ()),
        *(diagnostics.sections(findings.comparison) if findings.comparison else ()),
        *([course.survival_benefit(tables)] if findings.ledger.maturities.probability.any() else ()),
        course.strategy(tables),
        _market(solution),
        _solver(solution),
    ]


def _assumptions(solution: Solution, where: str) -> Section:
    import pandas as pd

    setting = solution.setting
    life, market = setting.life, setting.market
    if isinstance(market, MarketTree):
        market_rows = [("Market", f"a tree ({market.source or 'source not stated'})")]
    else:
        market_rows = market.assumptions()
    discount = "at the short rate" if isinstance(setting.discount, str) else f"{setting.discount:.2%} a year"
    on_death = f", and {setting.death_penalty:g} on death" * (setting.death_penalty != setting.penalty)
    rows = [
        ("Insured", life.describe()),
        *setting.contract.assumptions(),
        *setting.investment.assumptions(),
        ("Mortality", f"{life.mortality.describe()}; independent of the market"),
        *market_rows,
        ("Steps", _steps(setting)),
        ("Penalty", f"a unit of shortfall costs {setting.penalty:g} units of surplus{on_death}"),
        ("Payout of cover", "counts as surplus" if setting.count_cover else "only averts a shortfall"),
        ("Discount", f"{discount}; only the objective is discounted"),
    ]
    yearly = Schedule(setting.contract, life, np.arange(setting.contract.term + 1.0))
    q = pd.DataFrame({"q_per_mille": 1000 * yearly.q})
    q.index = pd.RangeIndex(1, len(q) + 1, name="year")
    q.insert(0, "age", life.age + q.index - 1)
    scope = (
        f"Amounts are in the currency of the deposit. Figures, tables and plots hold {where}, unless marked."
    )
    return Section("Contract and assumptions", [scope, Facts(rows), Table("Death probabilities used", q)])


def _steps(setting: Setting) -> str:
    lengths = np.diff(setting.times)
    if np.all(lengths == 1):
        return "yearly; a death is paid at the end of its year"
    listed = ", ".join(f"{each:.4g}" for each in (lengths if np.ptp(lengths) > 1e-9 else lengths[:1]))
    return (
        f"{len(lengths)} steps of {listed} years. A death or a lapse takes effect at the end of its step, and "
        "premiums due inside a step earn the bond's rate until then. A table's force of mortality is constant "
        "within each year of age"
    )


def _market(solution: Solution) -> Section:
    tables, tree = Tables(solution.ledger), solution.ledger.terms.tree
    blocks: list[Block] = [
        Plot("The fund's price", partial(plots.plot_fund_tree, tables)),
        course.money_table("Quantiles of the fund's price", tables.fund_quantiles),
    ]
    if solution.lattice:
        return Section("Market paths of the lattice", blocks)
    rows = [
        ("Nodes per stage", "; ".join(f"{count:,}" for count in tree.nodes_per_stage)),
        ("Arbitrage", arbitrage_warning(tree) or "none at any node"),
    ]
    if isinstance(tree, MatchedTree):
        blocks.append(Table("Target and achieved moments", tree.moment_fit()))
    else:
        rows.append(("Moment fit", "the tree was given, so it has no target moments"))
    return Section("Market tree", [Facts(rows), *blocks])


def _solver(solution: Solution) -> Section:
    solver = solution.solver
    rows = [
        ("Status", "optimal" if solver.optimal else "not proven optimal"),
        ("Method", f"{solver.method}, with {solver.name}"),
        ("Bound", bound_text(solution) + f"; gap {solver.gap:.2g}" * math.isfinite(solver.gap)),
        ("Largest miss of a budget", f"{solution.ledger.budget_error:.1e}, relative"),
        ("Time", f"{solver.seconds:.2f} s"),
    ]
    return Section("Solver", [Facts(rows)])
