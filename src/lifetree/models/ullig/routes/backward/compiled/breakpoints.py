"""The value function of wealth at some nodes of a stage, as breakpoints with their decisions.

    V(w) = max of Q(w, x) over the decisions x that w can afford

Q is in `stage_problem`. At each breakpoint, Kelley's cutting-plane method finds the maximum. V is concave, so its
chords are an inner approximation, whose decisions can be interpolated, and its tangents an outer one.

An optimal strategy steers wealth onto the kinks of the next value. Decisions that are interpolated across a kink
miss by cents, and each such miss counts as a shortfall. So the least safe wealth is always a breakpoint, and further
ones go where the tangents of their neighbours meet, which is where a lone kink lies.

A risk-averse objective is nearly flat where the contract is rich, so any decision there is within the error. The error
is therefore also held to a share of the slope, and far beyond the usual wealth the shares of the assets just go on.

A breakpoint is a row as in `kernels.rows`: wealth, value and slope, and then cash, each fund and bond, cover and advance.
While it is pending, an upper bound on its value follows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.routes.backward.compiled import stage_problem as columns
from lifetree.models.ullig.routes.backward.compiled.continuation import (
    NextStage,
    Outcomes,
    room_for_branch,
    write_continuation,
)
from lifetree.models.ullig.routes.backward.compiled.stage_problem import Locked, objective, worst_margin
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import Step
from lifetree.solvers.kernels.compiling import compiled
from lifetree.solvers.kernels.planes import free_row, marginal_value, maximise, restart
from lifetree.solvers.kernels.rows import HELD, SLOPE, VALUE, WEALTH, keep_envelope, keep_hull

_MOST_BREAKPOINTS, _MOST_CUTS_PER_VARIABLE, _KEPT_CUTS_PER_VARIABLE = 2_000, 60, 7
_PIVOTS_BEFORE_RESTART = 30  # each adds rounding errors to the basis
_ROUNDING = 1e-12
# At a breakpoint, of the error that is allowed between them. Decisions must hit their kinks; a bound need not.
_INNER_ERROR, _OUTER_ERROR = 1e-4, 0.05
_RELATIVE_GAP = 2e-3  # the same for the relative error, which is about smooth places
_RICH, _FLAT, _HARMLESS = 3.0, 2e-6, 0.02  # of the usual wealth, a slope, and of the error
_CUTS, _NEWEST, _PIVOTS = range(3)
_COVER, _ADVANCE, _UPPER_BOUND = -3, -2, -1  # of a pending breakpoint
_SHARED_CONSTRAINTS, _BOND_CONSTRAINTS = 4, 3


class Branches(NamedTuple):
    """The market's step, after running costs. The first axis is the lattice's state, and the second the branch."""

    chance: Floats
    lapse_chance: Floats
    growth: Floats  # by asset too: the funds, and then the bonds
    moves: Floats  # by next state too
    cash_growth: Floats  # by state alone, as are the next two
    inflow: Floats
    discount: Floats
    may_hold_bond: Floats  # by bond alone: 0 for one that equals cash, and else 1


class Nodes(NamedTuple):
    """Those to solve. Between breakpoints, a node may err by its `error`, and by more above the `usual` wealth.

    Nor may it err by more than what a share `relative_error` of the wealth is worth, which is infinite where unwanted.
    """

    rate: Ints  # its state of the lattice
    outcome: Ints  # its row of the Outcomes
    error: Floats
    relative_error: Floats
    usual: float
    highest: float
    also: float  # a wealth that must be a breakpoint
    is_outer: bool  # whether the tangents are wanted, and not the chords with their decisions


class _StageProblem(NamedTuple):
    """That of one node, with its cutting planes as in `kernels.planes`, whose variables are x and then the value."""

    step: Step
    locked: Locked
    table: Floats
    continuation: Floats
    pieces: Ints
    planes: Floats
    basis: Ints
    inverse: Floats
    work: Floats  # rows for the planes' best point, for a pivot, for a subgradient, and for the best decision
    counts: Ints
    funds: int  # how many entries of x are funds


@compiled
def solve_nodes(
    step: Step, locked: Locked, branches: Branches, outcomes: Outcomes, later: NextStage, nodes: Nodes
) -> tuple[Floats, Ints, Floats]:
    """The nodes' breakpoints one node after another, the number that each has, and the safe wealth of each."""
    _, count, assets = branches.growth.shape
    funds = assets - len(branches.may_hold_bond)
    size, width, room = assets + 2, HELD + assets + 3, room_for_branch(branches.moves, outcomes, later)
    problem = _StageProblem(
        step,
        locked,
        np.zeros((count, columns.GROWTH + assets)),
        np.empty((count * room, HELD)),
        np.zeros((count, 3), np.int64),
        np.zeros((_first_cut(size, funds) + _KEPT_CUTS_PER_VARIABLE * size, size + 2)),
        np.zeros(size, np.int64),
        np.zeros((size, size)),
        np.zeros((4, size)),
        np.zeros(3, np.int64),
        funds,
    )
    spare, next_safe = np.empty((room + 1, HELD)), np.zeros(count)
    pending, points = np.empty((_MOST_BREAKPOINTS, width + 1)), np.empty((_MOST_BREAKPOINTS, width))
    lengths, safe, at = np.empty(len(nodes.rate), np.int64), np.empty(len(nodes.rate)), 0
    for node in range(len(nodes.rate)):
        rate, outcome = nodes.rate[node], nodes.outcome[node]
        if not step.is_last:
            write_continuation(
                branches.moves[rate],
                outcomes,
                outcome,
                later,
                spare,
                problem.continuation,
                problem.pieces,
                next_safe,
            )
        _fill_table(step, branches, outcomes.owed[outcome], rate, next_safe, problem.table)
        insured, later_premiums = (
            outcomes.most_insured[outcome],
            branches.inflow[rate] / branches.cash_growth[rate],
        )
        _state_constraints(
            step,
            step.cover_price * insured,
            flows.most_advance(step, insured, later_premiums),
            branches.may_hold_bond,
            problem.planes,
        )
        safe[node] = _safe_wealth(problem, nodes.highest, pending[0])
        if at + _MOST_BREAKPOINTS > len(points):
            points = np.concatenate((points, np.empty((len(points), width))))
        error, relative, end = nodes.error[node], nodes.relative_error[node], -1
        while end < 0:
            end = _write_breakpoints(problem, nodes, safe[node], error, relative, pending, points, at)
            error, relative = 4 * error, 4 * relative
        if step.risk_aversion and not nodes.is_outer:
            _carry_shares_on(problem, _RICH * max(nodes.usual, safe[node]), nodes.error[node], points[at:end])
        end = keep_envelope(points, at, end) if nodes.is_outer else keep_hull(points, at, end)
        lengths[node], at = end - at, end
    return points[:at].copy(), lengths, safe


