"""Risk aversion on a tree: the program is solved in rounds, each with its tangents closer around the last solution."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.step.data import Step
from lifetree.models.ullig.step.on_tree import Problem
from lifetree.models.ullig.step.tangents import MOVABLE, Tangents
from lifetree.solvers.steps.expansion import Expansion

_log = logging.getLogger("lifetree.solve")
_MOST_ROUNDS = 12
_FIRST_SPACING, _CLOSER = 0.015, 4.0
_TOLERANCE = 5e-7  # of all contributions, times the mean marginal utility
T = TypeVar("T")


@dataclass(frozen=True)
class Round(Generic[T]):
    """The last `answer`, and by how much its program `overstates` the utility, as a share of all contributions."""

    answer: T
    overstates: float


def in_rounds(
    problem: Problem,
    solve: Callable[[Expansion], tuple[T, Floats]],
    time_limit: float | None = None,
    tolerance: float = _TOLERANCE,
) -> Round[T]:
    """`solve` gives an answer, and the values of the columns. A linear objective, or fixed tangents, take one round."""
    step, expansion, started = Step(*problem.step.table[0].tolist()), problem.expand(), time.perf_counter()
    if "kink_1" not in expansion.rows:
        return Round(solve(expansion)[0], 0.0)
    tangents, nodes = problem.step.tangents or Tangents.spread(step, MOVABLE), len(problem.product)
    levels, spacing = np.zeros(nodes), np.full(nodes, _FIRST_SPACING)
    for number in range(1, _MOST_ROUNDS + 1):
        answer, x = solve(expansion)
        payoff, weight = _payoffs(problem, expansion, x, tangents)
        overstates = float(weight @ tangents.overstatement(step, payoff)) / step.contributions
        before, levels = levels, np.log1p(np.maximum(payoff, 0) / step.contributions)
        if problem.product.depth > 1:  # a single step takes no time
            _log.info("Round %d of the tangents: gap %.3g", number, step.contributions * overstates)
        is_late = (
            time_limit is not None and (time.perf_counter() - started) * (number + 1) / number > time_limit
        )
        is_close = overstates <= tolerance * (weight @ np.exp(-step.risk_aversion * levels)) + 1e-14
        if is_close or is_late or problem.step.tangents:
            break
        if number > 1:
            spacing = np.maximum(spacing, np.abs(levels - before)) / _CLOSER
        tangents = Tangents.around(step, levels, spacing)
        expansion = problem.expand(tangents)
    return Round(answer, overstates)


def _payoffs(problem: Problem, expansion: Expansion, x: Floats, tangents: Tangents) -> tuple[Floats, Floats]:
    """By node of the product: what it counts before its utility, and its weight. Both are 0 where it is no end."""
    lp, rows, (payoff, weight) = expansion.lp, expansion.rows["kink_1"], np.zeros((2, len(problem.product)))
    ends = expansion.row_node[rows]
    # The row says that the variable is at least the payoff less the kink.
    slack = np.abs(lp.matrix[rows] @ x - lp.right[rows])
    payoff[ends] = expansion.units.reward * (x[expansion.columns["above_kink_1"]] - slack)
    payoff[ends] += np.broadcast_to(tangents.kinks[0], len(payoff))[ends]
    weight[ends] = problem.weight[ends]
    return payoff, weight
