"""What the summary and the report of a solved ULLIG contract say."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import payments_before
from lifetree.models.ullig.accounts.tables import Tables
from lifetree.models.ullig.analysis.findings import Findings
from lifetree.models.ullig.report import diagnostics, plots, prices, trial
from lifetree.models.ullig.report.labels import RISK_FIGURES
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.reports.formats import show, show_range
from lifetree.reports.page import Block, Facts, Figure, Plot, Section, Summary, Table, Unit
from lifetree.trees.arbitrage import arbitrage_warning
from lifetree.trees.moment_fit import MatchedTree
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    import pandas as pd


def warnings(findings: Findings) -> list[str]:
    solution, found = findings.solution, []
    solver, contract, tree = solution.solver, solution.setting.contract, solution.ledger.terms.tree
    if math.isinf(solver.gap):
        found.append(
            f"The policy meets every constraint, but {solver.name} gave no bound that proves it the best."
        )
    elif not solver.optimal:
        found.append(
            "The solve stopped before the policy was proven optimal: the best objective may be up to "
            f"{show(solver.gap, 'money')} higher, and its risk figures may differ. Give it more time."
        )
    if not solution.lattice and (arbitrage := arbitrage_warning(tree)):
        found.append(arbitrage)
    if isinstance(tree, MatchedTree) and (missed := tree.fit_warning()):
        found.append(missed)
    if (
        contract.path_dependent
        and not np.isin(payments_before(contract, contract.term)[0], solution.setting.times).all()
    ):
        found.append(
            "The benefits read the fund's price on dates between the tree's stages, where it is taken to grow "
            "evenly. That hides its swings, so the tree may understate what is owed. Fresh paths have a price "
            "of their own in each year."
        )
    return [
        *found,
        *(trial.warnings(findings.trial) if findings.trial else ()),
        *(findings.pricing.remarks if findings.pricing else ()),
        *solution.warnings,
    ]


def summary(findings: Findings) -> Summary:
    solution, setting, figures = findings.solution, findings.solution.setting, []
    for key, label, unit, note in _headlines(solution):
        if key == "objective" and solution.lattice:
            note = f"proven on the lattice; no policy exceeds {show(solution.solver.bound, 'money')}"
        elif interval := findings.intervals.get(f"{key}_interval"):
            note += "; 95% interval " + show_range(interval, unit)
        figures.append(Figure(key, label, findings.headlines[key], unit, note))
    figures += [
        Figure(f"first_decision.{name}", f"At the start: {name.replace('_', ' ')}", amount, "money")
        for name, amount in solution.ledger.first_decision.items()
    ]
    for name, limit in solution.limits.items():
        label, unit = RISK_FIGURES[name]
        price = limit["shadow_price"]
        note = "integers leave no shadow price"
        if price is not None:
            note = f"shadow price {show(price)}: the objective's gain for each unit more"
        figures.append(Figure(f"limits.{name}.limit", f"{label}, limit", limit["limit"], unit, note))
    for prefix, part in (
        ("", findings.trial and trial.summary(findings.trial)),
        ("prices.", findings.pricing and prices.summary(findings.pricing)),
        ("diagnostics.", findings.comparison and diagnostics.summary(findings.comparison)),
    ):
        figures += [
            replace(figure, key=prefix + figure.key)
            for figure in (part.figures if part else ())
            if not figure.key.startswith("in_sample.")  # these repeat the figures above
        ]
    title = (
        f"Unit-linked contract with a guarantee: {setting.life.describe()}, {setting.contract.term}-year term"
    )
    return Summary(title, _answer(findings), figures, warnings=warnings(findings))


def _headlines(solution: Solution) -> list[tuple[str, str, Unit, str]]:
    setting, level = solution.setting, solution.setting.risk_level
    percent, tail = f"{100 * level:g}%", f"{100 * (1 - level):.6g}%"
    causes = "death, lapse or maturity" if setting.contract.lapse else "death or maturity"
    rows: list[tuple[str, str, Unit, str]] = [
        (
            "shortfall_probability",
            "Shortfall probability",
            "percent",
            f"at {causes}, on the {solution.basis}",
        ),
        (
            "death_shortfall_probability",
            "Shortfall probability at death",
            "percent",
            "of all clients, not of those who die",
        ),
        ("expected_shortfall", "Expected shortfall", "money", "mean over all outcomes; not CVaR"),
        ("value_at_risk", f"Value at risk, {percent}", "money", f"exceeded in at most {tail} of outcomes"),
        ("cvar", f"CVaR, {percent}", "money", f"mean shortfall in the worst {tail}"),
        ("objective", "Objective", "money", "discounted surplus less penalised shortfall"),
    ]
    if setting.contract.lapse:
        rows.append(("lapse_probability", "Lapse probability", "percent", "over the whole term"))
    if setting.investment.transaction_cost:
        rows.append(("expected_transaction_costs", "Expected transaction costs", "money", "not discounted"))
    if setting.contract.tax_rate:
        rows.append(("expected_tax", "Expected tax", "money", "not discounted"))
    return rows


def _answer(findings: Findings) -> str:
    solution, ledger = findings.solution, findings.solution.ledger
    chance, basis = ledger.shortfall_probability, f"on the {solution.basis}"
    if chance:
        risk = (
            f"{basis.capitalize()}, the insurer ends with less than it owes with a chance of "
            f"{show(chance, 'percent')}, "
            f"and is then short by {show(ledger.expected_shortfall / chance, 'money')} on average."
        )
    else:
        risk = f"{basis.capitalize()}, the insurer can pay what it owes in every scenario."
    if findings.trial:
        fresh = findings.trial.out_of_sample["shortfall_probability"]
        risk += f" On fresh market paths the chance of a shortfall is {show(fresh, 'percent')}."
    else:
        risk += f" These figures hold {basis} only: other market paths can give more shortfall."
    *held, cover = (
        f"{show(amount, 'money')} {'for' if name == 'cover' else 'in'} {name.replace('_', ' ')}"
        for name, amount in ledger.first_decision.items()
    )
    return f"{risk} The policy starts with {', '.join(held)} and {cover}."


def sections(findings: Findings) -> list[Section]:
    solution, tables = findings.solution, findings.tables
    return [
        _assumptions(solution),
        _shortfall(solution, tables),
        *(trial.sections(findings.trial) if findings.trial else ()),
        *(prices.sections(findings.pricing) if findings.pricing else ()),
        *(diagnostics.sections(findings.comparison) if findings.comparison else ()),
        *([_survival_benefit(tables)] if solution.ledger.maturities.probability.any() else ()),
        _policy(tables),
        _market(solution, tables),
        _solver(solution),
    ]


def _money_table(caption: str, frame: pd.DataFrame, **units: Unit) -> Table:
    return Table(caption, frame, {**dict.fromkeys(frame.columns, "money"), **units})


def _assumptions(solution: Solution) -> Section:
    import pandas as pd

    setting = solution.setting
    life, market = setting.life, setting.market
    if isinstance(market, MarketTree):
        market_rows = [("Market", f"a given tree ({market.source or 'source not stated'})")]
    else:
        market_rows = market.assumptions()
    discount = "at the short rate" if isinstance(setting.discount, str) else f"{setting.discount:.2%} a year"
    rows = [
        ("Insured", life.describe()),
        *setting.contract.assumptions(),
        *setting.investment.assumptions(),
        ("Mortality", f"{life.mortality.describe()}; independent of the market"),
        *market_rows,
        ("Steps", _steps(setting)),
        ("Penalty", f"a unit of shortfall costs {setting.penalty:g} units of surplus"),
        ("Discount", f"{discount}; only the objective is discounted"),
    ]
    yearly = Schedule(setting.contract, life, np.arange(setting.contract.term + 1.0))
    q = pd.DataFrame({"q_per_mille": 1000 * yearly.q})
    q.index = pd.RangeIndex(1, len(q) + 1, name="year")
    q.insert(0, "age", life.age + q.index - 1)
    scope = (
        f"Amounts are in the currency of the deposit. Every figure holds on the {solution.basis} only, "
        "unless it is marked as coming from fresh paths."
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


def _shortfall(solution: Solution, tables: Tables) -> Section:
    levels = sorted({0.9, 0.95, 0.99, 0.995, solution.setting.risk_level})
    return Section(
        f"Shortfall on the {solution.basis}",
        [
            "A shortfall is what the insurer lacks when a benefit falls due. Expected shortfall is its mean "
            "over all outcomes, those without a shortfall included. CVaR is its mean over the worst "
            "outcomes only. The policy limits the size of shortfalls, not their chance.",
            _money_table(
                "Shortfall by year and cause",
                tables.shortfall_by_year,
                probability="percent",
                shortfall_probability="percent",
            ),
            Plot("Shortfall probability by year", partial(plots.plot_shortfall_probability, tables)),
            Plot("Expected shortfall by year", partial(plots.plot_expected_shortfall, tables)),
            _money_table(
                "Value at risk and CVaR of the shortfall", tables.tail_risk(levels), level="percent"
            ),
        ],
    )


def _survival_benefit(tables: Tables) -> Section:
    return Section(
        "What a surviving client gets",
        [
            "At maturity the client gets the better of the portfolio and the guarantee.",
            Plot("Distribution of the survival benefit", partial(plots.plot_survival_benefit, tables)),
            _money_table("Amounts at maturity, given survival", tables.maturity_quantiles),
        ],
    )


def _policy(tables: Tables) -> Section:
    return Section(
        "Wealth and policy",
        [
            Plot("Wealth against the guarantee, given survival", partial(plots.plot_wealth, tables)),
            _money_table("Quantiles of wealth", tables.wealth_quantiles),
            Plot("Holdings and cover by year", partial(plots.plot_policy, tables)),
            Plot("Cover bought by year", partial(plots.plot_cover, tables)),
            _money_table("Mean holdings at the start of each year", tables.policy_by_year),
        ],
    )


def _market(solution: Solution, tables: Tables) -> Section:
    tree = tables.tree
    blocks: list[Block] = [
        Plot("The fund's price", partial(plots.plot_fund_tree, tables)),
        _money_table("Quantiles of the fund's price", tables.fund_quantiles),
    ]
    if solution.lattice:
        return Section("Market paths", blocks)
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
        ("Bound", f"no policy has an objective above {show(solver.bound, 'money')}; gap {solver.gap:.2g}"),
        ("Largest miss of a budget", f"{solution.ledger.budget_error:.1e}, relative"),
        ("Time", f"{solver.seconds:.2f} s"),
    ]
    return Section("Solver", [Facts(rows)])