@compiled
def _fill_table(
    step: Step, branches: Branches, owed: Floats, rate: int, next_safe: Floats, table: Floats
) -> None:
    for branch in range(len(table)):
        weight = branches.chance[rate, branch] * branches.discount[rate]
        chances = flows.chances(step, weight, branches.lapse_chance[rate, branch])
        table[branch, columns.DIES], table[branch, columns.LAPSES] = chances.death, chances.lapse
        table[branch, columns.STAYS] = chances.maturity + chances.staying
        for cause in range(owed.shape[1]):
            table[branch, columns.OWED + cause] = owed[branch, cause]
        table[branch, columns.SAFE_WEALTH] = next_safe[branch]
        table[branch, columns.CASH_GROWTH] = branches.cash_growth[rate]
        table[branch, columns.INFLOW] = branches.inflow[rate]
        for asset in range(branches.growth.shape[2]):
            table[branch, columns.GROWTH + asset] = branches.growth[rate, branch, asset]


@compiled
def _first_cut(variables: int, funds: int) -> int:
    """The planes start with two bounds on each entry of x, and the shared constraints."""
    return 2 * (variables - 1) + _SHARED_CONSTRAINTS + _BOND_CONSTRAINTS * (variables - 2 > funds)


@compiled
def _state_constraints(
    step: Step, most_cover: float, most_advance: float, may_hold_bond: Floats, planes: Floats
) -> None:
    """What the assets and the cover must keep to, so that some advance meets the budget and the limits on the share."""
    cover = planes.shape[1] - 4
    funds = cover - len(may_hold_bond)
    all_funds, no_fund = (0, funds), (0, 0)
    lower, upper, shared = 0, cover + 1, 2 * (cover + 1)
    least, most = step.min_fund_share, step.max_fund_share
    for asset in range(cover):
        _state(planes[lower + asset], (asset, asset + 1), -1.0, 0.0, 0.0, 0.0)  # asset >= 0
        may_hold = 1.0 if asset < funds else may_hold_bond[asset - funds]
        _state(planes[upper + asset], (asset, asset + 1), 1.0, 0.0, 0.0, may_hold)  # asset <= wealth
    _state(planes[lower + cover], no_fund, 0.0, -1.0, 0.0, 0.0)  # cover >= 0
    _state(planes[upper + cover], no_fund, 0.0, 1.0, most_cover, 0.0)  # cover <= most_cover
    _state(planes[shared], no_fund, 0.0, 1.0, most_advance, 1.0)  # cover <= most_advance + wealth
    _state(planes[shared + 1], all_funds, 1.0, 0.0, 0.0, most)  # funds <= most * wealth
    # funds <= most * (wealth + most_advance - cover)
    _state(planes[shared + 2], all_funds, 1.0, most, most * most_advance, most)
    _state(planes[shared + 3], all_funds, -1.0, -least, 0.0, -least)  # funds >= least * (wealth - cover)
    if funds < cover:
        of_bonds = shared + _SHARED_CONSTRAINTS
        _state(planes[of_bonds], (0, cover), 1.0, 0.0, 0.0, 1.0)  # assets <= wealth
        _state(
            planes[of_bonds + 1], (0, cover), 1.0, 1.0, most_advance, 1.0
        )  # assets + cover <= wealth + most_advance
        _state(planes[of_bonds + 2], all_funds, least - 1, 0.0, 0.0, 0.0)  # funds >= least * assets
        _state(planes[of_bonds + 2], (funds, cover), least, 0.0, 0.0, 0.0)


