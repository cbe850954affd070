"""HiGHS solves sampled steps from the Pyomo statement, to check the compiled loops.

A step is a tree of one stage. Each child is worth the tangent plane of the next date's table at the decision
that is checked, so HiGHS can do better exactly where that decision is not the best.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import SolveError
from lifetree.models.tontine.compiled.spending import SETTLED, Date, choose, need_for, reserve_for, spend
from lifetree.models.tontine.compiled.tables import read
from lifetree.models.tontine.routes.backward.passes import Pass
from lifetree.models.tontine.routes.backward.problem import Problem
from lifetree.programs.tontine.node_budgets import NodeProgram
from lifetree.programs.tontine.payouts import Payouts
from lifetree.programs.tontine.statement import Onward, TontineData
from lifetree.programs.tontine.units import units_at
from lifetree.solvers.highs import StuckError
from lifetree.trees.tree import Tree

_STATES, _TOLERANCE = 4, 2e-5
# Misses on the grid of past payouts, which a floor with a limit on falls needs.
_COARSE, _TOO_COARSE = 2e-3, 2e-2
_LIKELY = 1e-3  # dates that fewer members reach are not sampled


def check(work: Pass, dates: Sequence[Date]) -> list[str]:
    """Raise where HiGHS disagrees. Return warnings for what it could not confirm."""
    setting, remarks = work.problem.setting, []
    for stage, state in _sampled_states(work.problem, dates):
        spent, age = spend(dates[stage], *state, np.empty((3, 2))), setting.life.age + setting.times[stage]
        try:
            by_highs = _by_highs(work, dates, stage, *state)
        except StuckError:
            remarks.append(
                f"HiGHS could not solve the sampled step at age {age:g}, so that step is not checked."
            )
            continue
        miss = (abs(by_highs - spent.value) - 2 * abs(spent.slack)) / spent.value
        if not miss <= (_TOLERANCE if dates[stage].saved.depth == 1 else _TOO_COARSE):
            raise SolveError(
                f"the backward step at age {age:g} is worth {spent.value:.8g} of the premium, but HiGHS finds "
                f"{by_highs:.8g}. Solve on a tree, with a `branching`."
            )
        if miss > _COARSE:
            remarks.append(
                f"The grid of past payouts is coarse: at age {age:g}, HiGHS differs from it by {miss:.1%}."
            )
    return remarks


def _sampled_states(
    problem: Problem, dates: Sequence[Date]
) -> Iterator[tuple[int, tuple[int, int, float, float]]]:
    """Dates, each with a rate, a number alive, the least payout after the last, and the wealth above the need."""
    setting, random = problem.setting, np.random.default_rng(0)
    stages = int(np.count_nonzero(setting.alive[:-1] > _LIKELY))
    for stage in np.unique(np.linspace(0, stages - 1, _STATES).astype(int)).tolist():
        date, grid = dates[stage], problem.counts[stage].grid
        rate = int(np.clip(problem.lattice.start + random.integers(-1, 2), 0, problem.lattice.rate_count - 1))
        count = int(np.abs(grid - setting.pool.size * setting.alive[stage]).argmin())
        usual = max(date.floor * date.floor_factor[count], dates[0].weight_now[-1] / dates[0].price)
        excess = usual * date.price / date.weight_now[count] * random.uniform(0.1, 1)
        yield stage, (rate, count, setting.keep * usual * random.uniform(0.5, 1.5), excess)


def _by_highs(
    work: Pass, dates: Sequence[Date], stage: int, rate: int, count: int, habit: float, excess: float
) -> float:
    problem, date, moves = work.problem, dates[stage], work.problem.moves[stage]
    factor, best = date.floor_factor[count], choose(date, rate, count, habit, excess, SETTLED)
    wealth = excess + need_for(date.reserve, rate, date.price, date.floor, factor, habit)[0]
    payout, bond = max(factor * date.floor, habit) + best.extra, moves.bond_growth[rate]
    outcomes, (points, rows, depth) = (
        slice(*moves.starts[rate : rate + 2]),
        work.grown(stage, dates[stage + 1]),
    )
    later, credit, planes = dates[stage + 1], problem.menu.tariff.least_credit(stage), []
    savings, values = max(wealth - date.price * payout, 1e-9 * wealth), []
    (reserve, rise), keep = reserve_for(date.reserve, rate, factor, payout), problem.setting.keep
    for growth, to in zip(moves.fund_growth[outcomes], moves.next_rate[outcomes].tolist(), strict=True):
        money = bond * savings + (growth - bond) * best.fund
        need, by_habit = need_for(later.reserve, to, later.price, later.floor, factor, keep * payout)
        # What a ladder earns beyond cash, and the slope of that in the payout.
        gain, gain_slope = moves.has_ladder * np.array(
            [need / credit - bond * reserve, keep * by_habit / credit - bond * rise]
        )
        first = (to * len(date.weight_now) + count) * depth
        value, by_money, by_payout, _, _ = read(
            points, rows, first, depth, payout, need / credit, max(money + gain - need / credit, 0.0)
        )
        values.append(value)
        by_payout += by_money * gain_slope
        planes.append((value - by_money * money - by_payout * payout, by_money, by_payout))
    now, chances = date.weight_now[count], moves.chance[outcomes]
    data = TontineData(
        tree=Tree(np.append(-1, np.zeros(len(chances))), np.append(1, chances)),
        payouts=_payouts(problem, stage, factor, np.append(now, (1 - now) * chances)),
        bond_growth=np.append(1, np.full(len(chances), bond)),
        fund_growth=np.append(1, moves.fund_growth[outcomes]),
        premium=wealth,
        floor_amount=1 / problem.setting.pool.premium,
        max_fund_share=problem.setting.pool.max_fund_share,
        keep=np.zeros(len(chances) + 1),
        onward=Onward(np.array(planes), date.reserve[rate] * [factor, 1], min(moves.worst / bond, 1), habit),
    )
    # The first tangents touch at the decision. HiGHS is free to leave it.
    units = units_at(
        data.payouts, np.array([best.income, *values]), np.append(savings, np.zeros(len(chances)))
    )
    return data.payouts.certainty_equivalent(NodeProgram(data, units).solve().legs)


def _payouts(problem: Problem, stage: int, floor_factor: float, weight: Floats) -> Payouts:
    """The date's legs at the root, and a plain income at each child."""
    tariff, is_root = problem.menu.tariff, np.arange(len(weight)) == 0
    design = tariff.payouts
    legs = {name: getattr(design, name)[:, [stage]] for name in ("offered", "price", "in_floor", "in_level")}
    if problem.setting.keep:  # the split is fixed, which makes one leg of the two
        legs = {name: np.full((2, 1), design.cheapest[:, stage] @ each[:, 0]) for name, each in legs.items()}
        legs["offered"] = np.array([[True], [False]])
    return replace(
        design,
        stage=np.full(len(weight), stage),
        weight=weight,
        offered=np.where(is_root, legs["offered"], [[True], [False]]),
        price=np.where(is_root, legs["price"] / tariff.sure_heads[stage], 1),
        floor_shape=is_root * tariff.floor[stage] * floor_factor,
        in_floor=np.where(is_root, legs["in_floor"], 1),
        in_level=np.where(is_root, legs["in_level"], 1),
    )
