"""The contract's amounts and chances at each node of a market tree."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import SURRENDER_VALUE, amounts_owed, payments_before, without_state
from lifetree.models.ullig.accounts.locks import PortfolioLock, portfolio_locks
from lifetree.models.ullig.accounts.recall import Recall
from lifetree.models.ullig.setting import Setting
from lifetree.trees.dates import in_year, on_months
from lifetree.trees.paths import fund_prices
from lifetree.trees.tree import MarketTree, asset_growth, asset_names


class Root(NamedTuple):
    """Years from entry, the benefits' state as `state_at` gives it, and the gain of each ratchet of the portfolio."""

    time: float
    state: Floats
    gains: Floats


@dataclass(frozen=True, eq=False)
class NodeTerms:
    """Arrays run over the nodes of `tree`, whose root is today unless `root` says otherwise."""

    setting: Setting
    tree: MarketTree
    root: Root | None = None

    @cached_property
    def first(self) -> Root:
        return self.root or Root(self.setting.start, self.setting.today.state, self.setting.today.gains)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(
            self.setting.contract, self.setting.life, on_months(self.first.time + self.tree.times)
        )

    @property
    def assets(self) -> list[str]:
        return asset_names(self.tree)

    @cached_property
    def growth(self) -> Floats:
        """A row for each of `assets`: what a unit at the parent is worth, after the fees inside the step."""
        kept, growth = self.schedule.kept_within, asset_growth(self.tree)
        return growth if (kept == 1).all() else growth * self.after_step(kept, 1.0)

    @cached_property
    def inflow(self) -> Floats:
        return self.premiums_inside(after_fees=True)

    @cached_property
    def fund_shares(self) -> tuple[Floats, Floats]:
        """For each stage, the least and the greatest share of the funds."""
        investment, year = self.setting.investment, np.floor(self.schedule.times) + 1
        return in_year(investment.min_fund_share, year), in_year(investment.max_fund_share, year)

    def lapse_force(self, stage: int) -> Floats:
        """Over the step that leads to each of the stage's nodes."""
        tree, lapse = self.tree, self.setting.contract.lapse
        force = np.full(tree.nodes_per_stage[stage], self.schedule.lapse_force[stage - 1] if stage else 0.0)
        if stage and lapse and lapse.sensitivity:
            time = float(on_months(tree.times[stage]))
            before, now = fund_prices(tree, stage, np.array([max(time - 1, 0), time])).T
            force *= (now / before) ** -lapse.sensitivity
        return force

    @cached_property
    def in_force(self) -> Floats:
        """The chance that the client is alive and has not lapsed, given the path to the node."""
        tree, found = self.tree, np.ones(len(self.tree))
        for stage, q in enumerate(self.schedule.q.tolist(), 1):
            staying = (1 - q) * np.exp(-self.lapse_force(stage))
            found[tree.stage_slice(stage)] = found[tree.parents_of(stage)] * staying
        return found

    @cached_property
    def death_benefit(self) -> Floats:
        return self._owed("death_benefit", self.schedule.q)

    @cached_property
    def most_cover(self) -> Floats:
        """At each node, the price of the largest death benefit among its children."""
        tree, largest = self.tree, np.zeros(len(self.tree))
        inner = np.flatnonzero(tree.child_count)
        largest[inner] = np.maximum.reduceat(self.death_benefit, tree.first_child[inner])
        return self.schedule.cover_price[tree.stage] * largest

    def later_premiums(self, stage: int) -> Floats:
        """At each of the stage's nodes, what the premiums due inside its step are worth in the bond."""
        if not self.schedule.premiums_inside[stage]:
            return np.zeros(self.tree.nodes_per_stage[stage])
        child = self.tree.first_child[self.tree.stage_slice(stage)]
        return self.inflow[child] / self.growth[0, child]

    @cached_property
    def surrender_value(self) -> Floats:
        """After the charge."""
        owed = self._owed(SURRENDER_VALUE, self.schedule.lapse_force)
        return owed * self.after_step(self.schedule.surrender_share[1:], 1.0) if owed.any() else owed

    @cached_property
    def guarantee(self) -> Floats:
        return self._owed("guarantee", self.schedule.times[1:] == self.setting.contract.term)

    @cached_property
    def discount(self) -> Floats:
        if isinstance(self.setting.discount, str):
            return 1 / self.tree.accumulate(self.tree.bond_growth, np.multiply)
        return self.after_step((1.0 + self.setting.discount) ** -self.tree.times[1:], 1.0)

    @cached_property
    def locks(self) -> list[PortfolioLock]:
        return portfolio_locks(self.schedule)

    @cached_property
    def recall(self) -> Recall:
        return Recall(self.schedule, float(self.tree.fund[0]))

    def state_at(self, stage: int) -> Floats:
        """What the benefits remember at each of the stage's nodes, after its premium."""
        return self.recall.paid(stage, self._states[stage]) if stage else self._states[0]

    @cached_property
    def _states(self) -> list[Floats]:
        """For each stage, before its premium."""
        tree, states = self.tree, [self.first.state]
        if not len(states[0]):
            return [np.zeros((0, count)) for count in tree.nodes_per_stage]
        for step in range(tree.depth):
            before = self.recall.paid(step, states[-1]) if step else states[0]
            parents = tree.parent[tree.stage_slice(step + 1)] - tree.stage_slice(step).start
            prices = fund_prices(tree, step + 1, on_months(self.schedule.dates(step)[0] - self.first.time))
            states.append(self.recall.moved(step, before[:, parents], prices))
        return states

    def after_step(self, by_step: Floats, at_root: float) -> Floats:
        """A value of each step, at the nodes that it leads to."""
        return np.repeat(np.append(at_root, by_step), self.tree.nodes_per_stage)

    def premiums_inside(self, *, after_fees: bool) -> Floats:
        """The premiums due strictly inside the step that leads to each node, with interest."""
        tree, found = self.tree, np.zeros(len(self.tree))
        for step in range(tree.depth):
            if self.schedule.premiums_inside[step]:
                rate = tree.rate[tree.parents_of(step + 1)]
                found[tree.stage_slice(step + 1)] = self.schedule.inflow(step, rate, after_fees=after_fees)
        return found

    def _owed(self, name: str, due_after_step: Floats) -> Floats:
        contract, tree, owed = self.setting.contract, self.tree, np.zeros(len(self.tree))
        for stage in (np.flatnonzero(due_after_step) + 1).tolist():
            if name in without_state(contract):
                time = float(self.schedule.times[stage])
                paths = fund_prices(tree, stage, np.append(payments_before(contract, time)[0], time))
                found = amounts_owed(contract, name, paths, time, self.setting.life)
            else:
                found = self.recall.owed(name, stage, self._states[stage])
            if found.any():  # an array of zeros that is never written to takes no memory
                owed[tree.stage_slice(stage)] = found
        return owed