@compiled
def _state(
    plane: Floats,
    assets: tuple[int, int],
    by_asset: float,
    by_cover: float,
    constant: float,
    by_wealth: float,
) -> None:
    """by_asset * (the sum of the range of `assets`) + by_cover * cover <= constant + by_wealth * wealth"""
    for asset in range(assets[0], assets[1]):
        plane[asset] = by_asset
    plane[-4], plane[-2], plane[-1] = by_cover, constant, by_wealth


@compiled
def _make_affordable(step: Step, planes: Floats, funds: int, wealth: float, decision: Floats) -> None:
    """Take rounding errors out of the planes' best point."""
    cover, constant = len(decision) - 2, -2
    shared = 2 * (cover + 1)
    most_cover, most_advance = planes[shared - 1, constant], planes[shared, constant]
    decision[cover] = min(max(decision[cover], 0.0), most_cover, wealth + most_advance)
    total, invested = 0.0, wealth - decision[cover]
    for fund in range(funds):
        decision[fund] = max(decision[fund], 0.0)
        total += decision[fund]
    budget = min(wealth, invested + most_advance)
    allowed = max(min(total, step.max_fund_share * budget), step.min_fund_share * invested, 0.0)
    for fund in range(funds):
        decision[fund] = decision[fund] * (allowed / total) if total else allowed / funds
    room = (min(budget, allowed / step.min_fund_share) if step.min_fund_share else budget) - allowed
    for bond in range(funds, cover):
        decision[bond] = max(min(decision[bond], room, planes[cover + 1 + bond, -1] * wealth), 0.0)
        room -= decision[bond]


