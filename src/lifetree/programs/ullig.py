"""The penalty program of unit-linked life insurance with a guarantee: its one statement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.programs.builder import TreeProgram


@dataclass(frozen=True)
class LockData:
    """A ratchet of the portfolio, whose level is `least` plus a gain that never falls."""

    least: Floats
    share: Floats  # of the portfolio that the node locks in
    part: Floats  # of the level that an end owes
    first_gain: Floats  # 0 after the root


@dataclass(frozen=True)
class UlligData:
    """The numbers of the program, in units of the model's money. Arrays run over product-tree nodes."""

    growth: Mapping[str, Floats]  # of the bond and of each fund, from the parent to the node
    inflow: Floats  # premiums of the step before, with interest
    premium: Floats  # due at the node
    kept: Floats  # the share of wealth that the node's fee leaves
    min_fund_share: Floats
    max_fund_share: Floats
    payout: Floats  # what a unit of the parent's cover pays at a death; 0 elsewhere
    insured: Floats  # what a unit of the node's own cover would pay
    most_insured: Floats  # the largest death benefit among the node's children
    most_advance: Floats  # of the step's later premiums, towards its cover
    owed: Floats  # at an end
    paid: Floats  # the contributions so far, above which the portfolio is taxed
    weight: Floats  # probability times discount
    first_wealth: float
    penalty: float
    death_penalty: float
    offers_cover: bool
    count_cover: bool
    transaction_cost: float
    tax_rate: float
    death_pays_portfolio: bool
    locks: Sequence[LockData] = ()
    tail_penalty: float = 0.0  # a further cost of each unit of shortfall beyond `tail_start`
    tail_start: float = 0.0

    def at(self, nodes: Ints) -> UlligData:
        """The data of another tree, whose nodes stand for these `nodes`."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        arrays: dict[str, Any] = {name: v[nodes] for name, v in values.items() if isinstance(v, np.ndarray)}
        arrays["growth"] = {name: each[nodes] for name, each in self.growth.items()}
        return replace(
            self,
            locks=[LockData(*(each[nodes] for each in vars(lock).values())) for lock in self.locks],
            **arrays,
        )


def state_ullig(program: TreeProgram, data: UlligData, *, goes_on: bool = False) -> None:
    """State the program on a product tree with the values `alive` and `lapsed`, whose leaves end the contract.

    If it `goes_on`, a leaf that is still in force is no end: its wealth is the variable `later_wealth`.
    """
    tree, parent, cost = program.tree, program.parent, data.transaction_cost
    is_death, is_lapse = tree.values["alive"] == 0, tree.values["lapsed"] == 1
    is_open = (tree.child_count == 0) & ~is_death & ~is_lapse & goes_on
    decisions, ends = program.inner, np.flatnonzero((tree.child_count == 0) & ~is_open).tolist()
    growth = {name: program.data(f"growth_of_{name}", values) for name, values in data.growth.items()}
    inflow, premium, kept, payout, owed, weight = (
        program.data(name, getattr(data, name))
        for name in ("inflow", "premium", "kept", "payout", "owed", "weight")
    )

    bond = program.variable("bond", decisions)
    funds = {name: program.variable(name, decisions) for name in growth if name != "bond"}
    cover = program.variable("cover", np.unique(tree.parent[is_death]) if data.offers_cover else ())
    advance = program.variable("advance", cover if data.most_advance.any() else ())
    traded = {name: program.variable(f"traded_{name}", decisions) for name in funds if cost}
    shortfall = program.variable("shortfall", ends)
    tax = program.variable("tax", ends if data.tax_rate else ())
    # What the heirs get beyond the amount owed, where the death benefit follows the portfolio.
    excess = program.variable(
        "excess", np.flatnonzero(is_death & data.death_pays_portfolio & data.count_cover)
    )

    raised = program.variable("raised", ends if data.locks else ())  # what ratchets add to the amount owed
    beyond = program.variable("beyond", ends if data.tail_penalty else ())

    def at(variable: Any, node: int) -> Any:
        return variable[node] if node in variable.index_set() else 0

    def grown(name: str, node: int) -> Any:
        return growth[name][node] * funds[name][parent(node)]

    def portfolio(node: int, sale_cost: float = 0.0) -> Any:
        in_bond = bond[parent(node)] - at(advance, parent(node))
        in_funds = sum(grown(name, node) for name in funds)
        return growth["bond"][node] * in_bond + (1 - sale_cost) * in_funds + inflow[node]

    def wealth(node: int) -> Any:
        return kept[node] * (portfolio(node) + premium[node]) if node else data.first_wealth

    def in_funds(node: int) -> Any:
        return sum(fund[node] for fund in funds.values())

    def spent(node: int) -> Any:
        trading = sum(cost * each[node] for each in traded.values())
        return bond[node] + in_funds(node) + trading + at(cover, node) - at(advance, node)

    def bought(name: str, node: int) -> Any:
        return funds[name][node] - (kept[node] * grown(name, node) if node else 0)

    def proceeds(end: int) -> Any:
        return portfolio(end, cost) - at(tax, end)

    def left(end: int) -> Any:
        return proceeds(end) - owed[end] - at(raised, end)

    def margin(end: int) -> Any:
        return left(end) + (payout[end] * at(cover, parent(end)) if is_death[end] else 0)

    def payoff(end: int) -> Any:
        penalty = data.death_penalty if is_death[end] else data.penalty
        if is_death[end] and not data.count_cover:
            return proceeds(end) - penalty * shortfall[end]
        return margin(end) - at(excess, end) - (penalty - 1) * shortfall[end]

    def state_lock(name: str, lock: LockData) -> None:
        least, share, part, first = (program.data(f"{name}_{key}", each) for key, each in vars(lock).items())
        gain, later = program.variable(name, range(len(tree))), range(1, len(tree))
        program.constraint(
            f"{name}_stays", gain, lambda n: gain[n] - (gain[parent(n)] if n else first[n]) >= 0
        )
        program.constraint(
            f"{name}_rises", later, lambda n: gain[n] + least[n] - share[n] * portfolio(n) >= 0
        )
        program.constraint(
            f"{name}_owed", ends, lambda e: raised[e] + owed[e] - part[e] * (least[e] + gain[e]) >= 0
        )

    def state_trades(name: str) -> None:
        program.constraint(f"buying_{name}", decisions, lambda n: traded[name][n] - bought(name, n) >= 0)
        program.constraint(f"selling_{name}", decisions, lambda n: traded[name][n] + bought(name, n) >= 0)

    def state_share(name: str, side: int) -> None:
        share = program.data(name, getattr(data, name))
        program.constraint(
            f"keep_{name}",
            decisions,
            lambda n: side * (in_funds(n) - share[n] * (bond[n] + in_funds(n))) >= 0,
        )

    program.constraint("budget", decisions, lambda node: spent(node) - wealth(node) == 0)
    program.constraint("shortfall_floor", ends, lambda end: shortfall[end] + margin(end) >= 0)
    program.constraint("excess_floor", excess, lambda end: excess[end] - left(end) >= 0)
    program.constraint("tail_floor", beyond, lambda end: beyond[end] - shortfall[end] + data.tail_start >= 0)
    insured, most_insured, most_advance = (
        program.data(name, getattr(data, name)) for name in ("insured", "most_insured", "most_advance")
    )
    program.constraint(
        "cover_limit", cover, lambda node: insured[node] * cover[node] - most_insured[node] <= 0
    )
    program.constraint("advance_limit", advance, lambda node: advance[node] - most_advance[node] <= 0)
    program.constraint("advance_for_cover", advance, lambda node: advance[node] - cover[node] <= 0)
    if data.tax_rate:
        paid = program.data("paid", data.paid)
        program.constraint(
            "tax_floor", ends, lambda e: tax[e] - data.tax_rate * (portfolio(e, cost) - paid[e]) >= 0
        )
    for number, lock in enumerate(data.locks, 1):
        state_lock(f"locked_gain_{number}", lock)
    for name in traded:
        state_trades(name)
    if data.min_fund_share.max() > 0:
        state_share("min_fund_share", 1)
    if data.max_fund_share.min() < 1:
        state_share("max_fund_share", -1)
    if goes_on:
        later = program.variable("later_wealth", np.flatnonzero(is_open))
        program.constraint("carried_on", later, lambda leaf: later[leaf] - wealth(leaf) == 0)
    program.maximise(
        program.total(ends, lambda end: weight[end] * (payoff(end) - data.tail_penalty * at(beyond, end)))
    )
