"""The contract's step in Pyomo, laid over a product tree: the definition of the penalty program."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import DEATH, LAPSE, MATURITY, Lock, Step
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.programs.builder import TreeProgram
from lifetree.programs.stencil import Expansion, StencilProgram
from lifetree.trees.product import life_event_tree, tensor_product
from lifetree.trees.tree import Tree


@dataclass(frozen=True)
class ProgramData:
    """Amounts are shares of all contributions. `steps` is a table of StepData, and other arrays run over nodes."""

    steps: Floats
    locks: Sequence[Lock]
    first_wealth: float
    first_gains: Sequence[float]
    stage: Ints
    growth: Mapping[str, Floats]  # of cash, which is called "bond", and of each fund
    inflow: Floats
    owed: Floats  # at an end
    most_insured: Floats  # the largest death benefit among the node's children
    most_advance: Floats  # of the step's later premiums, towards its cover
    weight: Floats  # probability times discount

    def at(self, nodes: Ints) -> ProgramData:
        """The data of another tree, whose nodes stand for these `nodes`."""
        names = "stage", "inflow", "owed", "most_insured", "most_advance", "weight"
        growth = {name: each[nodes] for name, each in self.growth.items()}
        return replace(self, growth=growth, **{name: getattr(self, name)[nodes] for name in names})


@dataclass(frozen=True, eq=False)
class Problem:
    """`product` is a market tree times the life's `events`."""

    events: Tree
    product: Tree
    data: ProgramData

    @classmethod
    def of(cls, terms: NodeTerms, first_wealth: float | None = None) -> Problem:
        """`first_wealth` is by default the contract's."""
        schedule, stages = terms.schedule, range(terms.tree.depth + 1)
        events = life_event_tree(schedule.q, terms.tree.times, -np.expm1(-schedule.lapse_force))
        lapse_chance = np.concatenate([terms.lapse_chance(stage) for stage in stages])
        q = np.append(0, schedule.q)

        def chance(node: Ints, event: Ints) -> Floats:
            chances = flows.chances(Step(q=q[events.stage[event]]), 1.0, lapse_chance[node])
            return np.choose(_causes(events)[event], [chances.death, chances.lapse, chances.staying])

        product = tensor_product(terms.tree, events, chance)
        return cls(events, product, _data(terms, product, first_wealth))

    def largest_amounts(self) -> Floats:
        """At each node, no variable need exceed the debt, or all contributions held in each step's best asset."""
        data, tree = self.data, self.product
        growth = tree.accumulate(np.maximum(np.max(list(data.growth.values()), axis=0), 1), np.multiply)
        return np.maximum(growth * (1 + tree.accumulate(data.inflow)), data.owed)

    def expand(self, *, goes_on: bool = False) -> Expansion:
        stencil = StencilProgram(self.events, self.product)
        state_ullig(stencil, self.data, goes_on=goes_on)
        return stencil.expand()


def _causes(tree: Tree) -> Ints:
    """What would end the contract at each node of an event tree or a product tree."""
    return np.select([tree.values["alive"] == 0, tree.values["lapsed"] == 1], [DEATH, LAPSE], MATURITY)


def _data(terms: NodeTerms, product: Tree, first_wealth: float | None) -> ProgramData:
    tree, unit, node = terms.tree, terms.setting.money_unit, product.values["first_node"]
    steps, inner = replace(terms.steps, first_payment=first_wealth), np.flatnonzero(tree.child_count)
    by_step, most_insured, most_advance = Step(*steps.table.T), np.zeros(len(tree)), np.zeros(len(tree))
    most_insured[inner] = np.maximum.reduceat(terms.owed[DEATH], tree.first_child[inner])
    most_advance[inner] = flows.most_advance(
        Step(payment=by_step.payment[tree.stage[inner]], cover_price=by_step.cover_price[tree.stage[inner]]),
        most_insured[inner],
        np.concatenate([terms.later_premiums(stage) for stage in range(tree.depth)]),
    )
    return ProgramData(
        steps=steps.scaled_table,
        locks=[lock._replace(least=lock.least / unit) for lock in terms.steps.locks],
        first_wealth=(terms.setting.first_wealth if first_wealth is None else first_wealth) / unit,
        first_gains=(terms.first.gains / unit).tolist(),
        stage=product.stage,
        growth=dict(zip(terms.assets, terms.growth[:, node], strict=True)),
        inflow=terms.inflow[node] / unit,
        owed=np.choose(_causes(product), [each[node] for each in terms.owed]) / unit,
        most_insured=most_insured[node] / unit,
        most_advance=most_advance[node] / unit,
        weight=product.path_probability * terms.discount[node],
    )


