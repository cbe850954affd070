"""One backward pass over all stages, at a given fineness."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.routes.backward.compiled.nodes import Wanted, solve_nodes
from lifetree.models.ullig.routes.backward.compiled.numbers import Later, Outcomes
from lifetree.models.ullig.routes.backward.steps import Charges, Steps
from lifetree.models.ullig.strategies.grid import StateGrid
from lifetree.models.ullig.strategies.rules import RuleStrategy
from lifetree.models.ullig.strategies.values import StageValues, ValueStrategy
from lifetree.solvers.kernels.compiling import in_slices
from lifetree.solvers.kernels.rows import HELD, SLOPE, VALUE, WEALTH, keep_hull

_log = logging.getLogger("lifetree.solve")
_HIGHEST = 1e4  # times the largest amount in sight; beyond it, values and decisions are linear in wealth
_RAREST = 1e-4  # of the mean weight of a node
_MOST_LOCK_LEVELS, _FAR_LOCK = 60, 50


@dataclass(frozen=True, eq=False)
class Passes:
    """Each stage's grid of the benefits' state has about `grid_size` points."""

    steps: Steps
    grid_size: float
    _outcomes: dict[int, Outcomes] = field(default_factory=dict)

    def strategy(self, error: float, charges: Charges) -> ValueStrategy:
        """Each stage's value may err by about `error` of all contributions."""
        lattice = self.steps.lattice
        extremes = 1 + np.array([(step.returns[0].min(), step.returns[0].max()) for step in lattice.steps])
        stages = self.values(error, charges)
        return ValueStrategy(stages, lattice.rates, lattice.funds, extremes, self.steps.scouts.recall)

    def values(self, error: float, charges: Charges, *, from_above: bool = False) -> list[StageValues]:
        stages: list[StageValues] = []
        for stage in reversed(range(self.steps.setting.steps)):
            grid, later = self.grids[stage], stages[0] if stages else None
            rate, state = np.divmod(np.arange(self.steps.lattice.rate_count * len(grid)), len(grid))
            _log.info("Solving backwards: step %d, with %s states", stage + 1, f"{len(rate):,}")
            wanted = self.wanted(stage, rate, state, self.errors(stage, error), from_above=from_above)
            stages.insert(
                0, StageValues(grid, *self.solved(stage, self.outcomes(stage), later, wanted, charges))
            )
        return stages

    def first_value(self, stages: Sequence[StageValues]) -> float:
        setting = self.steps.setting
        points = function_of(stages[0], self.steps.lattice.start)
        return float(values_at(points, np.array([setting.first_wealth / setting.money_unit]))[0])

    def solved(
        self, stage: int, outcomes: Outcomes, later: StageValues | None, wanted: Wanted, charges: Charges
    ) -> tuple[Floats, Ints, Floats]:
        given = (
            self.steps.rules(stage, charges),
            self.steps.branches(stage, charges),
            outcomes._replace(owed=outcomes.owed * [1, 1, 1 + charges.margin]),
            self.later(stage, later),
        )

        def work(part: slice) -> tuple[Floats, Ints, Floats]:
            return solve_nodes(
                *given,
                wanted._replace(rate=wanted.rate[part], state=wanted.state[part], error=wanted.error[part]),
            )

        points, lengths, safe = map(np.concatenate, zip(*in_slices(work, len(wanted.rate)), strict=True))
        return points, np.append(0, np.cumsum(lengths)), safe

    def wanted(self, stage: int, rate: Ints, state: Ints, error: Floats, *, from_above: bool) -> Wanted:
        setting = self.steps.setting
        also = 0.0 if stage else setting.first_wealth / setting.money_unit
        return Wanted(rate, state, error, self._usual[stage], self.highest, also, from_above)

    def outcomes(self, stage: int) -> Outcomes:
        if stage not in self._outcomes:
            self._outcomes[stage] = self.steps.outcomes(
                stage, self.grids[stage].states, self.grids[stage + 1]
            )
        return self._outcomes[stage]

    def errors(self, stage: int, error: float) -> Floats:
        """By node. The fewest levels give the least mean error when each goes with its weight to the power -2/3."""
        return error * self._weights[stage] ** (-2 / 3)

    def later(self, stage: int, values: StageValues | None) -> Later:
        if values is None:
            return Later(np.zeros((0, HELD)), np.zeros(1, np.int64), np.zeros(0), 0)
        if not any(lock.share[stage + 1] for lock in self.steps.scouts.locks):
            return Later(values.points, values.starts, values.safe, len(values.grid))
        return self._with_rays(stage + 1, values)

    @cached_property
    def grids(self) -> list[StateGrid]:
        """For each stage, and an empty one for maturity."""
        terms, found = self.steps.scouts, []
        own = len(terms.state_at(0))
        count = min(round(self.grid_size ** (1 / (own + 1))), _MOST_LOCK_LEVELS) if terms.locks else 1
        for stage, years in enumerate(np.diff(terms.tree.times).tolist()):
            grid = StateGrid.around(terms.state_at(stage), self.grid_size / count, years)
            if terms.locks:
                grid = replace(grid, axes=[*grid.axes, self._lock_levels(stage, count)])
            found.append(grid)
        return [*found, StateGrid([])]

    @cached_property
    def highest(self) -> float:
        terms = self.steps.scouts
        owed = max(each.max() for each in (terms.death_benefit, terms.surrender_value, terms.guarantee))
        return _HIGHEST * max(owed / terms.setting.money_unit, 1.0)

    @cached_property
    def _in_the_fund(self) -> Ledger:
        return RuleStrategy(np.eye(len(self.steps.lattice.funds))[0]).follow(self.steps.scouts)

    @cached_property
    def _usual(self) -> list[float]:
        """By stage, a wealth that most paths stay below."""
        terms, setting = self.steps.scouts, self.steps.setting
        fund, paid = terms.tree.paths(terms.tree.fund, terms.tree.depth)[:, :-1], setting.additions
        in_the_fund = np.quantile(np.cumsum(paid / fund, axis=1) * fund, 0.8, axis=0)
        return (np.maximum(in_the_fund, np.cumsum(paid)) / setting.money_unit + 1e-3).tolist()

    @cached_property
    def _weights(self) -> list[Floats]:
        """By stage and node, what it counts in the objective, against a node that is as likely as the mean."""
        terms, rates, found = self.steps.scouts, self.steps.lattice.rates, []
        for stage, grid in enumerate(self.grids[:-1]):
            nodes, own = terms.tree.stage_slice(stage), terms.state_at(stage)
            corners, weights = grid.first(len(own)).corners(own)
            levels = len(grid.axes[-1]) if terms.locks else 1
            by_state = np.repeat(np.bincount(corners.ravel(), weights.ravel(), len(grid) // levels), levels)
            by_rate = np.bincount(
                np.searchsorted(rates[stage], terms.tree.rate[nodes]), minlength=rates.shape[1]
            )
            visits = np.outer(by_rate, by_state).ravel()
            counted = (terms.in_force[nodes] * terms.discount[nodes]).mean()
            found.append(np.maximum(visits / visits.mean() * counted, _RAREST))
        return found

    def _lock_levels(self, stage: int, count: int) -> Floats:
        """From the least level up to past what the fund alone would lock in; closest at the floor."""
        terms, (lock,) = self.steps.scouts, self.steps.scouts.locks
        paid = terms.schedule.paid_by[stage]
        least = lock.floor * paid + terms.first.gains[0]
        if not lock.share[: stage + 1].any():
            return np.array([least])
        gain = (
            1.5 * self._in_the_fund.gains[0, terms.tree.stage_slice(stage)].max()
            + 0.2 * terms.setting.money_unit
        )
        unit = 0.2 * max(paid, 1e-3 * terms.setting.money_unit)
        levels = least + unit * (np.geomspace(1, 1 + gain / unit, max(count, 3)) - 1)
        # A ray goes on with its last slope, which is the true one only once the ratchet outweighs all else.
        return np.append(levels, _FAR_LOCK * levels[-1])

    def _with_rays(self, stage: int, values: StageValues) -> Later:
        """A ray is the value of the wealth at which the stage has just raised the ratchet to each of its levels."""
        schedule = self.steps.setting.schedule
        unit = self.steps.setting.money_unit
        (lock,) = self.steps.scouts.locks
        levels, premium = values.grid.axes[-1], schedule.premium[stage]
        wealth = schedule.kept[stage] * ((levels - lock.floor * premium) / lock.share[stage] + premium) / unit
        functions, safe = [], []
        for first in range(0, len(values.safe), len(values.grid)):
            own = [function_of(values, row)[:, :HELD] for row in range(first, first + len(values.grid))]
            rays = [
                _ray(own[start : start + len(levels)], wealth) for start in range(0, len(own), len(levels))
            ]
            functions += own + rays
            safe += [*values.safe[first : first + len(own)], *[0.0] * len(rays)]
        starts = np.cumsum([0, *map(len, functions)])
        return Later(
            np.concatenate(functions), starts, np.array(safe), len(functions) // self.steps.lattice.rate_count
        )


def function_of(values: StageValues, row: int) -> Floats:
    return values.points[values.starts[row] : values.starts[row + 1]]


def values_at(points: Floats, wealth: Floats) -> Floats:
    piece = np.maximum(np.searchsorted(points[:, WEALTH], wealth, side="right") - 1, 0)
    return points[piece, VALUE] + points[piece, SLOPE] * (wealth - points[piece, WEALTH])


def _ray(functions: Sequence[Floats], wealth: Floats) -> Floats:
    points = np.zeros((len(wealth), HELD))
    points[:, WEALTH], points[-1, SLOPE] = wealth, np.inf
    points[:, VALUE] = [values_at(each, wealth[[place]])[0] for place, each in enumerate(functions)]
    points = points[: keep_hull(points, 0, len(points))]
    points[0, VALUE] -= points[0, SLOPE] * points[0, WEALTH]
    points[0, WEALTH] = 0
    return points
