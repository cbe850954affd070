"""The value of wealth at some nodes of a stage, each a rate and a state of the benefits.

An optimal strategy steers wealth onto the kinks of the next value. Decisions that are interpolated across a kink
miss by cents, and each such miss counts as a shortfall. So the least safe wealth is always a level, and further
levels go where the tangents of their neighbours meet, which is where a lone kink lies.
"""

from __future__ import annotations

from typing import NamedTuple, get_type_hints

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.routes.backward.compiled import payoffs
from lifetree.models.ullig.routes.backward.compiled.going_on import room_for_branch, write_going_on
from lifetree.models.ullig.routes.backward.compiled.numbers import Branches, Later, Outcomes, Rules
from lifetree.models.ullig.routes.backward.compiled.payoffs import GROWTH, objective, worst_margin
from lifetree.solvers.kernels.compiling import compiled
from lifetree.solvers.kernels.planes import free_row, marginal_value, maximise, restart
from lifetree.solvers.kernels.rows import HELD, SLOPE, VALUE, WEALTH, keep_envelope, keep_hull

_MOST_LEVELS, _MOST_CUTS_PER_VARIABLE, _KEPT_CUTS_PER_VARIABLE = 2_000, 60, 7
_PIVOTS_BEFORE_RESTART = 30  # each adds rounding errors to the basis
_ROUNDING = 1e-12
# At a level, of the error that is allowed between levels. Decisions must hit their kinks; a bound need not.
_LEVEL_ERROR, _BOUND_ERROR = 1e-4, 0.05
_CUTS, _NEWEST, _PIVOTS = range(3)


class Wanted(NamedTuple):
    """The nodes to solve. Between levels, a node may err by its `error`, and by more above the `usual` wealth."""

    rate: Ints
    state: Ints
    error: Floats
    usual: float
    highest: float
    also: float  # a wealth that must be a level
    from_above: bool  # whether the tangents are wanted, and not the chords with their decisions


class _Search(NamedTuple):
    """The cutting planes of one node, with room to work."""

    planes: Floats
    basis: Ints
    inverse: Floats
    work: Floats  # the planes' best point, a spare row, a plane's slopes, and the best decision
    counts: Ints


@compiled
def solve_nodes(
    rules: Rules, branches: Branches, outcomes: Outcomes, later: Later, wanted: Wanted
) -> tuple[Floats, Ints, Floats]:
    """The nodes' functions one after another, the length of each, and the safe wealth of each."""
    count, funds = branches.growth.shape
    size, columns, room = funds + 2, HELD + funds + 3, room_for_branch(branches.moves, outcomes, later)
    planes = np.zeros((2 * size + 2 + _KEPT_CUTS_PER_VARIABLE * size, size + 2))
    search = _Search(
        planes, np.zeros(size, np.int64), np.zeros((size, size)), np.zeros((4, size)), np.zeros(3, np.int64)
    )
    table, places, later_safe = (
        np.zeros((count, GROWTH + funds)),
        np.zeros((count, 3), np.int64),
        np.zeros(count),
    )
    spare, going_on = np.empty((room + 1, 3)), np.empty((count * room, 3))
    pending, found = np.empty((_MOST_LEVELS, columns + 1)), np.empty((_MOST_LEVELS, columns))
    lengths, safe, at = np.empty(len(wanted.rate), np.int64), np.empty(len(wanted.rate)), 0
    for node in range(len(wanted.rate)):
        rate, state = wanted.rate[node], wanted.state[node]
        if not rules.is_last:
            write_going_on(branches.moves[rate], outcomes, state, later, spare, going_on, places, later_safe)
        _fill_table(rules, branches, outcomes.owed[state], rate, later_safe, table)
        most_cover, premiums = outcomes.most_cover[state], branches.inflow[rate] / branches.bond[rate]
        _fill_limits(rules, most_cover, min(max(most_cover - rules.at_hand, 0.0), premiums), search)
        safe[node] = _safe_wealth(rules, table, going_on, places, search, wanted.highest, pending[0])
        if at + _MOST_LEVELS > len(found):
            found = np.concatenate((found, np.empty((len(found), columns))))
        error, end = wanted.error[node], -1
        while end < 0:
            end = _write_levels(
                rules, table, going_on, places, search, wanted, safe[node], error, pending, found, at
            )
            error *= 4
        end = keep_envelope(found, at, end) if wanted.from_above else keep_hull(found, at, end)
        lengths[node], at = end - at, end
    return found[:at].copy(), lengths, safe