def state_ullig(program: TreeProgram, data: ProgramData, *, goes_on: bool = False) -> None:
    """State the program on a product tree with the values `alive` and `lapsed`, whose leaves end the contract.

    If it `goes_on`, a leaf that is still in force is no end: its wealth is the variable `later_wealth`.
    """
    tree, parent, cause = program.tree, program.parent, _causes(program.tree)
    by_step, terms = Step(*data.steps.T), Step(*data.steps[0].tolist())  # `terms` for what all steps share
    is_death, cost = cause == DEATH, terms.transaction_cost
    is_open = (tree.child_count == 0) & (cause == MATURITY) & goes_on
    decisions, ends = program.inner, np.flatnonzero((tree.child_count == 0) & ~is_open).tolist()

    def of_last_step(name: str) -> Any:
        return program.data(name, getattr(by_step, name)[data.stage - 1])

    def of_next_step(name: str) -> Any:
        return program.data(f"next_{name}", getattr(by_step, name)[data.stage])

    growth = {name: program.data(f"growth_of_{name}", values) for name, values in data.growth.items()}
    premium, fee_factor, payout = map(of_last_step, ("premium", "fee_factor", "cover_payout"))
    inflow, owed, weight, most_insured, most_advance = (
        program.data(name, getattr(data, name))
        for name in ("inflow", "owed", "weight", "most_insured", "most_advance")
    )

    bond = program.variable("bond", decisions)
    funds = {name: program.variable(name, decisions) for name in growth if name != "bond"}
    cover = program.variable("cover", np.unique(tree.parent[is_death]) if np.any(by_step.cover_price) else ())
    advance = program.variable("advance", cover if data.most_advance.any() else ())
    traded = {name: program.variable(f"traded_{name}", decisions) for name in funds if cost}
    shortfall = program.variable("shortfall", ends)
    tax = program.variable("tax", ends if terms.tax_rate else ())
    # What the heirs get beyond the amount owed, where the death benefit follows the portfolio.
    excess = program.variable(
        "excess", np.flatnonzero(is_death & bool(terms.death_pays_portfolio and terms.count_cover))
    )

    raised = program.variable("raised", ends if data.locks else ())  # what ratchets add to the amount owed
    beyond = program.variable("beyond", ends if terms.tail_penalty else ())

    def at(variable: Any, node: int) -> Any:
        return variable[node] if node in variable.index_set() else 0

    def grown(name: str, node: int) -> Any:
        return growth[name][node] * funds[name][parent(node)]

    def portfolio(node: int, sale_cost: float = 0.0) -> Any:
        in_bond = bond[parent(node)] - at(advance, parent(node))
        in_funds = sum(grown(name, node) for name in funds)
        return growth["bond"][node] * in_bond + (1 - sale_cost) * in_funds + inflow[node]

    def wealth(node: int) -> Any:
        return fee_factor[node] * (portfolio(node) + premium[node]) if node else data.first_wealth

    def in_funds(node: int) -> Any:
        return sum(fund[node] for fund in funds.values())

    def spent(node: int) -> Any:
        trading = sum(cost * each[node] for each in traded.values())
        return bond[node] + in_funds(node) + trading + at(cover, node) - at(advance, node)

    def bought(name: str, node: int) -> Any:
        return funds[name][node] - (fee_factor[node] * grown(name, node) if node else 0)

    def proceeds(end: int) -> Any:
        return portfolio(end, cost) - at(tax, end)

    def left(end: int) -> Any:
        return proceeds(end) - owed[end] - at(raised, end)

    def margin(end: int) -> Any:
        return left(end) + (payout[end] * at(cover, parent(end)) if is_death[end] else 0)

    def payoff(end: int) -> Any:
        penalty = terms.death_penalty if is_death[end] else terms.penalty
        if is_death[end] and not terms.count_cover:
            return proceeds(end) - penalty * shortfall[end]
        return margin(end) - at(excess, end) - (penalty - 1) * shortfall[end]

    def state_lock(name: str, lock: Lock, first_gain: float) -> None:
        least, share = (
            program.data(f"{name}_{key}", getattr(lock, key)[data.stage]) for key in ("least", "share")
        )
        parts = [
            program.data(f"{name}_part_{each}", column[data.stage])
            for each, column in enumerate(lock.parts.T)
        ]
        gain, later = program.variable(name, range(len(tree))), range(1, len(tree))
        program.constraint(
            f"{name}_stays", gain, lambda n: gain[n] - (gain[parent(n)] if n else first_gain) >= 0
        )
        program.constraint(
            f"{name}_rises", later, lambda n: gain[n] + least[n] - share[n] * portfolio(n) >= 0
        )
        program.constraint(
            f"{name}_owed",
            ends,
            lambda e: raised[e] + owed[e] - parts[cause[e]][e] * (least[e] + gain[e]) >= 0,
        )

    def state_trades(name: str) -> None:
        program.constraint(f"buying_{name}", decisions, lambda n: traded[name][n] - bought(name, n) >= 0)
        program.constraint(f"selling_{name}", decisions, lambda n: traded[name][n] + bought(name, n) >= 0)

    def state_share(name: str, side: int) -> None:
        share = of_next_step(name)
        program.constraint(
            f"keep_{name}",
            decisions,
            lambda n: side * (in_funds(n) - share[n] * (bond[n] + in_funds(n))) >= 0,
        )

    program.constraint("budget", decisions, lambda node: spent(node) - wealth(node) == 0)
    program.constraint("shortfall_floor", ends, lambda end: shortfall[end] + margin(end) >= 0)
    program.constraint("excess_floor", excess, lambda end: excess[end] - left(end) >= 0)
    program.constraint("tail_floor", beyond, lambda end: beyond[end] - shortfall[end] + terms.tail_start >= 0)
    insured = of_next_step("cover_payout")
    program.constraint(
        "cover_limit", cover, lambda node: insured[node] * cover[node] - most_insured[node] <= 0
    )
    program.constraint("advance_limit", advance, lambda node: advance[node] - most_advance[node] <= 0)
    program.constraint("advance_for_cover", advance, lambda node: advance[node] - cover[node] <= 0)
    if terms.tax_rate:
        paid = of_last_step("paid")
        program.constraint(
            "tax_floor", ends, lambda e: tax[e] - terms.tax_rate * (portfolio(e, cost) - paid[e]) >= 0
        )
    for number, (lock, first_gain) in enumerate(zip(data.locks, data.first_gains, strict=True), 1):
        state_lock(f"locked_gain_{number}", lock, first_gain)
    for name in traded:
        state_trades(name)
    if np.max(by_step.min_fund_share) > 0:
        state_share("min_fund_share", 1)
    if np.min(by_step.max_fund_share) < 1:
        state_share("max_fund_share", -1)
    if goes_on:
        later = program.variable("later_wealth", np.flatnonzero(is_open))
        program.constraint("carried_on", later, lambda leaf: later[leaf] - wealth(leaf) == 0)
    program.maximise(
        program.total(ends, lambda end: weight[end] * (payoff(end) - terms.tail_penalty * at(beyond, end)))
    )
