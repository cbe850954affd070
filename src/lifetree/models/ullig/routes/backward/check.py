"""Holding the compiled step against HiGHS, on the Pyomo statement of the same step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, hstack

from lifetree.checks import Floats
from lifetree.errors import SolveError
from lifetree.models.ullig.routes.backward.compiled.continuation import room_for_branch, write_continuation
from lifetree.models.ullig.routes.backward.compiled.stage_problem import FIRST, LAST
from lifetree.models.ullig.routes.backward.passes import Passes, function_of
from lifetree.models.ullig.routes.backward.steps import Multipliers
from lifetree.models.ullig.simulation.forward import Holdings
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import Step
from lifetree.models.ullig.step.nodes import NodeTerms, Root
from lifetree.models.ullig.step.program import Problem
from lifetree.models.ullig.strategies.values import StageValues
from lifetree.solvers.highs import Highs
from lifetree.solvers.kernels.rows import HELD, SLOPE, VALUE, WEALTH
from lifetree.trees.market import FIRST_PRICE
from lifetree.trees.tree import MarketTree

_STAGES = 4  # the first, the last, and some between
_NEAR = 40  # pieces on each side of the compiled step's answer. If it is best among these, concavity does the rest.
_AGREEMENT, _LARGEST_COST = 1e-7, 1e5
_OF_THE_ERROR = 0.05  # that the pass allows between breakpoints


def check(passes: Passes, stages: Sequence[StageValues], error: float, multipliers: Multipliers) -> None:
    random, count = np.random.default_rng(0), len(stages)
    for stage in np.unique(np.linspace(0, count - 1, _STAGES).round().astype(int)).tolist():
        errors = passes.errors(stage, error)
        node = int(random.choice(len(errors), p=errors**-1.5 / (errors**-1.5).sum()))
        points = function_of(stages[stage], node)
        breakpoint = points[random.integers(max(len(points) * 3 // 4, 1))]
        later = stages[stage + 1] if stage + 1 < count else None
        best = _by_highs(passes, stage, node, breakpoint, later, multipliers)
        allowed = _AGREEMENT * (1 + abs(best)) + _OF_THE_ERROR * errors[node] * max(breakpoint[WEALTH], 1)
        if abs(best - breakpoint[VALUE]) > allowed:
            unit = passes.steps.setting.money_unit
            raise SolveError(
                f"in step {stage + 1}, at a wealth of {unit * breakpoint[WEALTH]:.6g}, the backward route finds a value of "
                f"{unit * breakpoint[VALUE]:.10g} and HiGHS {unit * best:.10g}. Check for amounts of extreme size, or "
                "give a `branching` to solve on a tree."
            )


def _by_highs(
    passes: Passes,
    stage: int,
    node: int,
    breakpoint: Floats,
    later: StageValues | None,
    multipliers: Multipliers,
) -> float:
    rate, state = divmod(node, len(passes.grids[stage]))
    problem = _one_step(passes, stage, rate, state, multipliers)
    expansion = problem.expand(goes_on=later is not None)
    lp, columns = expansion.lp, expansion.columns.get("later_wealth", slice(0, 0))
    budget = expansion.rows["budget"].start
    lp.row_lower[budget] = lp.row_upper[budget] = breakpoint[WEALTH]
    if later is not None and columns.stop > columns.start:
        weights = problem.data.weight[expansion.column_node[columns]]
        branch, slope, length, height = _pieces(passes, stage, rate, state, breakpoint, later, multipliers)
        # Bounded pieces take the place of later wealth. They fill in order, since their slopes fall.
        rows = expansion.rows["carried_on"].start + branch
        pieces = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (len(lp.row_lower), len(rows)))
        lp.upper[columns] = 0
        lp = replace(
            lp,
            cost=np.append(lp.cost, weights[branch] * slope),
            matrix=hstack([lp.matrix, pieces], format="csr"),
            lower=np.append(lp.lower, np.zeros(len(rows))),
            upper=np.append(lp.upper, length),
            offset=lp.offset + weights @ height,
        )
    # HiGHS takes the weights of rare branches for zero unless they are scaled up.
    scaled = replace(lp, cost=lp.cost * _LARGEST_COST / max(np.abs(lp.cost).max(), 1))
    return lp.value(Highs(scaled, presolve="off").solve().x)


def _one_step(passes: Passes, stage: int, rate: int, state: int, multipliers: Multipliers) -> Problem:
    steps, setting, lattice = passes.steps, passes.steps.setting, passes.steps.lattice
    chance, growth, _ = (each[rate] for each in lattice.steps[stage].by_growth)
    start, end = setting.schedule.times[stage : stage + 2]
    count, prices = len(chance), FIRST_PRICE * np.insert(growth.T, 0, 1, axis=1)
    values = {
        **dict(zip(lattice.funds, prices, strict=True)),
        "rate": np.full(count + 1, lattice.rates[stage, rate]),
    }
    tree = MarketTree([-1, *[0] * count], [1, *chance], values, times=[0, end - start])
    floors = np.array([lock.floor for lock in steps.data.locks])
    formula_state, levels = np.split(
        passes.grids[stage].states[:, [state]], [len(passes.grids[stage].axes) - len(floors)]
    )
    problem = Problem.of(
        NodeTerms(
            setting, tree, Root(start, formula_state, levels[:, 0] - floors * setting.schedule.paid_by[stage])
        )
    )
    left = steps.left_by_costs(stage, multipliers)
    events = problem.product.values
    is_maturity = (events["alive"] == 1) & (events["lapsed"] == 0)
    data = replace(
        problem.data,
        growth={name: each * (1 if name == "bond" else left) for name, each in problem.data.growth.items()},
        owed=problem.data.owed * (1 + multipliers.margin * is_maturity),
        steps=np.array([steps.step(stage, multipliers), Step()]),
    )
    return replace(problem, data=data)


def _pieces(
    passes: Passes,
    stage: int,
    rate: int,
    state: int,
    breakpoint: Floats,
    later: StageValues,
    multipliers: Multipliers,
) -> tuple[Any, ...]:
    """The branch, slope and length of each piece of the continuation value, and each branch's value at 0."""
    step, branches = passes.steps.step(stage, multipliers), passes.steps.branches(stage, multipliers)
    outcomes = passes.steps.outcomes(
        stage, np.array([rate]), passes.grids[stage].states[:, [state]], later.grid
    )
    next_stage, count = passes.next_stage(stage, later), branches.chance.shape[1]
    room = room_for_branch(branches.moves, outcomes, next_stage)
    points, pieces, spare = (
        np.empty((count * room, HELD)),
        np.zeros((count, 3), np.int64),
        np.empty((room + 1, HELD)),
    )
    write_continuation(branches.moves[rate], outcomes, 0, next_stage, spare, points, pieces, np.zeros(count))
    held = Holdings(breakpoint[HELD:])
    in_cash, in_funds = (
        branches.cash_growth[rate] * (held.bond - held.advance),
        branches.fund_growth[rate] @ held.funds,
    )
    arrival, by_branch = flows.arrive(step, in_cash, in_funds, branches.inflow[rate], held.cover), []
    for branch, wealth in enumerate(flows.next_wealth(step, arrival.portfolio)):
        function = points[pieces[branch, FIRST] : pieces[branch, LAST] + 1]
        middle = int(np.searchsorted(function[:, WEALTH], wealth))
        near = function[max(middle - _NEAR, 0) : middle + _NEAR]
        lengths = np.diff([0, *near[1:, WEALTH], np.inf])
        height = near[0, VALUE] - near[0, SLOPE] * near[0, WEALTH]
        by_branch.append(([branch] * len(near), near[:, SLOPE], lengths, [height]))
    return tuple(map(np.concatenate, zip(*by_branch, strict=True)))
