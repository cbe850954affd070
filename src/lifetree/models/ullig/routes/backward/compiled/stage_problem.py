"""The right-hand side of the Bellman equation at one node, with a subgradient. HiGHS checks it in each solve.

For a wealth w and a decision x, which holds the amounts in the funds and the bonds and then the cover, that is

    Q(w, x) = sum over the branches of  dies * D(P, cover) + lapses * L(P) + stays * C(P)

P is the portfolio at the step's end, which is linear in w and x. D and L are what a death and a lapse count, and C is
the continuation value of the next wealth or, after the last step, what maturity counts. All are concave, so Q is.

`table` has a row for each branch, with the columns below and then the growth of each of those assets. The three chances are
discounted. A `subgradient` gets the slopes by x, and then that by w.
"""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import DEATH, LAPSE, MATURITY, Step
from lifetree.solvers.kernels.compiling import compiled, inlined, shared
from lifetree.solvers.kernels.rows import SLOPE, piece_at, value_at

shared(flows)

DIES, LAPSES, STAYS, OWED = range(4)  # OWED starts a column for each cause
SAFE_WEALTH, CASH_GROWTH, INFLOW, GROWTH = range(OWED + 3, OWED + 7)
FIRST, LAST, LATEST = range(3)  # the columns of `pieces`
Locked = tuple[float, float, float]  # by cause, the share of the portfolio that a ratchet makes owed


@inlined
def _arrival(step: Step, table: Floats, branch: int, wealth: float, decision: Floats) -> flows.Arrival:
    """The step has no transaction costs, so bonds may arrive as funds do."""
    assets = table.shape[1] - GROWTH
    in_cash, in_others = wealth - decision[assets], 0.0
    for asset in range(assets):
        in_cash -= decision[asset]
        in_others += table[branch, GROWTH + asset] * decision[asset]
    return flows.arrive(
        step, table[branch, CASH_GROWTH] * in_cash, in_others, table[branch, INFLOW], decision[assets]
    )


@inlined
def _owed(stated: float, locked: float, portfolio: float) -> tuple[float, float]:
    """With its slope by the portfolio."""
    return max(stated, locked * portfolio), locked if locked * portfolio > stated else 0.0


@inlined
def _utility(step: Step, payoff: float) -> tuple[float, float]:
    """With its slope."""
    if not step.risk_aversion or payoff <= 0:
        return payoff, 1.0
    value = flows.utility(step, payoff)
    return value, flows.marginal_utility(step, payoff, value)


@inlined
def _add_slopes(
    table: Floats, branch: int, by_portfolio: float, by_cover: float, subgradient: Floats
) -> None:
    """The chain rule, from the portfolio to the decision and the wealth."""
    cash, assets = table[branch, CASH_GROWTH], table.shape[1] - GROWTH
    for asset in range(assets):
        subgradient[asset] += by_portfolio * (table[branch, GROWTH + asset] - cash)
    subgradient[assets] += by_cover - by_portfolio * cash
    subgradient[assets + 1] += by_portfolio * cash


@compiled
def objective(
    step: Step,
    locked: Locked,
    table: Floats,
    continuation: Floats,
    pieces: Ints,
    wealth: float,
    decision: Floats,
    subgradient: Floats,
) -> float:
    """Q(w, x). `pieces` has a row for each branch, with the breakpoints of `continuation` that are its own."""
    total = 0.0
    for branch in range(len(table)):
        arrival = _arrival(step, table, branch, wealth, decision)
        after_tax = flows.proceeds_slope(step, arrival)
        if step.is_last:
            owed, owed_slope = _owed(table[branch, OWED + MATURITY], locked[MATURITY], arrival.portfolio)
            end = flows.maturity(arrival, owed)
            value, marginal = _utility(step, flows.survivor_payoff(step, end))
            slope = marginal * flows.survivor_slope(step, end) * (after_tax - owed_slope)
        else:
            next_wealth = flows.next_wealth(step, arrival.portfolio)
            piece = piece_at(
                continuation, pieces[branch, FIRST], pieces[branch, LAST], pieces[branch, LATEST], next_wealth
            )
            pieces[branch, LATEST] = piece
            value, slope = (
                value_at(continuation, piece, next_wealth),
                step.fee_factor * continuation[piece, SLOPE],
            )
        total += table[branch, STAYS] * value
        by_portfolio, by_cover = table[branch, STAYS] * slope, 0.0
        dies, lapses = table[branch, DIES], table[branch, LAPSES]
        if dies:
            owed, owed_slope = _owed(table[branch, OWED + DEATH], locked[DEATH], arrival.portfolio)
            end = flows.death(step, arrival, owed)
            by_proceeds, by_owed, by_payout = flows.death_slopes(step, arrival, end)
            value, marginal = _utility(step, flows.death_payoff(step, arrival, end))
            total += dies * value
            by_portfolio += dies * marginal * (by_proceeds * after_tax + by_owed * owed_slope)
            by_cover = dies * marginal * by_payout * step.cover_payout
        if lapses:
            owed, owed_slope = _owed(table[branch, OWED + LAPSE], locked[LAPSE], arrival.portfolio)
            end = flows.lapse(step, arrival, owed)
            value, marginal = _utility(step, flows.survivor_payoff(step, end))
            total += lapses * value
            by_portfolio += lapses * marginal * flows.survivor_slope(step, end) * (after_tax - owed_slope)
        _add_slopes(table, branch, by_portfolio, by_cover, subgradient)
    return total


@compiled
def worst_margin(
    step: Step, locked: Locked, table: Floats, wealth: float, decision: Floats, subgradient: Floats
) -> float:
    """The least surplus of any end, or excess over the next safe wealth, on any branch. It is concave too."""
    least, worst_branch, by_portfolio, by_cover = np.inf, 0, 0.0, 0.0
    for branch in range(len(table)):
        arrival = _arrival(step, table, branch, wealth, decision)
        for cause in (DEATH, LAPSE, MATURITY):
            owed, owed_slope = _owed(table[branch, OWED + cause], locked[cause], arrival.portfolio)
            margin = (
                flows.death(step, arrival, owed) if cause == DEATH else flows.maturity(arrival, owed)
            ).surplus
            slope = flows.proceeds_slope(step, arrival) - owed_slope
            if cause == MATURITY and not step.is_last:
                margin, slope = (
                    flows.next_wealth(step, arrival.portfolio) - table[branch, SAFE_WEALTH],
                    step.fee_factor,
                )
            if table[branch, DIES + cause] and margin < least:
                least, worst_branch, by_portfolio, by_cover = (
                    margin,
                    branch,
                    slope,
                    step.cover_payout * (cause == DEATH),
                )
    _add_slopes(table, worst_branch, by_portfolio, by_cover, subgradient)
    return least