@compiled
def _fill_table(
    rules: Rules, branches: Branches, owed: Floats, rate: int, safe: Floats, table: Floats
) -> None:
    for branch in range(len(table)):
        weight, lapse = branches.chance[branch] * branches.discount[rate], branches.lapse[branch]
        table[branch, payoffs.DIES] = weight * rules.q
        table[branch, payoffs.LAPSES] = weight * (1 - rules.q) * lapse
        table[branch, payoffs.STAYS] = weight * (1 - rules.q) * (1 - lapse)
        for cause in range(3):
            table[branch, payoffs.ON_DEATH + cause] = owed[branch, cause]
        table[branch, payoffs.SAFE] = safe[branch]
        table[branch, payoffs.BOND], table[branch, payoffs.INFLOW] = (
            branches.bond[rate],
            branches.inflow[rate],
        )
        for fund in range(branches.growth.shape[1]):
            table[branch, GROWTH + fund] = branches.growth[branch, fund]


@compiled
def _fill_limits(rules: Rules, most_cover: float, most_advance: float, search: _Search) -> None:
    """The planes that funds and cover must keep to, so that some advance meets the budget and the shares."""
    planes, cover = search.planes, len(search.basis) - 2
    constant, wealth, more = cover + 2, cover + 3, 2 * cover + 2
    for fund in range(cover):
        planes[fund, fund], planes[cover + 1 + fund, fund], planes[cover + 1 + fund, wealth] = -1, 1, 1
        planes[more + 1, fund], planes[more + 2, fund], planes[more + 3, fund] = 1, 1, -1
    planes[cover, cover], planes[more - 1, cover], planes[more - 1, constant] = -1, 1, most_cover
    planes[more, cover], planes[more, constant], planes[more, wealth] = 1, most_advance, 1
    least, most = rules.least_share, rules.most_share
    planes[more + 1, wealth] = most
    planes[more + 2, cover], planes[more + 2, constant], planes[more + 2, wealth] = (
        most,
        most * most_advance,
        most,
    )
    planes[more + 3, cover], planes[more + 3, wealth] = -least, -least


@compiled
def _make_affordable(rules: Rules, planes: Floats, wealth: float, decision: Floats) -> None:
    """Take rounding errors out of the planes' best point."""
    cover = len(decision) - 2
    most_cover, most_advance = planes[2 * cover + 1, cover + 2], planes[2 * cover + 2, cover + 2]
    decision[cover] = min(max(decision[cover], 0.0), most_cover, wealth + most_advance)
    total, free = 0.0, wealth - decision[cover]
    for fund in range(cover):
        decision[fund] = max(decision[fund], 0.0)
        total += decision[fund]
    allowed = max(
        min(total, rules.most_share * min(wealth, free + most_advance)), rules.least_share * free, 0.0
    )
    for fund in range(cover):
        decision[fund] = decision[fund] * (allowed / total) if total else allowed / cover


@compiled
def _solve_level(
    rules: Rules,
    table: Floats,
    going_on: Floats,
    places: Ints,
    search: _Search,
    wealth: float,
    gap: float,
    for_safety: bool,
    level: Floats,
) -> None:
    """Fill `level` with the point and its holdings, and last of all with the upper bound there."""
    planes, basis, inverse, work, counts = search
    size, point, slopes, best = len(basis), work[0], work[2], work[3]
    first_cut, lower, upper = 2 * size + 2, -np.inf, np.inf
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
        gap = max(gap, 10 * _ROUNDING * (1 + wealth + (abs(lower) if lower > -np.inf else 0)))
        if upper - lower <= gap:
            break
        _make_affordable(rules, planes, wealth, point)
        for variable in range(size):
            slopes[variable] = 0
        if for_safety:
            value = worst_margin(rules, table, wealth, point, slopes)
        else:
            value = objective(rules, table, going_on, places, wealth, point, slopes)
        if value > lower:
            lower = value
            for variable in range(size):
                best[variable] = point[variable]
        if upper - lower <= gap:
            break
        cut = free_row(counts[_NEWEST], first_cut, len(planes), basis) if counts[_CUTS] else first_cut
        planes[cut, size - 1], planes[cut, size + 1] = 1, slopes[size - 1]
        planes[cut, size] = value - slopes[size - 1] * wealth
        for variable in range(size - 1):
            planes[cut, variable] = -slopes[variable]
            planes[cut, size] -= slopes[variable] * point[variable]
        if not counts[_CUTS]:
            restart(planes, cut, basis, inverse)
        counts[_CUTS], counts[_NEWEST] = max(counts[_CUTS], cut + 1 - first_cut), cut
    level[WEALTH], level[VALUE], level[SLOPE] = wealth, lower, marginal_value(planes, basis, inverse)
    level[-1], cover, in_funds = max(upper, lower), best[size - 2], 0.0
    for fund in range(size - 2):
        level[HELD + 1 + fund] = best[fund]
        in_funds += best[fund]
    advance = max((in_funds / rules.most_share if in_funds else 0.0) + cover - wealth, 0.0)
    if advance < _ROUNDING * (1 + wealth):
        advance = 0.0
    level[HELD], level[-3], level[-2] = max(wealth - in_funds - cover + advance, 0.0), cover, advance


