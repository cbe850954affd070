"""The objective of one step and a plane above it, in one pass over the branches. HiGHS checks it in each solve.

`table` has a row for each branch, with the columns below and then the growth of each fund. A decision holds the
amounts in the funds and then the cover; the rest of the wealth is in the bond. A plane gets the slopes by those,
and then by wealth.
"""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.routes.backward.compiled.numbers import Rules
from lifetree.solvers.kernels.compiling import compiled, inlined
from lifetree.solvers.kernels.rows import SLOPE, piece_at, value_at

DIES, LAPSES, STAYS, ON_DEATH, ON_LAPSE, AT_MATURITY, SAFE, BOND, INFLOW, GROWTH = range(10)


@inlined
def _portfolio(table: Floats, branch: int, wealth: float, decision: Floats, funds: int) -> float:
    bond = table[branch, BOND]
    total = table[branch, INFLOW] + bond * (wealth - decision[funds])
    for fund in range(funds):
        total += (table[branch, GROWTH + fund] - bond) * decision[fund]
    return total


@inlined
def _add_slopes(
    table: Floats, branch: int, by_portfolio: float, by_cover: float, funds: int, plane: Floats
) -> None:
    bond = table[branch, BOND]
    for fund in range(funds):
        plane[fund] += by_portfolio * (table[branch, GROWTH + fund] - bond)
    plane[funds] += by_cover - by_portfolio * bond
    plane[funds + 1] += by_portfolio * bond


@inlined
def _proceeds(rules: Rules, portfolio: float) -> tuple[float, float]:
    """This and the next three give an amount and its slope."""
    rate = rules.tax_rate if portfolio > rules.paid else 0.0
    return portfolio - rate * (portfolio - rules.paid), 1 - rate


@inlined
def _left(rules: Rules, portfolio: float, owed: float, lock: float) -> tuple[float, float]:
    proceeds, slope = _proceeds(rules, portfolio)
    return (
        (proceeds - lock * portfolio, slope - lock) if lock * portfolio > owed else (proceeds - owed, slope)
    )


@inlined
def _loss(rules: Rules, margin: float, penalty: float) -> tuple[float, float]:
    if margin >= 0:
        return 0.0, 0.0
    tail = rules.tail_penalty if -margin > rules.tail_start else 0.0
    return penalty * margin + tail * (margin + rules.tail_start), penalty + tail


@inlined
def _survivor(rules: Rules, portfolio: float, owed: float, lock: float) -> tuple[float, float]:
    left, slope = _left(rules, portfolio, owed, lock)
    loss, steepness = _loss(rules, left, rules.penalty - 1)
    return left + loss, slope * (1 + steepness)


@inlined
def _death(rules: Rules, portfolio: float, owed: float, cover: float) -> tuple[float, float, float]:
    """The payoff, and its slopes by the portfolio and by the cover."""
    left, slope = _left(rules, portfolio, owed, rules.death_lock)
    payout = rules.payout * cover
    if not rules.count_cover:
        proceeds, rise = _proceeds(rules, portfolio)
        loss, steepness = _loss(rules, left + payout, rules.death_penalty)
        return proceeds + loss, rise + steepness * slope, steepness * rules.payout
    if rules.death_pays_portfolio and left > 0:
        return payout, 0.0, rules.payout
    loss, steepness = _loss(rules, left + payout, rules.death_penalty - 1)
    return left + payout + loss, (1 + steepness) * slope, (1 + steepness) * rules.payout


@compiled
def objective(
    rules: Rules, table: Floats, later: Floats, places: Ints, wealth: float, decision: Floats, plane: Floats
) -> float:
    """`places` has each branch's first and last point in `later`, and the one that was last used."""
    funds, total = table.shape[1] - GROWTH, 0.0
    for branch in range(len(table)):
        portfolio = _portfolio(table, branch, wealth, decision, funds)
        if rules.is_last:
            staying = _survivor(rules, portfolio, table[branch, AT_MATURITY], rules.maturity_lock)
        else:
            carried = rules.kept * (portfolio + rules.premium)
            piece = piece_at(later, places[branch, 0], places[branch, 1], places[branch, 2], carried)
            places[branch, 2] = piece
            staying = value_at(later, piece, carried), rules.kept * later[piece, SLOPE]
        dying = _death(rules, portfolio, table[branch, ON_DEATH], decision[funds])
        lapsing = _survivor(rules, portfolio, table[branch, ON_LAPSE], rules.lapse_lock)
        stays, dies, lapses = table[branch, STAYS], table[branch, DIES], table[branch, LAPSES]
        total += stays * staying[0] + dies * dying[0] + lapses * lapsing[0]
        by_portfolio = stays * staying[1] + dies * dying[1] + lapses * lapsing[1]
        _add_slopes(table, branch, by_portfolio, dies * dying[2], funds, plane)
    return total


@compiled
def worst_margin(rules: Rules, table: Floats, wealth: float, decision: Floats, plane: Floats) -> float:
    """The least that is left beyond what is owed, or beyond the next safe wealth."""
    funds = table.shape[1] - GROWTH
    worst = np.inf, 0, 0.0, 0.0  # with its branch, and its slopes by portfolio and cover
    for branch in range(len(table)):
        portfolio = _portfolio(table, branch, wealth, decision, funds)
        left, slope = _left(rules, portfolio, table[branch, ON_DEATH], rules.death_lock)
        if table[branch, DIES] and left + rules.payout * decision[funds] < worst[0]:
            worst = left + rules.payout * decision[funds], branch, slope, rules.payout
        left, slope = _left(rules, portfolio, table[branch, ON_LAPSE], rules.lapse_lock)
        if table[branch, LAPSES] and left < worst[0]:
            worst = left, branch, slope, 0.0
        left, slope = _left(rules, portfolio, table[branch, AT_MATURITY], rules.maturity_lock)
        if not rules.is_last:
            left, slope = rules.kept * (portfolio + rules.premium) - table[branch, SAFE], rules.kept
        if table[branch, STAYS] and left < worst[0]:
            worst = left, branch, slope, 0.0
    _add_slopes(table, worst[1], worst[2], worst[3], funds, plane)
    return worst[0]