@compiled
def _solve_at(
    problem: _StageProblem,
    wealth: float,
    gap: float,
    gap_in_wealth: float,
    for_safety: bool,
    breakpoint: Floats,
) -> None:
    """Kelley's method, until the planes' maximum is within `gap` of the best value. Fills a pending `breakpoint`.

    It must also be within the worth of `gap_in_wealth`. It maximises Q or, `for_safety`, the worst margin.
    A cut holds at every wealth, so those of the last call stay.
    """
    step, locked, table, continuation, pieces, planes, basis, inverse, work, counts, funds = problem
    size, point, subgradient, best = len(basis), work[0], work[2], work[3]
    first_cut, lower, upper = _first_cut(size, funds), -np.inf, np.inf
    if counts[_CUTS] and counts[_PIVOTS] > _PIVOTS_BEFORE_RESTART:
        restart(planes, counts[_NEWEST], basis, inverse)
        counts[_PIVOTS] = 0
    for _ in range(_MOST_CUTS_PER_VARIABLE * size):
        if counts[_CUTS]:
            slack = _ROUNDING * (1 + wealth)
            counts[_PIVOTS] += maximise(
                planes, first_cut + counts[_CUTS], wealth, slack, basis, inverse, work
            )
            upper = point[size - 1]
            if gap_in_wealth < np.inf and lower > -np.inf:
                gap = min(gap, gap_in_wealth * subgradient[size - 1])
        gap = max(gap, 10 * _ROUNDING * (1 + wealth + (abs(lower) if lower > -np.inf else 0)))
        if upper - lower <= gap:
            break
        _make_affordable(step, planes, funds, wealth, point)
        for variable in range(size):
            subgradient[variable] = 0
        if for_safety:
            value = worst_margin(step, locked, table, wealth, point, subgradient)
        else:
            value = objective(step, locked, table, continuation, pieces, wealth, point, subgradient)
        if value > lower:
            lower = value
            for variable in range(size):
                best[variable] = point[variable]
        if upper - lower <= gap:
            break
        # The cut: the maximum is at most the value here, plus the subgradient times the way from here.
        cut = free_row(counts[_NEWEST], first_cut, len(planes), basis) if counts[_CUTS] else first_cut
        planes[cut, size - 1], planes[cut, size + 1] = 1, subgradient[size - 1]
        planes[cut, size] = value - subgradient[size - 1] * wealth
        for variable in range(size - 1):
            planes[cut, variable] = -subgradient[variable]
            planes[cut, size] -= subgradient[variable] * point[variable]
        if not counts[_CUTS]:
            restart(planes, cut, basis, inverse)
        counts[_CUTS], counts[_NEWEST] = max(counts[_CUTS], cut + 1 - first_cut), cut
    breakpoint[WEALTH], breakpoint[VALUE], breakpoint[SLOPE] = (
        wealth,
        lower,
        marginal_value(planes, basis, inverse),
    )
    breakpoint[_UPPER_BOUND], cover, in_funds, in_assets = max(upper, lower), best[size - 2], 0.0, 0.0
    for asset in range(size - 2):
        breakpoint[HELD + 1 + asset] = best[asset]
        in_funds, in_assets = in_funds + best[asset] * (asset < funds), in_assets + best[asset]
    advance = max(max(in_funds / step.max_fund_share if in_funds else 0.0, in_assets) + cover - wealth, 0.0)
    if advance < _ROUNDING * (1 + wealth):
        advance = 0.0
    breakpoint[HELD], breakpoint[_COVER], breakpoint[_ADVANCE] = (
        max(wealth - in_assets - cover + advance, 0.0),
        cover,
        advance,
    )


@compiled
def _safe_wealth(problem: _StageProblem, highest: float, spare: Floats) -> float:
    """The least with a worst margin of 0, by Newton's method. That ends, as the margin is concave and piecewise linear."""
    problem.counts[_CUTS], wealth = 0, 0.0
    for _ in range(50):
        _solve_at(problem, wealth, 0.0, np.inf, True, spare)
        if spare[_UPPER_BOUND] >= -_ROUNDING * (1 + wealth):
            break
        if spare[SLOPE] * (highest - wealth) <= -spare[_UPPER_BOUND]:
            return highest
        wealth -= spare[_UPPER_BOUND] / spare[SLOPE]
    return wealth