@compiled
def _safe_wealth(
    rules: Rules,
    table: Floats,
    going_on: Floats,
    places: Ints,
    search: _Search,
    highest: float,
    level: Floats,
) -> float:
    """By Newton's method, which ends since the worst margin is concave and piecewise linear in wealth."""
    search.counts[_CUTS], wealth = 0, 0.0
    for _ in range(50):
        _solve_level(rules, table, going_on, places, search, wealth, 0.0, True, level)
        if level[-1] >= -_ROUNDING * (1 + wealth):
            break
        if level[SLOPE] * (highest - wealth) <= -level[-1]:
            return highest
        wealth -= level[-1] / level[SLOPE]
    return wealth


@compiled
def _write_levels(
    rules: Rules,
    table: Floats,
    going_on: Floats,
    places: Ints,
    search: _Search,
    wanted: Wanted,
    safe: float,
    error: float,
    pending: Floats,
    out: Floats,
    at: int,
) -> int:
    """From left to right; `pending` is a stack of solved levels. Returns -1 where too many would be needed."""
    search.counts[_CUTS], first, depth = 0, at, 0
    share = _BOUND_ERROR if wanted.from_above else _LEVEL_ERROR
    for wealth in (wanted.highest, max(safe, wanted.also), min(safe, wanted.also), 0.0):
        if not depth or wealth < pending[depth - 1, WEALTH] * (1 - 1e-9):
            _solve_level(rules, table, going_on, places, search, wealth, share * error, False, pending[depth])
            depth += 1
    left_upper = 0.0
    while depth:
        right = pending[depth - 1]
        if at > first and out[at - 1, SLOPE] > right[SLOPE]:
            start, width = out[at - 1, WEALTH], right[WEALTH] - out[at - 1, WEALTH]
            way = (right[-1] - left_upper - right[SLOPE] * width) / (out[at - 1, SLOPE] - right[SLOPE])
            slack = way * (out[at - 1, SLOPE] - (right[-1] - left_upper) / width)
            allowed = error * max((start + way) / wanted.usual, 1.0) ** 1.5
            if slack > allowed and min(way, width - way) > 1e-9 * (start + way):
                if at - first + depth >= _MOST_LEVELS:
                    return -1
                _solve_level(
                    rules,
                    table,
                    going_on,
                    places,
                    search,
                    start + way,
                    share * allowed,
                    False,
                    pending[depth],
                )
                depth += 1
                continue
        for column in range(out.shape[1]):
            out[at, column] = right[column]
        left_upper = right[-1]
        if wanted.from_above:
            out[at, VALUE] = left_upper
        at, depth = at + 1, depth - 1
    return at


def load() -> None:
    """Compile, or read the cache, by solving no nodes. A solve's clock and its time limit start after that."""
    row, table, cube, whole = np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1, 1)), np.zeros(0, np.int64)
    corners = cube.astype(np.int64)
    rules = Rules(*(kind(0) for kind in get_type_hints(Rules).values()))
    branches, outcomes = (
        Branches(row, row, table, row, row, row, cube),
        Outcomes(cube, row, corners, cube, row, corners, cube),
    )
    solve_nodes(
        rules,
        branches,
        outcomes,
        Later(table, whole, row, 0),
        Wanted(whole, whole, row, 1.0, 1.0, 0.0, False),
    )
