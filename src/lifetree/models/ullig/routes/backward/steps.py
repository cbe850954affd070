"""From a contract on a lattice to the numbers of each compiled step."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.ullig import SURRENDER_VALUE, pays_portfolio
from lifetree.models.ullig.accounts.terms import NodeTerms
from lifetree.models.ullig.routes.backward.compiled.numbers import Branches, Outcomes, Rules
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.strategies.grid import StateGrid
from lifetree.trees.lattice import Lattice


@dataclass(frozen=True)
class Charges:
    """What a solve adds to the contract's own objective.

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
    """`scouts` are a few paths of the lattice, which show where the strategy matters."""

    lattice: Lattice
    scouts: NodeTerms
    first_payment: float  # later premiums pay only for the cover that it cannot

    @property
    def setting(self) -> Setting:
        return self.scouts.setting

    @cached_property
    def mean_discount(self) -> Floats:
        """By stage."""
        tree = self.scouts.tree
        return np.bincount(tree.stage, tree.path_probability * self.scouts.discount).astype(float)

    def rules(self, stage: int, charges: Charges) -> Rules:
        setting, schedule, unit, end = self.setting, self.setting.schedule, self.setting.money_unit, stage + 1
        price, discount = schedule.cover_price[stage], self.mean_discount[end]
        least, most = self.scouts.fund_shares
        at_hand = schedule.kept[stage] * schedule.premium[stage] if stage else self.first_payment

        def locked(name: str) -> float:
            return sum(lock.share[end] for lock in self.scouts.locks if name in lock.benefits)

        numbers = {
            "q": schedule.q[stage],
            "payout": 1 / price if price else 0,
            "kept": schedule.kept[end],
            "premium": schedule.premium[end] / unit,
            "paid": schedule.paid[end] / unit,
            "tax_rate": setting.contract.tax_rate,
            "penalty": setting.penalty + charges.shortfall / discount,
            "death_penalty": setting.death_penalty + charges.shortfall / discount,
            "tail_penalty": charges.tail / discount,
            "tail_start": charges.tail_start / unit,
            "least_share": least[stage],
            "most_share": most[stage],
            "at_hand": at_hand / unit,
            "death_lock": locked("death_benefit"),
            "lapse_lock": locked(SURRENDER_VALUE) * schedule.surrender_share[end],
            "maturity_lock": locked("guarantee"),
        }
        # One set of types, so one compilation.
        return Rules(
            **{name: float(number) for name, number in numbers.items()},
            is_last=end == setting.steps,
            count_cover=bool(setting.count_cover),
            death_pays_portfolio=pays_portfolio(setting.contract, "death_benefit"),
        )

    def branches(self, stage: int, charges: Charges) -> Branches:
        setting = self.setting
        schedule = self.setting.schedule
        step = self.lattice.steps[stage]
        rates = self.lattice.rates[stage]
        years = setting.times[stage + 1] - setting.times[stage]
        lapse = setting.contract.lapse
        kept = schedule.kept_within[stage]
        force = schedule.lapse_force[stage] * (1 + step.returns[0]) ** (
            -(lapse.sensitivity if lapse else 0) / max(years, 1)
        )
        discount = rates if isinstance(setting.discount, str) else np.full(len(rates), setting.discount)
        return Branches(
            chance=step.chances,
            lapse=-np.expm1(-force),
            growth=np.ascontiguousarray(kept * self.left_by_costs(stage, charges) * (1 + step.returns.T)),
            bond=kept * (1 + rates) ** years,
            inflow=schedule.inflow(stage, rates) / setting.money_unit,
            discount=(1.0 + discount) ** -years,
            moves=np.ascontiguousarray(step.moves, dtype=float),
        )

    def left_by_costs(self, stage: int, charges: Charges) -> float:
        if charges.holding_years is None:
            return 1.0
        times, cost = self.setting.times, self.setting.investment.transaction_cost
        years = times[stage + 1] - times[stage]
        share = years / np.clip(charges.holding_years, years, times[-1] - times[stage])
        return float(((1 - cost) / (1 + cost)) ** share)

    def outcomes(self, stage: int, states: Floats, later: StateGrid) -> Outcomes:
        """`states` are after the stage's premium, with any ratchet of the portfolio last."""
        schedule, recall, locks, end = self.setting.schedule, self.scouts.recall, self.scouts.locks, stage + 1
        returns, unit = self.lattice.steps[stage].returns[0], self.setting.money_unit
        shape, own = (states.shape[1], len(returns)), len(states) - len(locks)
        moved = recall.grown(stage, np.repeat(states[:own], shape[1], axis=1), np.tile(1 + returns, shape[0]))
        parts = {
            "death_benefit": float(schedule.q[stage] > 0),
            SURRENDER_VALUE: schedule.surrender_share[end] * (schedule.lapse_force[stage] > 0),
            "guarantee": float(end == self.setting.steps),
        }
        owed = {
            name: part * recall.owed(name, end, moved).reshape(shape) if part else np.zeros(shape)
            for name, part in parts.items()
        }
        most_cover = schedule.cover_price[stage] * owed["death_benefit"].max(axis=1)
        after, rises_from = recall.paid(end, moved), np.full(shape[0], np.inf)
        rays, ray_weights = np.zeros((*shape, 0), np.int64), np.zeros((*shape, 0))
        for lock in locks:
            level = states[-1] + lock.floor * (schedule.paid[end] - schedule.paid_by[stage])
            for name in lock.benefits:
                owed[name] = np.maximum(owed[name], parts[name] * level[:, None])
            if lock.share[end] and later.axes:
                rises_from = schedule.kept[end] * (level / lock.share[end] + schedule.premium[end])
                rays, ray_weights = later.first(own).corners(after)
            after = np.vstack([after, np.repeat(level + lock.floor * schedule.premium[end], shape[1])])
        corners, weights = later.corners(after[: len(later.axes)])
        return Outcomes(
            np.stack(list(owed.values()), axis=2) / unit,
            most_cover / unit,
            corners.reshape(*shape, -1),
            weights.reshape(*shape, -1),
            rises_from / unit,
            len(later) + rays.reshape(*shape, rays.shape[-1]),
            ray_weights.reshape(*shape, rays.shape[-1]),
        )