@compiled
def _write_breakpoints(
    problem: _StageProblem,
    nodes: Nodes,
    safe: float,
    error: float,
    relative: float,
    pending: Floats,
    out: Floats,
    at: int,
) -> int:
    """The sandwich method: split an interval where its two tangents meet, until they lie within `error` of its chord.

    It goes from left to right, and `pending` is a stack of solved breakpoints. Returns -1 if too many are needed.
    """
    problem.counts[_CUTS], first, depth = 0, at, 0
    share = _OUTER_ERROR if nodes.is_outer else _INNER_ERROR
    for wealth in (nodes.highest, max(safe, nodes.also), min(safe, nodes.also), 0.0):
        if not depth or wealth < pending[depth - 1, WEALTH] * (1 - 1e-9):
            _solve_at(
                problem, wealth, share * error, _RELATIVE_GAP * relative * nodes.usual, False, pending[depth]
            )
            depth += 1
    left_upper = 0.0
    while depth:
        right = pending[depth - 1]
        if at > first and out[at - 1, SLOPE] > right[SLOPE]:
            start, width, rise = (
                out[at - 1, WEALTH],
                right[WEALTH] - out[at - 1, WEALTH],
                right[_UPPER_BOUND] - left_upper,
            )
            way = (rise - right[SLOPE] * width) / (out[at - 1, SLOPE] - right[SLOPE])
            slack = way * (out[at - 1, SLOPE] - rise / width)
            richness = max((start + way) / nodes.usual, 1.0)
            allowed, in_wealth = error * richness**1.5, relative * nodes.usual * richness**2
            if slack > min(allowed, in_wealth * max(out[at - 1, SLOPE], _FLAT / 50)) and min(
                way, width - way
            ) > 1e-9 * (start + way):
                if at - first + depth >= _MOST_BREAKPOINTS:
                    return -1
                _solve_at(
                    problem, start + way, share * allowed, _RELATIVE_GAP * in_wealth, False, pending[depth]
                )
                depth += 1
                continue
        for column in range(out.shape[1]):
            out[at, column] = right[column]
        left_upper = right[_UPPER_BOUND]
        if nodes.is_outer:
            out[at, VALUE] = left_upper
        at, depth = at + 1, depth - 1
    return at


@compiled
def _carry_shares_on(problem: _StageProblem, rich: float, error: float, points: Floats) -> None:
    """Breakpoints that are `rich` or flat take the shares of the last one before, where that loses next to nothing."""
    step, locked, table, continuation, pieces, _, _, _, work, _, _ = problem
    decision, assets = work[0], len(work[0]) - 1  # with cash
    cover, advance = HELD + assets, HELD + assets + 1
    for place in range(2, len(points)):
        point, before = points[place], points[place - 1]
        total = before[WEALTH] + before[advance] - before[cover]
        if (point[WEALTH] <= rich and point[SLOPE] >= _FLAT) or total <= 0 or point[advance]:
            continue
        scale, decision[assets - 1] = (point[WEALTH] - point[cover]) / total, point[cover]
        for asset in range(1, assets):
            decision[asset - 1] = scale * before[HELD + asset]
        value = objective(step, locked, table, continuation, pieces, point[WEALTH], decision, work[2])
        if value >= point[VALUE] - _HARMLESS * error * max(point[WEALTH], 1.0):
            point[VALUE] = value
            for asset in range(assets):
                point[HELD + asset] = scale * before[HELD + asset]


def load() -> None:
    """Compile, or read the cache, by solving no nodes. A solve's clock and its time limit start after that."""
    row, table, cube, whole = np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1, 1)), np.zeros(0, np.int64)
    corners = cube.astype(np.int64)
    solve_nodes(
        Step(),
        (0.0, 0.0, 0.0),
        Branches(table, table, cube, cube, row, row, row, row[:0]),
        Outcomes(cube, row, corners, cube, row, corners, cube),
        NextStage(table, whole, row, 0),
        Nodes(whole, whole, row, row, 1.0, 1.0, 0.0, False),
    )
