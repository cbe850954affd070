"""The contract's step in arithmetic: what `program` states in Pyomo.

Each function takes numbers or arrays alike, and Numba compiles the same code for the fast routes. So a branch may
depend on the `step`, but not on an amount. Where the backward recursion needs a slope, it follows its function.

    wealth -> cover, trading, assets -> growth and fees -> portfolio -> a death, a lapse, maturity, or the next wealth
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lifetree.models.ullig.step.data import Amount, Step
from lifetree.solvers.kernels import larger, smaller

# The optimum puts many ends exactly on the amount owed, where rounding must not count as a shortfall.
SHORTFALL_TOLERANCE = 1e-6


# The decision at the step's start


def affordable_cover(
    step: Step, cover: Amount, advance: Amount, wealth: Amount, carried: Amount, later_premiums: Amount
) -> tuple[Amount, Amount]:
    """What can be had of the wanted `cover`, and its `advance`: the part that the step's later premiums pay.

    `carried` is the part of the wealth that is in funds, which costs something to sell.
    """
    cash = larger(wealth - step.transaction_cost * carried, 0.0)
    cover = smaller(cover, cash + later_premiums) * (step.cover_price > 0)
    return cover, smaller(larger(advance, cover - cash), smaller(cover, later_premiums))


def most_advance(step: Step, most_insured: Amount, later_premiums: Amount) -> Amount:
    """An optimal strategy lets later premiums pay for cover only as far as the day's own payment cannot."""
    return smaller(larger(step.cover_price * most_insured - step.payment, 0.0), later_premiums)


def within_limits(step: Step, in_funds: Amount, invested: Amount) -> Amount:
    return smaller(larger(in_funds, step.min_fund_share * invested), step.max_fund_share * invested)


def trading_cost(step: Step, held: Amount, carried: Amount) -> Amount:
    """Of moving one fund from what was `carried` into the step to what is `held`."""
    return step.transaction_cost * abs(held - carried)


def cost_rounds(step: Step) -> int:
    """Costs depend on what they leave to invest. Each round of that shrinks the error by the factor of the cost."""
    return int(math.log(1e-16) / math.log(step.transaction_cost)) + 1 if step.transaction_cost else 0


# The portfolio at the step's end


class Arrival(NamedTuple):
    """`proceeds` are what the portfolio fetches if the contract ends, and `payout` what the cover adds on death."""

    portfolio: Amount
    sale_cost: Amount
    tax: Amount
    proceeds: Amount
    payout: Amount


def arrive(step: Step, in_cash: Amount, in_funds: Amount, inflow: Amount, cover: Amount) -> Arrival:
    """From the grown assets and the grown premiums inside the step, all after their fees."""
    portfolio, sale_cost = in_cash + in_funds + inflow, step.transaction_cost * in_funds
    tax = step.tax_rate * larger(portfolio - sale_cost - step.paid, 0.0)
    return Arrival(portfolio, sale_cost, tax, portfolio - sale_cost - tax, step.cover_payout * cover)


def proceeds_slope(step: Step, arrival: Arrival) -> Amount:
    """By the portfolio."""
    return 1.0 - step.tax_rate * (arrival.tax > 0)


def locked_gain(gain: Amount, least: float, share: float, portfolio: Amount) -> Amount:
    """A ratchet's level is `least` plus this gain."""
    return larger(gain, share * portfolio - least)


def next_wealth(step: Step, portfolio: Amount) -> Amount:
    """Its slope is the fee factor. An advance of all premiums may round below 0."""
    return larger(step.fee_factor * (portfolio + step.premium), 0.0)


# The ends


class Chances(NamedTuple):
    death: Amount
    lapse: Amount
    maturity: Amount
    staying: Amount


def chances(step: Step, in_force: Amount, lapse_chance: Amount) -> Chances:
    """`lapse_chance` is that of a client who survives the step."""
    alive = in_force * (1 - step.q)
    left = alive * (1 - lapse_chance)
    return Chances(in_force * step.q, alive * lapse_chance, left * step.is_last, left * (1 - step.is_last))


class End(NamedTuple):
    """`surplus` is what there is to pay with, less what is `owed`. The client gets the `benefit`."""

    owed: Amount
    surplus: Amount
    shortfall: Amount
    benefit: Amount
    retained: Amount  # by the insurer


def death(step: Step, arrival: Arrival, owed: Amount) -> End:
    """The client's money bought the cover, so what it pays beyond the sum at risk goes to the heirs."""
    surplus = arrival.proceeds + arrival.payout - owed
    retained = (1 - step.death_pays_portfolio) * larger(arrival.proceeds - owed, 0.0)
    return End(owed, surplus, larger(-surplus, 0.0), owed + larger(surplus, 0.0) - retained, retained)


def lapse(step: Step, arrival: Arrival, owed: Amount) -> End:
    """`owed` is after the surrender charge."""
    proceeds = arrival.proceeds
    benefit = larger(owed, step.lapse_pays_portfolio * step.surrender_share * proceeds)
    return End(owed, proceeds - owed, larger(owed - proceeds, 0.0), benefit, larger(proceeds - benefit, 0.0))


def maturity(arrival: Arrival, owed: Amount) -> End:
    proceeds = arrival.proceeds
    return End(owed, proceeds - owed, larger(owed - proceeds, 0.0), larger(owed, proceeds), 0.0 * owed)


def needless_payout(arrival: Arrival, end: End) -> Amount:
    """What the cover pays on a death beyond the sum at risk."""
    return smaller(larger(end.surplus, 0.0), arrival.payout)


def is_short(end: End) -> Amount:
    return end.shortfall > SHORTFALL_TOLERANCE * end.owed


# The objective


