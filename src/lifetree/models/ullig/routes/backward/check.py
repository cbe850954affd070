"""Holding the compiled step against HiGHS, on the Pyomo statement of the same step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import SolveError
from lifetree.models.ullig.routes.backward.compiled.continuation import room_for_branch, write_continuation
from lifetree.models.ullig.routes.backward.compiled.stage_problem import FIRST, LAST
from lifetree.models.ullig.routes.backward.passes import Passes, function_of
from lifetree.models.ullig.routes.backward.steps import Multipliers
from lifetree.models.ullig.routes.rounds import in_rounds
from lifetree.models.ullig.simulation.forward import Holdings
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import Step
from lifetree.models.ullig.step.nodes import NodeTerms, Root
from lifetree.models.ullig.step.on_tree import Problem
from lifetree.models.ullig.strategies.values import StageValues
from lifetree.programs.step import Step as PyomoStep
from lifetree.solvers.dual import has_simple_dual
from lifetree.solvers.highs import Highs
from lifetree.solvers.kernels.rows import HELD, SLOPE, VALUE, WEALTH
from lifetree.solvers.scaled import Deadline, ScaledSolver, Scaling
from lifetree.solvers.steps.expansion import Expansion
from lifetree.trees.bonds import BondValues
from lifetree.trees.market import FIRST_PRICE
from lifetree.trees.tree import MarketTree

_STAGES = 4  # the first, the last, and some between
_NEAR = 40  # lines on each side of the compiled step's answer. If it is best among these, concavity does the rest.
_AGREEMENT = 1e-7
_OF_THE_ERROR = 0.05  # that the pass allows between breakpoints


def check(passes: Passes, stages: Sequence[StageValues], error: float, multipliers: Multipliers) -> None:
    random, count = np.random.default_rng(0), len(stages)
    for stage in np.unique(np.linspace(0, count - 1, _STAGES).round().astype(int)).tolist():
        errors = passes.errors(stage, error)
        node = int(random.choice(len(errors), p=errors**-1.5 / (errors**-1.5).sum()))
        points = function_of(stages[stage], node)
        breakpoint = points[random.integers(max(len(points) * 3 // 4, 1))]
        later = stages[stage + 1] if stage + 1 < count else None
        allowed = _AGREEMENT * (1 + abs(breakpoint[VALUE])) + _OF_THE_ERROR * errors[node] * max(
            breakpoint[WEALTH], 1
        )
        best = _by_highs(passes, stage, node, breakpoint, later, multipliers, allowed / 4)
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
    tolerance: float,
) -> float:
    """`tolerance` is for the tangents of a risk-averse objective."""
    (rate, state), unit = divmod(node, len(passes.grids[stage])), passes.steps.setting.money_unit
    problem = _one_step(passes, stage, rate, state, multipliers)
    step, data = replace(problem.step, first_wealth=unit * breakpoint[WEALTH]), problem.data
    if later is not None:
        heights, slopes = _lines(passes, stage, rate, state, breakpoint, later, multipliers)
        step = replace(step, onward=partial(_continuation_value, len(slopes)))
        for line, (height, slope) in enumerate(zip(unit * heights, slopes, strict=True)):
            data = {
                **data,
                f"data.height_{line}": np.append(0, height),
                f"data.slope_{line}": np.append(0, slope),
            }
    last = in_rounds(replace(problem, step=step, data=data), _maximum, tolerance=tolerance)
    return last.answer - last.overstates


def _maximum(expansion: Expansion) -> tuple[float, Floats]:
    lp = expansion.lp
    if has_simple_dual(lp):
        x = ScaledSolver(lp, dual=True).solve(lp, Deadline(None)).x
    else:  # presolve can misjudge nearly parallel lines
        x = Highs(Scaling(lp).scaled(lp), presolve="off").solve().x
    return lp.value(x), x


def _continuation_value(lines: int, step: PyomoStep, wealth: Any) -> None:
    later_wealth, value = step.variable("later_wealth"), step.variable("later_value", lower=None)
    step.constraint("carried_on", later_wealth == wealth)
    for line in range(lines):
        step.constraint(
            f"line_{line}", value <= step.data[f"height_{line}"] + step.data[f"slope_{line}"] * later_wealth
        )
    step.maximise(value)


def _one_step(passes: Passes, stage: int, rate: int, state: int, multipliers: Multipliers) -> Problem:
    steps, setting, lattice = passes.steps, passes.steps.setting, passes.steps.lattice
    chance, growth, _ = (each[rate] for each in lattice.steps[stage].by_growth)
    start, end = setting.schedule.times[stage : stage + 2]
    count, prices = len(chance), np.insert(growth.T, 0, 1, axis=1)
    values = {
        **dict(zip(lattice.funds, FIRST_PRICE * prices, strict=False)),
        "rate": np.full(count + 1, lattice.rates[stage, rate]),
    }
    tree = MarketTree([-1, *[0] * count], [1, *chance], values, times=[0, end - start])
    floors = np.array([lock.floor for lock in steps.data.locks])
    formula_state, levels = np.split(
        passes.grids[stage].states[:, [state]], [len(passes.grids[stage].axes) - len(floors)]
    )
    root = Root(start, formula_state, levels[:, 0] - floors * setting.schedule.paid_by[stage])
    problem = Problem.of(NodeTerms(setting, tree, root, BondValues(prices[len(lattice.funds) :], None)))
    factors = {f"growth.{name}": steps.left_by_costs(stage, multipliers) for name in lattice.funds}
    factors["data.owed_on_maturity"] = 1 + multipliers.margin
    data = {name: each * factors.get(name, 1) for name, each in problem.data.items()}
    table = np.array([steps.data.in_money(steps.step(stage, multipliers)), Step()])
    return replace(problem, step=replace(problem.step, table=table), data=data)


def _lines(
    passes: Passes,
    stage: int,
    rate: int,
    state: int,
    breakpoint: Floats,
    later: StageValues,
    multipliers: Multipliers,
) -> Floats:
    """By line and branch, the heights at 0 and the slopes of lines whose least is the continuation value."""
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
    in_cash, in_others = (
        branches.cash_growth[rate] * (held.cash - held.advance),
        branches.growth[rate] @ held.assets[1:],
    )
    arrival, by_branch = flows.arrive(step, in_cash, in_others, branches.inflow[rate], held.cover), []
    for branch, wealth in enumerate(flows.next_wealth(step, arrival.portfolio)):
        function = points[pieces[branch, FIRST] : pieces[branch, LAST] + 1]
        middle = int(np.searchsorted(function[:, WEALTH], wealth))
        near = function[np.clip(np.arange(middle - _NEAR, middle + _NEAR), 0, len(function) - 1)]
        by_branch.append([near[:, VALUE] - near[:, SLOPE] * near[:, WEALTH], near[:, SLOPE]])
    return np.transpose(by_branch, (1, 2, 0))
