"""From a contract on a lattice to the numbers of each compiled step."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.routes.backward.compiled.breakpoints import Branches
from lifetree.models.ullig.routes.backward.compiled.continuation import Outcomes
from lifetree.models.ullig.routes.backward.compiled.stage_problem import Locked
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import BENEFITS, CAUSES, DEATH, Step, StepData, owed_shares
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.strategies.grid import StateGrid
from lifetree.trees.lattice import MarketLattice


@dataclass(frozen=True)
class Multipliers:
    """The Lagrange multipliers of the risk limits, and what else a solve changes in the contract's own objective.

    `shortfall` is a further cost of each unit of it, and `tail` of each beyond `tail_start`; as limits count them,
    neither is discounted. The funds lose the round trip's transaction cost over `holding_years`. The strategy aims at a
    guarantee that is higher by the share `margin`.
    """

    shortfall: float = 0.0
    tail: float = 0.0
    tail_start: float = 0.0
    holding_years: float | None = None
    margin: float = 0.0


@dataclass(frozen=True, eq=False)
class Steps:
    """`pilot` has a few paths of the lattice, which show where the strategy matters."""

    lattice: MarketLattice
    pilot: NodeTerms
    data: StepData

    @property
    def setting(self) -> Setting:
        return self.pilot.setting

    @cached_property
    def mean_discount(self) -> Floats:
        """By stage."""
        tree = self.pilot.tree
        return np.bincount(tree.stage, tree.path_probability * self.pilot.discount).astype(float)

    def step(self, stage: int, multipliers: Multipliers) -> Step:
        """Transaction costs count in the funds' growth instead."""
        step, discount = Step(*self.data.scaled_table[stage].tolist()), float(self.mean_discount[stage + 1])
        return step._replace(
            transaction_cost=0.0,
            penalty=step.penalty + multipliers.shortfall / discount,
            death_penalty=step.death_penalty + multipliers.shortfall / discount,
            tail_penalty=multipliers.tail / discount,
            tail_start=multipliers.tail_start / self.setting.money_unit,
        )

    def locked(self, stage: int) -> Locked:
        shares = sum(
            (lock.share[stage + 1] * lock.parts[stage + 1] for lock in self.data.locks), np.zeros(len(CAUSES))
        )
        on_death, on_lapse, at_maturity = shares.tolist()
        return on_death, on_lapse, at_maturity

    def branches(self, stage: int, multipliers: Multipliers) -> Branches:
        setting, (chance, growth, moves) = self.setting, self.lattice.steps[stage].by_growth
        rates, years = self.lattice.rates[stage], setting.times[stage + 1] - setting.times[stage]
        factors, fund_count = self.data.asset_factors[stage].copy(), len(self.lattice.funds)
        factors[1 : 1 + fund_count] *= self.left_by_costs(stage, multipliers)
        discount = rates if isinstance(setting.discount, str) else np.full(len(rates), setting.discount)
        return Branches(
            chance=chance,
            lapse_chance=self.data.lapse_chances(stage, growth[:, :, 0]),
            growth=factors[1:] * growth,
            moves=moves,
            cash_growth=factors[0] * (1 + rates) ** years,
            inflow=setting.schedule.inflow(stage, rates) / setting.money_unit,
            discount=(1.0 + discount) ** -years,
            may_hold_bond=np.where(setting.bonds.equals_cash[:, stage], 0.0, 1.0),
        )

    def left_by_costs(self, stage: int, multipliers: Multipliers) -> float:
        if multipliers.holding_years is None:
            return 1.0
        times, cost = self.setting.times, self.setting.investment.transaction_cost
        years = times[stage + 1] - times[stage]
        share = years / np.clip(multipliers.holding_years, years, times[-1] - times[stage])
        return float(((1 - cost) / (1 + cost)) ** share)

    def outcomes(self, stage: int, rate: Ints, states: Floats, later: StateGrid) -> Outcomes:
        """A row for each entry of `rate`, a state of the lattice, and the same column of `states`.

        `states` are the benefits' after the stage's premium, with any ratchet of the portfolio last.
        """
        schedule, benefits, locks, end = (
            self.setting.schedule,
            self.pilot.benefits,
            self.data.locks,
            stage + 1,
        )
        growth, step = self.lattice.steps[stage].by_growth.growth[rate, :, 0], self.data[stage]
        shape, formula_count, unit = growth.shape, len(states) - len(locks), self.setting.money_unit
        moved = benefits.grown(stage, np.repeat(states[:formula_count], shape[1], axis=1), growth.ravel())
        owed, shares = np.zeros((*shape, len(CAUSES))), np.array(owed_shares(step))
        for cause in np.flatnonzero(shares).tolist():
            owed[:, :, cause] = shares[cause] * benefits.owed(BENEFITS[cause], end, moved).reshape(shape)
        most_insured, after, rises_from = (
            owed[:, :, DEATH].max(axis=1),
            benefits.paid(end, moved),
            np.full(shape[0], np.inf),
        )
        rays, ray_weights = np.zeros((*shape, 0), np.int64), np.zeros((*shape, 0))
        for lock in locks:
            level = states[-1] + lock.floor * (step.paid - schedule.paid_by[stage])
            owed = np.maximum(owed, (shares > 0) * lock.parts[end] * level[:, None, None])
            if lock.share[end] and later.axes:
                rises_from = flows.next_wealth(step, level / lock.share[end])
                rays, ray_weights = later.first(formula_count).corners(after)
            after = np.vstack([after, np.repeat(level + lock.floor * step.premium, shape[1])])
        corners, weights = later.corners(after[: len(later.axes)])
        return Outcomes(
            owed / unit,
            most_insured / unit,
            corners.reshape(*shape, -1),
            weights.reshape(*shape, -1),
            rises_from / unit,
            len(later) + rays.reshape(*shape, rays.shape[-1]),
            ray_weights.reshape(*shape, rays.shape[-1]),
        )
