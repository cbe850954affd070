"""The forward simulation: any strategy through any tree or paths, stage by stage, so that it sees only the past."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import Step
from lifetree.models.ullig.step.nodes import NodeTerms

BESIDE_ASSETS = ("cover", "advance")


@dataclass(frozen=True, eq=False)
class Holdings:
    """`rows` has one for cash, for each fund, for each of `bond_count` long bonds and for each of BESIDE_ASSETS.

    It has a column for each state.
    """

    rows: Floats
    bond_count: int = 0

    @classmethod
    def of(cls, cash: Floats, funds: Floats, bonds: Floats, cover: Floats, advance: Floats) -> Holdings:
        return cls(np.vstack([cash, funds, bonds, cover, advance]), len(bonds))

    @classmethod
    def beside_funds(
        cls, rest: Floats, wanted: Floats, funds: Floats, cover: Floats, advance: Floats
    ) -> Holdings:
        """The `rest` goes into cash and the bonds in the proportions of the rows of `wanted`, or else into cash."""
        if len(wanted) == 1:
            return cls(np.vstack([rest, funds, cover, advance]))
        bonds = rest * (wanted[1:] / np.maximum(wanted.sum(axis=0), 1e-300))
        return cls.of(np.maximum(rest - bonds.sum(axis=0), 0), funds, bonds, cover, advance)

    @property
    def assets(self) -> Floats:
        return self.rows[:-2]

    @property
    def cash(self) -> Floats:
        return self.rows[0]

    @property
    def funds(self) -> Floats:
        return self.rows[1 : -2 - self.bond_count]

    @property
    def bonds(self) -> Floats:
        return self.rows[-2 - self.bond_count : -2]

    @property
    def cash_and_bonds(self) -> Floats:
        return self.rows[[0, *range(-2 - self.bond_count, -2)]]

    @property
    def cover(self) -> Floats:
        """The price of the step's cover."""
        return self.rows[-2]

    @property
    def advance(self) -> Floats:
        """The part of that price which the step's later premiums pay, with interest."""
        return self.rows[-1]

    @property
    def fund_share(self) -> Floats:
        """Of all that is invested."""
        return self.funds.sum(axis=0) / np.maximum(self.assets.sum(axis=0), 1e-300)

    @property
    def spent(self) -> Floats:
        """Out of the wealth at hand, before transaction costs."""
        return self.assets.sum(axis=0) + self.cover - self.advance

    def at(self, states: Ints | slice) -> Holdings:
        return Holdings(self.rows[:, states], self.bond_count)


@dataclass(frozen=True, eq=False)
class State:
    """What a strategy knows at one stage. Arrays run over the stage's nodes."""

    terms: NodeTerms
    stage: int
    wealth: Floats
    carried: Floats  # a row for each fund, with what is in it before trading
    gains: Floats  # a row for each ratchet of the portfolio

    @property
    def nodes(self) -> slice:
        return self.terms.tree.stage_slice(self.stage)

    @property
    def step(self) -> Step:
        """The one that starts here."""
        return self.terms.steps[self.stage]

    @property
    def remembered(self) -> Floats:
        """The benefits' state after the stage's premium, then the level of each ratchet of the portfolio."""
        paid, floors = (
            self.terms.schedule.paid_by[self.stage],
            [lock.floor for lock in self.terms.steps.locks],
        )
        return np.vstack([self.terms.state_at(self.stage), self.gains + paid * np.array(floors)[:, None]])


Decide = Callable[[State], Holdings]


@dataclass(frozen=True, eq=False)
class Move:
    """One step. `held` and `trading` run over the nodes of `start`, and all else over those of `end`."""

    start: State
    held: Holdings
    trading: Floats
    parents: Ints | slice  # counted within the stage
    chances: flows.Chances  # given the market's path
    arrival: flows.Arrival
    owed: tuple[Floats, Floats, Floats]  # by cause
    end: State

    def cash_flows(self) -> flows.CashFlows:
        terms, step, held, parents = self.start.terms, self.start.step, self.held, self.parents
        invested = held.assets.sum(axis=0) - held.advance
        spending = flows.Spending(held.cover[parents], self.trading[parents], invested[parents])
        fees = flows.fees_inside(
            step, self.arrival, terms.inflow[self.end.nodes], terms.gross_inflow(self.end.stage)
        )
        return flows.cash_flows(step, self.chances, spending, self.arrival, fees, self.owed)


