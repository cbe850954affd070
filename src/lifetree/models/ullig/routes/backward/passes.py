"""One pass of the Bellman recursion over all stages, at a given fineness."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.routes.backward.compiled.breakpoints import Nodes, solve_nodes
from lifetree.models.ullig.routes.backward.compiled.continuation import NextStage, Outcomes
from lifetree.models.ullig.routes.backward.steps import Multipliers, Steps
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.strategies.grid import StateGrid
from lifetree.models.ullig.strategies.rules import RuleStrategy
from lifetree.models.ullig.strategies.values import StageValues, ValueStrategy
from lifetree.solvers.kernels.compiling import in_slices
from lifetree.solvers.kernels.rows import HELD, SLOPE, VALUE, WEALTH, keep_hull

_log = logging.getLogger("lifetree.solve")
_HIGHEST = 1e4  # times the largest amount in sight; beyond it, values and decisions are linear in wealth
_RAREST = 1e-4  # of the mean weight of a node
# Times the error, with risk aversion. From one breakpoint to the next, the slope then usually falls by a tenth.
_RELATIVE_ERROR = 3.0
_MOST_LOCK_LEVELS, _FAR_LOCK = 60, 50


@dataclass(frozen=True, eq=False)
class Passes:
    """Each stage's grid of the benefits' state has about `grid_size` points."""

    steps: Steps
    grid_size: float
    _outcomes: dict[int, tuple[Outcomes, Ints]] = field(default_factory=dict)

    def strategy(self, error: float, multipliers: Multipliers) -> ValueStrategy:
        """Each stage's value may err by about `error` of all contributions."""
        lattice = self.steps.lattice
        extremes = np.array(
            [(each.min(), each.max()) for each in (step.growth[step.chance > 0, 0] for step in lattice.steps)]
        )
        stages = self.values(error, multipliers)
        return ValueStrategy(stages, lattice.rates, lattice.funds, extremes, self.steps.pilot.benefits)

    def values(self, error: float, multipliers: Multipliers, *, is_outer: bool = False) -> list[StageValues]:
        stages: list[StageValues] = []
        for stage in reversed(range(self.steps.setting.steps)):
            grid, later = self.grids[stage], stages[0] if stages else None
            (outcomes, rows), weights = self.outcomes(stage), self._weights[stage]
            _log.info("Solving backwards: step %d, with %s states", stage + 1, f"{len(rows):,}")
            nodes = self.nodes(
                stage, np.arange(len(rows)) // len(grid), rows, error, weights, is_outer=is_outer
            )
            stages.insert(0, StageValues(grid, *self.solved(stage, outcomes, later, nodes, multipliers)))
        return stages

    def first_value(self, stages: Sequence[StageValues]) -> float:
        setting = self.steps.setting
        points = function_of(stages[0], self.steps.lattice.start)
        return float(values_at(points, np.array([setting.first_wealth / setting.money_unit]))[0])

    def solved(
        self,
        stage: int,
        outcomes: Outcomes,
        later: StageValues | None,
        nodes: Nodes,
        multipliers: Multipliers,
    ) -> tuple[Floats, Ints, Floats]:
        given = (
            self.steps.step(stage, multipliers),
            self.steps.locked(stage),
            self.steps.branches(stage, multipliers),
            outcomes._replace(owed=outcomes.owed * [1, 1, 1 + multipliers.margin]),
            self.next_stage(stage, later),
        )

        def work(part: slice) -> tuple[Floats, Ints, Floats]:
            some = nodes._replace(rate=nodes.rate[part], outcome=nodes.outcome[part], error=nodes.error[part])
            return solve_nodes(*given, some._replace(relative_error=nodes.relative_error[part]))

        points, lengths, safe = map(np.concatenate, zip(*in_slices(work, len(nodes.rate)), strict=True))
        return points, np.append(0, np.cumsum(lengths)), safe

    def nodes(
        self, stage: int, rate: Ints, outcome: Ints, error: float, weights: Floats, *, is_outer: bool
    ) -> Nodes:
        """`weights` are what the nodes count, against one that is as likely as the mean."""
        setting = self.steps.setting
        also = 0.0 if stage else setting.first_wealth / setting.money_unit
        relative = _RELATIVE_ERROR * error if setting.risk_aversion and not is_outer else np.inf
        errors = _node_errors(error, weights), relative * weights ** (-1 / 4)
        return Nodes(rate, outcome, *errors, self._usual[stage], self.highest, also, is_outer)

    def outcomes(self, stage: int) -> tuple[Outcomes, Ints]:
        """With the row of each node. The lattice's states share their rows if the first fund grows alike in all."""
        if stage not in self._outcomes:
            growth, states = (
                self.steps.lattice.steps[stage].by_growth.growth[:, :, 0],
                self.grids[stage].states,
            )
            count = 1 if (growth == growth[0]).all() else len(growth)
            rates = np.repeat(np.arange(count), states.shape[1])
            outcomes = self.steps.outcomes(stage, rates, np.tile(states, count), self.grids[stage + 1])
            self._outcomes[stage] = outcomes, np.arange(len(growth) * states.shape[1]) % len(rates)
        return self._outcomes[stage]

    def errors(self, stage: int, error: float) -> Floats:
        """By node."""
        return _node_errors(error, self._weights[stage])

    def next_stage(self, stage: int, values: StageValues | None) -> NextStage:
        if values is None:
            return NextStage(np.zeros((0, HELD)), np.zeros(1, np.int64), np.zeros(0), 0)
        if not any(lock.share[stage + 1] for lock in self.steps.data.locks):
            return NextStage(values.points, values.starts, values.safe, len(values.grid))
        return self._with_rays(stage + 1, values)

    @cached_property
    def grids(self) -> list[StateGrid]:
        """For each stage, and an empty one for maturity."""
        terms, grids = self.steps.pilot, []
        own = len(terms.state_at(0))
        count = min(round(self.grid_size ** (1 / (own + 1))), _MOST_LOCK_LEVELS) if terms.steps.locks else 1
        for stage, years in enumerate(np.diff(terms.tree.times).tolist()):
            grid = StateGrid.around(terms.state_at(stage), self.grid_size / count, years)
            if terms.steps.locks:
                grid = replace(grid, axes=[*grid.axes, self._lock_levels(stage, count)])
            grids.append(grid)
        return [*grids, StateGrid([])]

    @cached_property
    def highest(self) -> float:
        terms = self.steps.pilot
        owed = max(each.max() for each in terms.owed)
        return _HIGHEST * max(owed / terms.setting.money_unit, 1.0)

    @cached_property
    def _in_the_fund(self) -> Ledger:
        return RuleStrategy(np.eye(len(self.steps.lattice.funds))[0]).follow(self.steps.pilot)

    @cached_property
    def _usual(self) -> list[float]:
        """By stage, a wealth that most paths stay below."""
        terms, setting = self.steps.pilot, self.steps.setting
        fund, paid = terms.tree.paths(terms.tree.fund, terms.tree.depth)[:, :-1], setting.additions
        in_the_fund = np.quantile(np.cumsum(paid / fund, axis=1) * fund, 0.8, axis=0)
        return (np.maximum(in_the_fund, np.cumsum(paid)) / setting.money_unit + 1e-3).tolist()

    @cached_property
    def _weights(self) -> list[Floats]:
        """By stage and node, what it counts in the objective, against a node that is as likely as the mean."""
        terms, rates, by_stage = self.steps.pilot, self.steps.lattice.rates, []
        for stage, grid in enumerate(self.grids[:-1]):
            nodes, own = terms.tree.stage_slice(stage), terms.state_at(stage)
            corners, weights = grid.first(len(own)).corners(own)
            levels = len(grid.axes[-1]) if terms.steps.locks else 1
            by_state = np.repeat(np.bincount(corners.ravel(), weights.ravel(), len(grid) // levels), levels)
            by_rate = np.bincount(
                np.searchsorted(rates[stage], terms.tree.rate[nodes]), minlength=rates.shape[1]
            )
            visits = np.outer(by_rate, by_state).ravel()
            counted = (terms.in_force[nodes] * terms.discount[nodes]).mean()
            by_stage.append(np.maximum(visits / visits.mean() * counted, _RAREST))
        return by_stage

    def _lock_levels(self, stage: int, count: int) -> Floats:
        """From the least level up to past what the fund alone would lock in; closest at the floor."""
        terms, (lock,) = self.steps.pilot, self.steps.data.locks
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

    def _with_rays(self, stage: int, values: StageValues) -> NextStage:
        """A ray is the value of the wealth at which the stage has just raised the ratchet to each of its levels."""
        step, (lock,) = self.steps.data[stage - 1], self.steps.data.locks
        levels = values.grid.axes[-1]
        portfolio = (levels - lock.floor * step.premium) / lock.share[stage]
        wealth = flows.next_wealth(step, portfolio) / self.steps.setting.money_unit
        functions, safe = [], []
        for first in range(0, len(values.safe), len(values.grid)):
            on_grid = [function_of(values, row)[:, :HELD] for row in range(first, first + len(values.grid))]
            rays = [
                _ray(on_grid[start : start + len(levels)], wealth)
                for start in range(0, len(on_grid), len(levels))
            ]
            functions += on_grid + rays
            safe += [*values.safe[first : first + len(on_grid)], *[0.0] * len(rays)]
        starts = np.cumsum([0, *map(len, functions)])
        return NextStage(
            np.concatenate(functions), starts, np.array(safe), len(functions) // self.steps.lattice.rate_count
        )


def _node_errors(error: float, weights: Floats) -> Floats:
    """The fewest breakpoints give the least mean error when each node's goes with its weight to the power -2/3."""
    return error * weights ** (-2 / 3)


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