def loss(step: Step, penalty: float, shortfall: Amount) -> Amount:
    if step.tail_penalty:
        return penalty * shortfall + step.tail_penalty * larger(shortfall - step.tail_start, 0.0)
    return penalty * shortfall


def loss_slope(step: Step, penalty: float, shortfall: Amount) -> Amount:
    return penalty * (shortfall > 0) + step.tail_penalty * (shortfall > step.tail_start)


def survivor_payoff(step: Step, end: End) -> Amount:
    """What a lapse or maturity counts, before any risk aversion."""
    return larger(end.surplus, 0.0) - loss(step, step.penalty, end.shortfall)


def survivor_slope(step: Step, end: End) -> Amount:
    """By the surplus."""
    return 1.0 * (end.surplus >= 0) + loss_slope(step, step.penalty, end.shortfall)


def death_payoff(step: Step, arrival: Arrival, end: End) -> Amount:
    """Without `count_cover` the cover only averts a shortfall. With it, a portfolio that the heirs get is no surplus."""
    counted = arrival.proceeds
    if step.count_cover:
        counted = larger(end.surplus, 0.0) - step.death_pays_portfolio * larger(counted - end.owed, 0.0)
    return counted - loss(step, step.death_penalty, end.shortfall)


def death_slopes(step: Step, arrival: Arrival, end: End) -> tuple[Amount, Amount, Amount]:
    """By the proceeds, by the amount owed, and by the payout."""
    averted = loss_slope(step, step.death_penalty, end.shortfall)
    if not step.count_cover:
        return 1.0 + averted, -averted, averted
    by_payout = 1.0 * (end.surplus >= 0) + averted
    by_proceeds = by_payout - step.death_pays_portfolio * (arrival.proceeds > end.owed)
    return by_proceeds, -by_proceeds, by_payout


def utility(step: Step, payoff: Amount) -> Amount:
    """What an end's payoff x adds to the objective, for a risk aversion g and contributions M.

    It is x below 0, and M ((1 + x / M)^(1 - g) - 1) / (1 - g) above, which is M ln(1 + x / M) at g = 1.
    """
    if not step.risk_aversion:
        return payoff
    gain, power = np.log1p(larger(payoff, 0.0) / step.contributions), 1.0 - step.risk_aversion
    return smaller(payoff, 0.0) + step.contributions * (np.expm1(power * gain) / power if power else gain)


def marginal_utility(step: Step, payoff: Amount, its_utility: Amount) -> Amount:
    """(1 + x / M)^-g, without a second power."""
    scale = step.contributions
    return (scale + (1.0 - step.risk_aversion) * larger(its_utility, 0.0)) / (scale + larger(payoff, 0.0))


# The accounts


class CashFlows(NamedTuple):
    """Each amount of one step, times its chance."""

    # At its start
    in_force: Amount
    cover: Amount
    trading: Amount
    running_expenses: Amount
    # Over the step, and counted at its end
    returns: Amount
    fees_inside: Amount
    cover_payouts: Amount
    costs_and_tax: Amount  # of the contracts that end
    death_guarantee: Amount
    lapse_guarantee: Amount
    maturity_guarantee: Amount
    death_benefits: Amount
    lapse_benefits: Amount
    maturity_benefits: Amount
    surplus_kept: Amount
    claim_expenses: Amount
    # Of the contracts that go on
    staying: Amount
    annual_fees: Amount
    # No flows, but what shows how well the benefits are backed
    shortfall_chance: Amount
    owed_on_death: Amount
    needless_payouts: Amount


class Spending(NamedTuple):
    """What becomes of the wealth at a step's start. `invested` is after any advance."""

    cover: Amount
    trading: Amount
    invested: Amount


def fees_inside(step: Step, arrival: Arrival, inflow: Amount, gross_inflow: Amount) -> Amount:
    """With what they would have earned by the step's end. `gross_inflow` is the `inflow` before its fees."""
    return step.fee_rate * (arrival.portfolio - inflow) + gross_inflow - inflow


def cash_flows(
    step: Step,
    chance: Chances,
    spending: Spending,
    arrival: Arrival,
    fees: Amount,
    owed: tuple[Amount, Amount, Amount],
) -> CashFlows:
    """`fees` are those inside the step, and `owed` is by cause."""
    dying, lapsing, maturing = (
        death(step, arrival, owed[0]),
        lapse(step, arrival, owed[1]),
        maturity(arrival, owed[2]),
    )
    ending = chance.death + chance.lapse + chance.maturity
    in_force = ending + chance.staying
    return CashFlows(
        in_force=in_force,
        cover=in_force * spending.cover,
        trading=in_force * spending.trading,
        running_expenses=in_force * step.running_expenses,
        returns=in_force * (arrival.portfolio + fees - spending.invested - step.premiums_inside),
        fees_inside=in_force * fees,
        cover_payouts=chance.death * arrival.payout,
        costs_and_tax=ending * (arrival.sale_cost + arrival.tax),
        death_guarantee=chance.death * dying.shortfall,
        lapse_guarantee=chance.lapse * lapsing.shortfall,
        maturity_guarantee=chance.maturity * maturing.shortfall,
        death_benefits=chance.death * dying.benefit,
        lapse_benefits=chance.lapse * lapsing.benefit,
        maturity_benefits=chance.maturity * maturing.benefit,
        surplus_kept=chance.death * dying.retained + chance.lapse * lapsing.retained,
        claim_expenses=ending * step.claim_expenses,
        staying=chance.staying,
        annual_fees=chance.staying * (1 - step.fee_factor) * (arrival.portfolio + step.premium),
        shortfall_chance=chance.death * is_short(dying)
        + chance.lapse * is_short(lapsing)
        + chance.maturity * is_short(maturing),
        owed_on_death=chance.death * dying.owed,
        needless_payouts=chance.death * needless_payout(arrival, dying),
    )