def simulate(terms: NodeTerms, decide: Decide) -> Iterator[Move]:
    """A step at a time, so that long fans of paths take little memory."""
    tree, locks, state = terms.tree, terms.steps.locks, first_state(terms)
    for stage in range(1, tree.depth + 1):
        step, nodes, parents = state.step, tree.stage_slice(stage), _parents(terms, stage)
        held = _cash_for_its_equals(state, decide(state))
        trading = _trading(step, held.funds, state.carried)
        before, growth = held.at(parents), terms.growth[:, nodes]
        in_cash, in_funds = (
            (before.cash - before.advance) * growth[0],
            before.funds * terms.fund_growth[:, nodes],
        )
        if held.bond_count:  # they are sold at no cost, as cash is
            in_cash += (before.bonds * growth[-held.bond_count :]).sum(axis=0)
        arrival = flows.arrive(step, in_cash, in_funds.sum(axis=0), terms.inflow[nodes], before.cover)
        owed, gains = [each[nodes] for each in terms.owed], state.gains[:, parents].copy()
        for lock, gain in zip(locks, gains, strict=True):
            gain[:] = flows.locked_gain(gain, lock.least[stage], lock.share[stage], arrival.portfolio)
            level = lock.least[stage] + gain
            owed = [
                np.maximum(each, part * level) for each, part in zip(owed, lock.parts[stage], strict=True)
            ]
        chances = flows.chances(step, terms.in_force[state.nodes][parents], terms.lapse_chance(stage))
        end = State(
            terms, stage, flows.next_wealth(step, arrival.portfolio), step.fee_factor * in_funds, gains
        )
        yield Move(state, held, trading, parents, chances, arrival, (owed[0], owed[1], owed[2]), end)
        state = end


def first_state(terms: NodeTerms) -> State:
    carried = np.zeros((len(terms.tree.fund_names), 1))
    return State(terms, 0, np.array([terms.setting.first_wealth]), carried, terms.first.gains[:, None])


def _cash_for_its_equals(state: State, held: Holdings) -> Holdings:
    """A solver splits at random between cash and a bond that equals it, so the accounts show cash.

    An extension may tell the two apart, and a rule names what it holds wherever the rate is random.
    """
    setting = state.terms.setting
    if not held.bond_count or setting.extension or (setting.rule and not setting.bonds.has_sure_rate):
        return held
    merged = held.bonds * setting.bonds.equals_cash[:, [state.stage]]
    return Holdings.of(
        held.cash + merged.sum(axis=0), held.funds, held.bonds - merged, held.cover, held.advance
    )


def as_given(held: Holdings) -> Decide:
    """For holdings that are known at each node of the tree."""
    return lambda state: held.at(state.nodes)


def affordable(state: State, wanted: Holdings) -> Holdings:
    """Cover is bought first. The rest is split in the wanted proportions, within the limits on the fund share."""
    step, wanted, carried = state.step, Holdings(np.maximum(wanted.rows, 0), wanted.bond_count), state.carried
    later_premiums = state.terms.later_premiums(state.stage)
    cover, advance = flows.affordable_cover(
        step, wanted.cover, wanted.advance, state.wealth, carried.sum(axis=0), later_premiums
    )
    in_funds, others = wanted.funds.sum(axis=0), wanted.cash_and_bonds
    share = flows.within_limits(step, in_funds / np.maximum(in_funds + others.sum(axis=0), 1e-300), 1.0)
    mix = wanted.funds / np.maximum(in_funds, 1e-300)
    mix[0, in_funds == 0] = 1
    invested = budget = np.maximum(state.wealth + advance - cover, 0)
    for _ in range(flows.cost_rounds(step)):
        invested = np.maximum(budget - _trading(step, invested * share * mix, carried), 0)
    return Holdings.beside_funds(invested * (1 - share), others, invested * share * mix, cover, advance)


def _trading(step: Step, funds: Floats, carried: Floats) -> Floats:
    return (
        flows.trading_cost(step, funds, carried).sum(axis=0)
        if step.transaction_cost
        else np.zeros(funds.shape[1])
    )


def _parents(terms: NodeTerms, stage: int) -> Ints | slice:
    parents = terms.tree.parents_of(stage)
    return slice(None) if isinstance(parents, slice) else parents - terms.tree.stage_slice(stage - 1).start
