"""From a contract's terms on a market tree to the product tree and the numbers of its program."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.contracts.ullig import SURRENDER_VALUE, pays_portfolio
from lifetree.models.ullig.accounts.terms import NodeTerms
from lifetree.programs.stencil import Expansion, StencilProgram
from lifetree.programs.ullig import LockData, UlligData, state_ullig
from lifetree.trees.events import life_event_tree
from lifetree.trees.product import tensor_product
from lifetree.trees.tree import Tree


@dataclass(frozen=True, eq=False)
class Problem:
    """`product` is a market tree times `events`."""

    events: Tree
    product: Tree
    data: UlligData

    @classmethod
    def of(cls, terms: NodeTerms, first_wealth: float | None = None) -> Problem:
        """`first_wealth` is by default the contract's."""
        schedule = terms.schedule
        first_wealth = terms.setting.first_wealth if first_wealth is None else first_wealth
        events = life_event_tree(schedule.q, terms.tree.times, -np.expm1(-schedule.lapse_force))

        forces = np.concatenate([terms.lapse_force(stage) for stage in range(terms.tree.depth + 1)])

        def chance(node: Ints, event: Ints) -> Floats:
            q, force = np.append(0, schedule.q)[events.stage[event]], forces[node]
            if_alive = np.where(events.values["lapsed"][event], -np.expm1(-force), np.exp(-force))
            return np.where(events.values["alive"][event], (1 - q) * if_alive, q)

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


def _data(terms: NodeTerms, product: Tree, first_wealth: float) -> UlligData:
    setting = terms.setting
    schedule = terms.schedule
    stage = product.stage
    node = product.values["first_node"]
    contract, unit = setting.contract, setting.money_unit
    dead, lapsed = product.values["alive"] == 0, product.values["lapsed"] == 1
    owed = np.select(
        [dead, lapsed], [terms.death_benefit[node], terms.surrender_value[node]], terms.guarantee[node]
    )
    price = terms.schedule.cover_price
    payout = np.divide(1, price, out=np.zeros(len(price)), where=price > 0)
    # Later premiums may pay for cover only as far as the payment on the step's first day cannot.
    at_hand = np.where(schedule.times > setting.start, schedule.kept * schedule.premium, first_wealth)
    premiums = np.concatenate(
        [*map(terms.later_premiums, range(terms.tree.depth)), np.zeros(terms.tree.nodes_per_stage[-1])]
    )
    most_advance = np.clip(terms.most_cover[node] - at_hand[stage], 0, premiums[node])
    share = {
        "death_benefit": dead,
        SURRENDER_VALUE: lapsed * schedule.surrender_share[stage],
        "guarantee": ~dead & ~lapsed,
    }
    locks = [
        LockData(
            lock.least[stage] / unit,
            lock.share[stage],
            np.sum([share[name] for name in set(lock.benefits)], axis=0, dtype=float),
            (stage == 0) * first_gain / unit,
        )
        for lock, first_gain in zip(terms.locks, terms.first.gains, strict=True)
    ]
    return UlligData(
        growth=dict(zip(terms.assets, terms.growth[:, node], strict=True)),
        inflow=terms.inflow[node] / unit,
        premium=schedule.premium[stage] / unit,
        kept=schedule.kept[stage],
        min_fund_share=terms.fund_shares[0][stage],
        max_fund_share=terms.fund_shares[1][stage],
        payout=np.where(dead, payout[stage - 1], 0),
        insured=payout[stage],
        most_insured=terms.most_cover[node] * payout[stage] / unit,
        most_advance=most_advance / unit,
        owed=owed / unit,
        paid=schedule.paid[stage] / unit,
        weight=product.path_probability * terms.discount[node],
        first_wealth=first_wealth / unit,
        penalty=setting.penalty,
        death_penalty=setting.death_penalty,
        offers_cover=contract.cover_efficiency > 0,
        count_cover=setting.count_cover,
        transaction_cost=setting.investment.transaction_cost,
        tax_rate=contract.tax_rate,
        death_pays_portfolio=pays_portfolio(contract, "death_benefit"),
        locks=locks,
    )
