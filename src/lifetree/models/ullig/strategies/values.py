"""The strategy that value functions give."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lifetree import checks
from lifetree.checks import Floats, Ints
from lifetree.contracts.ullig import memory_of, remembered_names
from lifetree.errors import InputError
from lifetree.models.ullig.simulation.forward import Holdings, State
from lifetree.models.ullig.step.benefits import Benefits
from lifetree.models.ullig.strategies.base import StateStrategy
from lifetree.models.ullig.strategies.funding_level import present_values
from lifetree.models.ullig.strategies.grid import StateGrid
from lifetree.solvers.kernels.compiling import in_slices
from lifetree.solvers.kernels.rows import HELD, add_held

_FEWEST_FOR_A_THREAD = 5_000


@dataclass(frozen=True, eq=False)
class StageValues:
    """A function of wealth for each rate and each point of `grid`, with the holdings at its breakpoints.

    `safe` is the least wealth of each from which no path of the lattice falls short.
    """

    grid: StateGrid
    points: Floats
    starts: Ints
    safe: Floats


@dataclass(frozen=True, eq=False)
class ValueStrategy(StateStrategy):
    """Mixes the decisions of the nearest breakpoints, states and rates. `stages` count in units of all contributions.

    `rates` has the lattice's for each stage, and `extreme_growth` the first fund's least and greatest in each step.
    """

    stages: Sequence[StageValues]
    rates: Floats
    funds: Sequence[str]
    extreme_growth: Floats
    benefits: Benefits
    manner = "follows its value functions"

    def holdings(self, state: State) -> Holdings:
        return self.at(state.stage, state.wealth, state.terms.tree.rate[state.nodes], state.remembered)

    def decision(self, stage: int, wealth: float, rate: float, given: Mapping[str, float]) -> Holdings:
        return self.at(stage, np.array([wealth]), np.array([rate]), self.remembered(stage, given))

    def remembered(self, stage: int, given: Mapping[str, float]) -> Floats:
        """The state that a user gives by name. At the start there is only one."""
        names = remembered_names(self.benefits.schedule.contract)
        if not stage and not given:
            return self.stages[0].grid.states
        if set(given) != set(names):
            wanted = f"give {' and '.join(names)}" if names else "give none"
            raise InputError(
                f"the benefits of this contract have {len(names)} number(s) of state; {wanted}.", "decision"
            )
        return np.array([checks.number(name, given[name]) for name in names], dtype=float)[:, None]

    def at(self, stage: int, wealth: Floats, rate: Floats, remembered: Floats) -> Holdings:
        """A mix of decisions that meet their budgets meets its own."""
        values, rates, setting = self.stages[stage], self.rates[stage], self.benefits.steps.setting
        place, unit = np.interp(rate, rates, np.arange(len(rates))), setting.money_unit
        below, bond_count = place.astype(np.int64), len(setting.bonds.names)
        neighbours = below, np.minimum(below + 1, len(rates) - 1)
        is_hedged = bond_count and not setting.bonds.has_sure_rate
        amounts = self._equally_funded(stage, wealth, rate, neighbours) if is_hedged else [wealth, wealth]
        held = np.zeros((len(wealth), values.points.shape[1] - HELD))

        def decide(part: slice) -> None:
            mix, above = values.grid.corners(remembered[:, part]), place[part] - below[part]
            for row, share, amount in zip(neighbours, (1 - above, above), amounts, strict=True):
                first = row[part] * len(values.grid)
                add_held(values.points, values.starts, first, share, *mix, amount[part] / unit, held[part])

        in_slices(decide, len(wealth), _FEWEST_FOR_A_THREAD)
        found = Holdings(unit * np.maximum(held.T, 0), bond_count)
        found = _spending(wealth, found) if is_hedged else found
        return self._within_the_benefit(stage, found, remembered) if len(remembered) else found

    def _equally_funded(
        self, stage: int, wealth: Floats, rate: Floats, states: Sequence[Ints]
    ) -> list[Floats]:
        """The wealth that has the same funding level in each of the lattice's `states`.

        From one rate to the next, a long bond's price moves by a tenth and more. The same wealth would be short in one
        state and ample in the other, and the mix of those two decisions would hedge nothing.
        """
        setting, count = self.benefits.steps.setting, len(rate)
        guarantee, premiums = present_values(setting, stage, np.append(rate, self.rates[stage]))
        level = (wealth + premiums[:count]) / guarantee[:count]
        return [
            np.maximum(level * guarantee[count + each] - premiums[count + each], 1e-3 * wealth)
            for each in states
        ]

    def _within_the_benefit(self, stage: int, held: Holdings, remembered: Floats) -> Holdings:
        """A mix of states can insure more than the death benefit of the state itself."""
        schedule = self.benefits.schedule
        own = remembered[: len(memory_of(schedule.contract).names)]
        owed = (
            self.benefits.death_benefit_after(stage, own, growth) for growth in self.extreme_growth[stage]
        )
        spare = np.maximum(held.cover - schedule.cover_price[stage] * np.maximum(*owed), 0)
        repaid = np.minimum(spare, held.advance)
        return Holdings.of(
            held.cash + spare - repaid, held.funds, held.bonds, held.cover - spare, held.advance - repaid
        )


def _spending(wealth: Floats, held: Holdings) -> Holdings:
    """The same cover and the same shares of the assets, for exactly this `wealth`."""
    cover, total = np.minimum(held.cover, wealth + held.advance), held.assets.sum(axis=0)
    shares = held.assets / np.maximum(total, 1e-300)
    shares[0, total == 0] = 1
    return Holdings(
        np.vstack([shares * (wealth + held.advance - cover), cover, held.advance]), held.bond_count
    )
