"""The contract's amounts and chances at each node of a market tree."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import without_state
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.benefits import Benefits
from lifetree.models.ullig.step.data import BENEFITS, DEATH, LAPSE, MATURITY, StepData, owed_shares
from lifetree.trees.bonds import BondValues
from lifetree.trees.dates import on_months
from lifetree.trees.paths import fund_prices
from lifetree.trees.tree import MarketTree, asset_growth, asset_names


class Root(NamedTuple):
    """Years from entry, the benefits' state as `state_at` gives it, and the gain of each ratchet of the portfolio."""

    time: float
    state: Floats
    gains: Floats


@dataclass(frozen=True, eq=False)
class NodeTerms:
    """Arrays run over the nodes of `tree`, whose root is today unless `root` says otherwise.

    `bond_values` are for paths that know more of their bonds than the rate tells, as those of a lattice do.
    """

    setting: Setting
    tree: MarketTree
    root: Root | None = None
    bond_values: BondValues | None = None

    @cached_property
    def first(self) -> Root:
        return self.root or Root(self.setting.start, self.setting.today.state, self.setting.today.gains)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(
            self.setting.contract, self.setting.life, on_months(self.first.time + self.tree.times)
        )

    @cached_property
    def steps(self) -> StepData:
        return StepData(self.setting, self.schedule)

    @cached_property
    def benefits(self) -> Benefits:
        return Benefits(self.steps, float(self.tree.fund[0]))

    @property
    def assets(self) -> list[str]:
        return [*asset_names(self.tree), *self.setting.bonds.names]

    @cached_property
    def bonds(self) -> BondValues:
        if not self.setting.bonds.names:
            return BondValues(np.ones((0, len(self.tree))), None)
        return self.bond_values or self.setting.bonds.on_nodes(self.tree)

    @cached_property
    def growth(self) -> Floats:
        """A row for each of `assets`: what a unit at the parent is worth, after the running costs of the step."""
        growth = asset_growth(self.tree)
        if self.setting.bonds.names:
            growth = np.vstack([growth, self.bonds.growth])
        for step, factors in enumerate(self.steps.asset_factors):
            growth[:, self.tree.stage_slice(step + 1)] *= factors[:, None]
        return growth

    @property
    def fund_growth(self) -> Floats:
        """Those rows of it."""
        return self.growth[1 : 1 + len(self.tree.fund_names)]

    @cached_property
    def inflow(self) -> Floats:
        """The premiums due strictly inside the step that leads to each node, with interest and after fees."""
        inflow = np.zeros(len(self.tree))
        for step in np.flatnonzero(self.schedule.premiums_inside).tolist():
            inflow[self.tree.stage_slice(step + 1)] = self.schedule.inflow(step, self._rates_before(step + 1))
        return inflow

    def gross_inflow(self, stage: int) -> Floats | float:
        """The same before fees, at the stage's nodes."""
        has_premiums = self.schedule.premiums_inside[stage - 1]
        return (
            self.schedule.inflow(stage - 1, self._rates_before(stage), after_fees=False)
            if has_premiums
            else 0.0
        )

    def later_premiums(self, stage: int) -> Floats:
        """At each of the stage's nodes, what the premiums due inside its step are worth in cash."""
        if not self.schedule.premiums_inside[stage]:
            return np.zeros(self.tree.nodes_per_stage[stage])
        child = self.tree.first_child[self.tree.stage_slice(stage)]
        return self.inflow[child] / self.growth[0, child]

    def lapse_chance(self, stage: int) -> Floats:
        """A survivor's, over the step that leads to each of the stage's nodes."""
        tree, lapse, force = self.tree, self.setting.contract.lapse, self.steps[stage - 1].lapse_force
        if not (force and lapse and lapse.sensitivity):
            return np.broadcast_to(-np.expm1(-force), tree.nodes_per_stage[stage])
        time = float(on_months(tree.times[stage]))
        before, now = fund_prices(tree, stage, np.array([max(time - 1, 0), time])).T
        return -np.expm1(-force * (now / before) ** -lapse.sensitivity)

    @cached_property
    def in_force(self) -> Floats:
        """The chance that the client is alive and has not lapsed, given the path to the node."""
        tree, in_force = self.tree, np.ones(len(self.tree))
        for stage in range(1, tree.depth + 1):
            step = self.steps[stage - 1]._replace(is_last=0.0)
            chance = flows.chances(step, in_force[tree.parents_of(stage)], self.lapse_chance(stage))
            in_force[tree.stage_slice(stage)] = chance.staying
        return in_force

    @cached_property
    def owed(self) -> tuple[Floats, Floats, Floats]:
        """By cause, before any ratchet of the portfolio. What is owed on a lapse is after its charge."""
        return self.owed_for(DEATH), self.owed_for(LAPSE), self.owed_for(MATURITY)

    def owed_for(self, cause: int) -> Floats:
        name, tree, owed = BENEFITS[cause], self.tree, np.zeros(len(self.tree))
        needs_path = name in without_state(self.setting.contract)
        for stage in range(1, tree.depth + 1):
            if not (share := owed_shares(self.steps[stage - 1])[cause]):
                continue
            if needs_path:
                prices = fund_prices(tree, stage, self.benefits.price_dates(stage))
                amounts = self.benefits.owed_on_paths(name, stage, prices)
            else:
                amounts = self.benefits.owed(name, stage, self._states[stage])
            if amounts.any():  # an array of zeros that is never written to takes no memory
                owed[tree.stage_slice(stage)] = share * amounts
        return owed

    def death_benefit_after(self, stage: int, growth: float) -> Floats:
        """At each of the stage's nodes, if the fund then grows evenly by this factor in the step."""
        if "death_benefit" not in without_state(self.setting.contract):
            return self.benefits.death_benefit_after(stage, self.state_at(stage), growth)
        (now, end), dates = self.schedule.times[stage : stage + 2], self.benefits.price_dates(stage + 1)
        past = fund_prices(self.tree, stage, np.minimum(dates, now))
        prices = past * growth ** (np.maximum(dates - now, 0) / (end - now))
        return self.benefits.owed_on_paths("death_benefit", stage + 1, prices)

    @cached_property
    def discount(self) -> Floats:
        if isinstance(self.setting.discount, str):
            return 1 / self.tree.accumulate(self.tree.bond_growth, np.multiply)
        return np.repeat((1.0 + self.setting.discount) ** -self.tree.times, self.tree.nodes_per_stage)

    def state_at(self, stage: int) -> Floats:
        """What the benefits remember at each of the stage's nodes, after its premium."""
        return self.benefits.paid(stage, self._states[stage]) if stage else self._states[0]

    @cached_property
    def _states(self) -> list[Floats]:
        """For each stage, before its premium."""
        tree, states = self.tree, [self.first.state]
        if not len(states[0]):
            return [np.zeros((0, count)) for count in tree.nodes_per_stage]
        for step in range(tree.depth):
            before = self.benefits.paid(step, states[-1]) if step else states[0]
            parents = tree.parent[tree.stage_slice(step + 1)] - tree.stage_slice(step).start
            prices = fund_prices(tree, step + 1, on_months(self.schedule.dates(step)[0] - self.first.time))
            states.append(self.benefits.moved(step, before[:, parents], prices))
        return states

    def _rates_before(self, stage: int) -> Floats:
        return self.tree.rate[self.tree.parents_of(stage)]
