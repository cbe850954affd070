"""The contract's step, laid over the product of a market tree and the life's events."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.contracts.schedule import Schedule
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import CAUSES, DEATH, LAPSE, MATURITY, Step
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.step.owing import OwingByNode
from lifetree.models.ullig.step.program import UlligStep
from lifetree.models.ullig.step.tangents import MOVABLE, Tangents
from lifetree.solvers.steps import forms
from lifetree.solvers.steps.chain import Level, Outcomes, tree_levels
from lifetree.solvers.steps.expansion import Expansion, Layer, expand
from lifetree.solvers.steps.forms import MATCHING_PRICE, RATE, Data, StepProgram
from lifetree.solvers.steps.units import Units
from lifetree.trees.product import life_event_tree, tensor_product
from lifetree.trees.tree import Tree


@dataclass(frozen=True, eq=False)
class Problem:
    """`product` is a market tree times the life's `events`. `data` runs over the market's nodes.

    For each node of the product, `market_node` is its place in those, `form` the number of its form, and `weight` its
    probability times its discount.
    """

    step: UlligStep
    schedule: Schedule
    events: Tree
    product: Tree
    data: Data
    market_node: Ints
    form: Ints
    weight: Floats

    @classmethod
    def of(
        cls, terms: NodeTerms, first_wealth: float | None = None, tangents: Tangents | None = None
    ) -> Problem:
        """`first_wealth` is by default the contract's. Without fixed `tangents`, each end has its own."""
        setting, schedule, stages = terms.setting, terms.schedule, range(terms.tree.depth + 1)
        events = life_event_tree(schedule.q, terms.tree.times, -np.expm1(-schedule.lapse_force))
        lapse_chance = np.concatenate([terms.lapse_chance(stage) for stage in stages])
        q = np.append(0, schedule.q)

        def chance(node: Ints, event: Ints) -> Floats:
            chances = flows.chances(Step(q=q[events.stage[event]]), 1.0, lapse_chance[node])
            return np.choose(_causes(events)[event], [chances.death, chances.lapse, chances.staying])

        product, data = tensor_product(terms.tree, events, chance), _data(terms, first_wealth)
        step = UlligStep(
            terms.steps.table,
            terms.steps.locks,
            setting.first_wealth if first_wealth is None else first_wealth,
            terms.first.gains.tolist(),
            terms.tree.fund_names,
            setting.bonds.names,
            OwingByNode(),
            may_advance=bool(data["data.most_advance"].any()),
            extension=setting.bound_extension,
            tangents=tangents,
        )
        if setting.risk_aversion and not tangents:
            first = Tangents.spread(terms.steps[0], MOVABLE).as_data()
            data = {**data, **{name: np.broadcast_to(each, len(terms.tree)) for name, each in first.items()}}
        node = product.values["first_node"]
        weight = product.path_probability * terms.discount[node]
        return cls(step, schedule, events, product, data, node, product.values["second_node"], weight)

    @cached_property
    def program(self) -> StepProgram:
        return self.step.compiled(self.schedule, lambda _: list(self.data))

    @property
    def units(self) -> Units:
        """All amounts count as shares of all contributions."""
        return Units(self.schedule.contract.contributions, dict.fromkeys(self.program.integers, 1.0))

    @property
    def owed(self) -> Floats:
        """At each end, in those units."""
        by_cause = [self.data[f"data.owed_on_{cause}"][self.market_node] for cause in CAUSES]
        return np.choose(_causes(self.product), by_cause) / self.units.reward

    def largest_amounts(self) -> Floats:
        """At each node, no variable need exceed the debt, or all contributions held in each step's best asset."""
        tree, node = self.product, self.market_node
        best = np.max([each for name, each in self.data.items() if name.startswith("growth.")], axis=0)
        growth = tree.accumulate(np.maximum(best, 1)[node], np.multiply)
        return np.maximum(
            growth * (1 + tree.accumulate(self.data["data.inflow"][node] / self.units.reward)), self.owed
        )

    def expand(self, tangents: Tangents | None = None) -> Expansion:
        """`tangents` replace the first ones, and have a column for each node of the product."""
        order, moved = np.argsort(self.form, kind="stable"), tangents.as_data() if tangents else {}
        members = np.split(order, np.searchsorted(self.form[order], np.arange(self.form.max() + 1)))[1:]

        def column(name: str, nodes: Ints) -> Floats:
            return moved[name][nodes] if name in moved else self.data[name][self.market_node[nodes]]

        layers = [
            Layer(form, nodes, {name: column(name, nodes) for name in form.data_names})
            for form, nodes in zip(self.program, members, strict=True)
        ]
        return expand(self.program, self.product, layers, self.weight, self.units)

    def levels(self, terms: NodeTerms) -> Iterator[Level]:
        """Those of the market tree of `terms`, which the problem was made from."""

        def outcomes(stage: int) -> Outcomes:
            nodes = terms.tree.stage_slice(stage)
            data = {name: each[nodes] for name, each in self.data.items()}
            return outcomes_at(terms, stage, np.arange(nodes.stop - nodes.start), data)

        return tree_levels(terms.tree, outcomes)


def outcomes_at(terms: NodeTerms, stage: int, node: Ints, data: Data) -> Outcomes:
    """Those of the stage's nodes."""
    tree, discount = terms.tree, terms.discount
    factor = discount[tree.stage_slice(stage)] / discount[tree.parents_of(stage)] if stage else np.ones(1)
    return Outcomes(node, data, event_chances(terms.steps[stage - 1].q, terms.lapse_chance(stage)), factor)


def event_chances(q: float, lapse_chance: Floats) -> dict[str, Floats]:
    chances = flows.chances(Step(q=q), np.ones(len(lapse_chance)), lapse_chance)
    return {forms.IN_FORCE: chances.staying, forms.DEATH: chances.death, forms.LAPSE: chances.lapse}


def market_data(terms: NodeTerms, nodes: slice = slice(None)) -> dict[str, Floats]:
    names, price = ("cash", *terms.setting.risky_assets), terms.bonds.matching_price
    growth = {f"growth.{name}": each[nodes] for name, each in zip(names, terms.growth, strict=True)}
    growth |= {} if price is None else {MATCHING_PRICE: price[nodes]}
    return {**growth, RATE: terms.tree.rate[nodes], "data.inflow": terms.inflow[nodes]}


def _causes(tree: Tree) -> Ints:
    """What would end the contract at each node of an event tree or a product tree."""
    return np.select([tree.values["alive"] == 0, tree.values["lapsed"] == 1], [DEATH, LAPSE], MATURITY)


def _data(terms: NodeTerms, first_wealth: float | None) -> Data:
    tree = terms.tree
    steps, inner = replace(terms.steps, first_payment=first_wealth), np.flatnonzero(tree.child_count)
    by_step, most_insured, most_advance = Step(*steps.table.T), np.zeros(len(tree)), np.zeros(len(tree))
    most_insured[inner] = np.maximum.reduceat(terms.owed[DEATH], tree.first_child[inner])
    most_advance[inner] = flows.most_advance(
        Step(payment=by_step.payment[tree.stage[inner]], cover_price=by_step.cover_price[tree.stage[inner]]),
        most_insured[inner],
        np.concatenate([terms.later_premiums(stage) for stage in range(tree.depth)]),
    )
    owed = {f"data.owed_on_{cause}": each for cause, each in zip(CAUSES, terms.owed, strict=True)}
    return {
        **market_data(terms),
        **owed,
        "data.most_insured": most_insured,
        "data.most_advance": most_advance,
    }
