"""What the summary and the report of a solved ULLIG contract say."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lifetree.contracts.schedule import Schedule
from lifetree.models.base import Result
from lifetree.models.ullig import plots
from lifetree.reports.formats import show
from lifetree.reports.page import Block, Facts, Figure, Plot, Section, Summary, Table, Unit
from lifetree.trees.arbitrage import arbitrage_warning
from lifetree.trees.moment_fit import MatchedTree
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    import pandas as pd

    from lifetree.models.ullig.result import UlligResult

RISK_FIGURES: dict[str, tuple[str, Unit]] = {
    "shortfall_probability": ("Shortfall probability", "percent"),
    "expected_shortfall": ("Expected shortfall", "money"),
    "cvar": ("CVaR", "money"),
}


def warnings(result: UlligResult) -> list[str]:
    found, solver, contract = [], result.solver, result.model.contract
    if math.isinf(solver.gap):
        found.append(
            f"The policy meets every constraint, but {solver.name} gave no bound that proves it the best."
        )
    elif not solver.optimal:
        found.append(
            "The solve stopped before the policy was proven optimal: the best objective may be up to "
            f"{show(solver.gap, 'money')} higher, and its risk figures may differ. Give it more time."
        )
    if not result._is_sampled and (arbitrage := arbitrage_warning(result.tree)):
        found.append(arbitrage)
    if isinstance(result.tree, MatchedTree) and (missed := result.tree.fit_warning()):
        found.append(missed)
    if contract.path_dependent and not np.isin(contract._payments(contract.term)[0], result._times).all():
        found.append(
            "The benefits read the fund's price on dates between the tree's stages, where it is taken to grow "
            "evenly. That hides its swings, so the tree may understate what is owed. Fresh paths have a price "
            "of their own in each year."
        )
    return found + [line for part in _parts(result) for line in part.warnings]


def _parts(result: UlligResult) -> list[Result]:
    return [part for part in (result.validation, result.prices, result.diagnostics) if part]


def summary(result: UlligResult) -> Summary:
    model = result.model
    figures = [
        Figure(key, label, getattr(result, key), unit, note) for key, label, unit, note in _headlines(result)
    ]
    figures += [
        Figure(f"first_decision.{name}", f"At the start: {name.replace('_', ' ')}", amount, "money")
        for name, amount in result.first_decision.items()
    ]
    for name, limit in result.limits.items():
        label, unit = RISK_FIGURES[name]
        price = limit["shadow_price"]
        note = "integers leave no shadow price"
        if price is not None:
            note = f"shadow price {show(price)}: the objective's gain for each unit more"
        figures.append(Figure(f"limits.{name}.limit", f"{label}, limit", limit["limit"], unit, note))
    for prefix, part in (
        ("", result.validation),
        ("prices.", result.prices),
        ("diagnostics.", result.diagnostics),
    ):
        figures += [
            replace(figure, key=prefix + figure.key)
            for figure in (part._summary().figures if part else ())
            if not figure.key.startswith("in_sample.")  # these repeat the figures above
        ]
    title = f"Unit-linked contract with a guarantee: {model.life.describe()}, {model.contract.term}-year term"
    return Summary(title, _answer(result), figures, warnings=result.warnings)


def _headlines(result: UlligResult) -> list[tuple[str, str, Unit, str]]:
    model, level = result.model, result.model.risk_level
    percent, tail = f"{100 * level:g}%", f"{100 * (1 - level):.6g}%"
    causes = "death, lapse or maturity" if model.contract.lapse else "death or maturity"
    rows: list[tuple[str, str, Unit, str]] = [
        ("shortfall_probability", "Shortfall probability", "percent", f"at {causes}, on the {result._basis}"),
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
    if model.contract.lapse:
        rows.append(("lapse_probability", "Lapse probability", "percent", "over the whole term"))
    if model.investment.transaction_cost:
        rows.append(("expected_transaction_costs", "Expected transaction costs", "money", "not discounted"))
    if model.contract.tax_rate:
        rows.append(("expected_tax", "Expected tax", "money", "not discounted"))
    return rows


def _answer(result: UlligResult) -> str:
    chance, basis = result.shortfall_probability, f"on the {result._basis}"
    if chance:
        risk = (
            f"{basis.capitalize()}, the insurer ends with less than it owes with a chance of "
            f"{show(chance, 'percent')}, "
            f"and is then short by {show(result.expected_shortfall / chance, 'money')} on average."
        )
    else:
        risk = f"{basis.capitalize()}, the insurer can pay what it owes in every scenario."
    if result.validation:
        fresh = result.validation._figures()["out_of_sample"]["shortfall_probability"]
        risk += f" On fresh market paths the chance of a shortfall is {show(fresh, 'percent')}."
    else:
        risk += f" These figures hold {basis} only: other market paths can give more shortfall."
    *held, cover = (
        f"{show(amount, 'money')} {'for' if name == 'cover' else 'in'} {name.replace('_', ' ')}"
        for name, amount in result.first_decision.items()
    )
    return f"{risk} The policy starts with {', '.join(held)} and {cover}."


def sections(result: UlligResult) -> list[Section]:
    return [
        _assumptions(result),
        _shortfall(result),
        *(section for part in _parts(result) for section in part._sections()),
        *([_survival_benefit(result)] if result._in_force[-1] else ()),
        _policy(result),
        _market(result),
        _solver(result),
    ]


def _money_table(caption: str, frame: pd.DataFrame, **units: Unit) -> Table:
    return Table(caption, frame, {**dict.fromkeys(frame.columns, "money"), **units})


def _assumptions(result: UlligResult) -> Section:
    import pandas as pd

    model = result.model
    life, market = model.life, model.market
    if isinstance(market, MarketTree):
        market_rows = [("Market", f"a given tree ({market.source or 'source not stated'})")]
    else:
        market_rows = market.assumptions()
    discount = "at the short rate" if isinstance(model.discount, str) else f"{model.discount:.2%} a year"
    rows = [
        ("Insured", life.describe()),
        *model.contract.assumptions(),
        *model.investment.assumptions(),
        ("Mortality", f"{life.mortality.describe()}; independent of the market"),
        *market_rows,
        ("Steps", _steps(result)),
        ("Penalty", f"a unit of shortfall costs {model.penalty:g} units of surplus"),
        ("Discount", f"{discount}; only the objective is discounted"),
    ]
    yearly = Schedule(model.contract, life, np.arange(model.contract.term + 1.0))
    q = pd.DataFrame({"q_per_mille": 1000 * yearly.q})
    q.index = pd.RangeIndex(1, len(q) + 1, name="year")
    q.insert(0, "age", life.age + q.index - 1)
    scope = (
        f"Amounts are in the currency of the deposit. Every figure holds on the {result._basis} only, "
        "unless it is marked as coming from fresh paths."
    )
    return Section("Contract and assumptions", [scope, Facts(rows), Table("Death probabilities used", q)])


def _steps(result: UlligResult) -> str:
    lengths = np.diff(result.model._times)
    if np.all(lengths == 1):
        return "yearly; a death is paid at the end of its year"
    listed = ", ".join(f"{each:.4g}" for each in (lengths if np.ptp(lengths) > 1e-9 else lengths[:1]))
    return (
        f"{len(lengths)} steps of {listed} years. A death or a lapse takes effect at the end of its step, and "
        "premiums due inside a step earn the bond's rate until then. A table's force of mortality is constant "
        "within each year of age"
    )


def _shortfall(result: UlligResult) -> Section:
    levels = sorted({0.9, 0.95, 0.99, 0.995, result.model.risk_level})
    return Section(
        f"Shortfall on the {result._basis}",
        [
            "A shortfall is what the insurer lacks when a benefit falls due. Expected shortfall is its mean "
            "over all outcomes, those without a shortfall included. CVaR is its mean over the worst "
            "outcomes only. The policy limits the size of shortfalls, not their chance.",
            _money_table(
                "Shortfall by year and cause",
                result.shortfall_by_year,
                probability="percent",
                shortfall_probability="percent",
            ),
            Plot("Shortfall probability by year", partial(plots.plot_shortfall_probability, result)),
            Plot("Expected shortfall by year", partial(plots.plot_expected_shortfall, result)),
            _money_table(
                "Value at risk and CVaR of the shortfall", result.tail_risk(levels), level="percent"
            ),
        ],
    )


def _survival_benefit(result: UlligResult) -> Section:
    return Section(
        "What a surviving client gets",
        [
            "At maturity the client gets the better of the portfolio and the guarantee.",
            Plot("Distribution of the survival benefit", partial(plots.plot_survival_benefit, result)),
            _money_table("Amounts at maturity, given survival", result.maturity_quantiles),
        ],
    )


def _policy(result: UlligResult) -> Section:
    return Section(
        "Wealth and policy",
        [
            Plot("Wealth against the guarantee, given survival", partial(plots.plot_wealth, result)),
            _money_table("Quantiles of wealth", result.wealth_quantiles),
            Plot("Holdings and cover by year", partial(plots.plot_policy, result)),
            Plot("Cover bought by year", partial(plots.plot_cover, result)),
            _money_table("Mean holdings at the start of each year", result.policy_by_year),
        ],
    )


def _market(result: UlligResult) -> Section:
    tree = result.tree
    blocks: list[Block] = [
        Plot("The fund's price", partial(plots.plot_fund_tree, result)),
        _money_table("Quantiles of the fund's price", result.fund_quantiles),
    ]
    if result._is_sampled:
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


def _solver(result: UlligResult) -> Section:
    solver = result.solver
    rows = [
        ("Status", "optimal" if solver.optimal else "not proven optimal"),
        ("Method", f"{solver.method}, with {solver.name}"),
        ("Bound", f"no policy has an objective above {show(solver.bound, 'money')}; gap {solver.gap:.2g}"),
        ("Largest miss of a budget", f"{result._ledger.budget_error:.1e}, relative"),
        ("Time", f"{solver.seconds:.2f} s"),
    ]
    return Section("Solver", [Facts(rows)])
