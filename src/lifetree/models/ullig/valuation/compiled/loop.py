"""The loop over steps and paths."""

from __future__ import annotations

import math
from typing import NamedTuple

from lifetree.checks import Floats
from lifetree.solvers.kernels.compiling import compiled, inlined

# The columns of the numbers by step. An amount owed is that at the step's end.
(
    Q,
    LAPSE_FORCE,
    KEPT_WITHIN,
    KEPT,
    PREMIUM,
    INSIDE,
    PAID,
    DEATH_BENEFIT,
    SURRENDER_VALUE,
    SURRENDER_SHARE,
    LOCK_LEAST,
    LOCK_SHARE,
    COVER_PRICE,
    BAD_GROWTH,
    MULTIPLE,
    LEAST_SHARE,
    MOST_SHARE,
    RUNNING_EXPENSES,
    CLAIM_EXPENSES,
) = range(19)
COLUMNS = CLAIM_EXPENSES + 1
_MOST_ROUNDS, _COVER_PRECISION, _SHORTFALL_TOLERANCE = 40, 1e-8, 1e-6


class Terms(NamedTuple):
    """What holds for all steps. Each lock is 1 if a ratchet of the portfolio raises that benefit, and else 0."""

    wealth: float
    gain: float
    deposit: float  # paid today
    fee: float  # taken today
    premium: float  # on each of its dates
    guarantee: float
    floor: float
    tax_rate: float
    efficiency: float
    death_lock: float
    lapse_lock: float
    maturity_lock: float
    death_pays_portfolio: bool
    lapse_pays_portfolio: bool


class Paths(NamedTuple):
    """Arrays run over steps and paths, and `growth` over funds between the two. One that is not needed is empty."""

    growth: Floats
    bond: Floats
    discount: Floats
    inflow: Floats  # of the premiums inside a step, for each unit of premium
    gross_inflow: Floats  # the same before fees
    lapse_factor: Floats
    guarantee_price: Floats
    premiums_price: Floats


@inlined
def _in_funds(invested: float, reserve: float, multiple: float, least: float, most: float) -> float:
    return min(max(multiple * (invested - reserve), least * invested), most * invested)


@compiled
def run(
    terms: Terms, by_step: Floats, mix: Floats, paths: Paths, first: int, state: Floats, present: Floats,
    outcomes: Floats, flows: Floats,
) -> None:  # fmt: skip
    """Fills the arrays of a Projection for the paths from `first` on. `state` is room for three rows."""
    count, steps = state.shape[1], len(by_step)
    state[0], state[1], state[2] = terms.wealth, 1.0, terms.gain
    present[0] = terms.fee
    flows[0, 0, 1], flows[0, 0, 7] = terms.deposit * count, terms.fee * count
    growth, bonds, discounts, inflows, gross_inflows, lapse_factors, guarantee_prices, premiums_prices = paths
    for step in range(steps):
        row, is_last = by_step[step], step == steps - 1
        q, kept_within, kept, premium, paid = row[Q], row[KEPT_WITHIN], row[KEPT], row[PREMIUM], row[PAID]
        multiple, least, most, price = row[MULTIPLE], row[LEAST_SHARE], row[MOST_SHARE], row[COVER_PRICE]
        lock_least, lock_share, share = row[LOCK_LEAST], row[LOCK_SHARE], row[SURRENDER_SHARE]
        death_benefit, surrender_value, inside = row[DEATH_BENEFIT], row[SURRENDER_VALUE], row[INSIDE]
        running, claim, force = row[RUNNING_EXPENSES], row[CLAIM_EXPENSES], row[LAPSE_FORCE]
        bad, usual_lapse, last_least = (
            kept_within * row[BAD_GROWTH],
            -math.expm1(-force),
            by_step[-1, LOCK_LEAST],
        )
        payout = terms.efficiency / q if q else 0.0
        in_force = covers = returns = fees = taxes = surplus = ended = going_on = later_fees = 0.0
        death_paid = lapse_paid = maturity_paid = death_short = lapse_short = maturity_short = 0.0
        for own in range(count):
            path = first + own
            wealth, weight, gain = state[0, own], state[1, own], state[2, own]
            bond, risky = bonds[step, path], 0.0
            for fund in range(mix.shape[1]):
                risky += mix[step, fund] * growth[step, fund, path]
            inflow = gross_inflow = reserve = cover = 0.0
            if inside:
                inflow, gross_inflow = (
                    terms.premium * inflows[step, path],
                    terms.premium * gross_inflows[step, path],
                )
            if len(guarantee_prices):
                floor = terms.floor * max(terms.guarantee, terms.maturity_lock * (last_least + gain))
                reserve = floor * guarantee_prices[step, path] - terms.premium * premiums_prices[step, path]

            if price:
                owed = max(death_benefit, terms.death_lock * (lock_least + gain))
                for _ in range(_MOST_ROUNDS):
                    invested = max(wealth - cover, 0.0)
                    funds = _in_funds(invested, reserve, multiple, least, most)
                    worst = (invested - funds) * bond * kept_within + funds * bad + inflow
                    before, cover = (
                        cover,
                        price * max(owed - worst + terms.tax_rate * max(worst - paid, 0.0), 0.0),
                    )
                    if abs(cover - before) <= _COVER_PRECISION * wealth:
                        break
                if cover > wealth:  # the step's later premiums pay what they can
                    cover = min(cover, wealth + inflow / (bond * kept_within))
            funds = _in_funds(max(wealth - cover, 0.0), reserve, multiple, least, most)
            grown = (wealth - cover - funds) * bond + funds * risky
            portfolio = kept_within * grown + inflow
            fee = weight * (grown + gross_inflow - portfolio)
            tax = terms.tax_rate * max(portfolio - paid, 0.0)
            proceeds, gain = portfolio - tax, max(gain, lock_share * portfolio - lock_least)
            level = lock_least + gain

            dying, owed = weight * q, max(death_benefit, terms.death_lock * level)
            lacking = max(owed - proceeds - payout * cover, 0.0)
            kept_here = 0.0 if terms.death_pays_portfolio else dying * max(proceeds - owed, 0.0)
            on_death, chance = dying * lacking, dying * (lacking > _SHORTFALL_TOLERANCE * owed)
            death_paid += dying * (proceeds + payout * cover + lacking) - kept_here

            lapsing, on_lapse, at_maturity = 0.0, 0.0, 0.0
            if force:
                leaves = (
                    -math.expm1(-force * lapse_factors[step, path]) if len(lapse_factors) else usual_lapse
                )
                lapsing, owed = (
                    (weight - dying) * leaves,
                    max(surrender_value, terms.lapse_lock * share * level),
                )
                value = max(owed, share * proceeds) if terms.lapse_pays_portfolio else owed
                on_lapse = lapsing * max(owed - proceeds, 0.0)
                chance += lapsing * (owed - proceeds > _SHORTFALL_TOLERANCE * owed)
                kept_here += lapsing * max(proceeds - value, 0.0)
                lapse_paid += lapsing * value

            staying = weight - dying - lapsing
            if is_last:
                owed = max(terms.guarantee, terms.maturity_lock * level)
                at_maturity = staying * max(owed - proceeds, 0.0)
                chance += staying * (owed - proceeds > _SHORTFALL_TOLERANCE * owed)
                maturity_paid += staying * max(owed, proceeds)
                outcomes[2, own], outcomes[3, own], outcomes[4, own] = staying, proceeds, owed
                staying = 0.0
            later_fee, discount = staying * (1 - kept) * (portfolio + premium), discounts[step + 1, path]
            state[0, own], state[1, own], state[2, own] = (
                max(kept * (portfolio + premium), 0.0),
                staying,
                gain,
            )

            present[0, own] += discount * (fee + later_fee)
            present[1, own] += discount * kept_here
            present[2, own] += (
                discounts[step, path] * weight * running + discount * (weight - staying) * claim
            )
            present[3, own] += discount * on_death
            present[4, own] += discount * on_lapse
            present[5, own] += discount * at_maturity
            outcomes[0, own] += on_death + on_lapse + at_maturity
            outcomes[1, own] += chance
            in_force += weight
            covers += weight * cover
            returns += weight * (grown - wealth + cover + gross_inflow - inside)
            fees += fee
            later_fees += later_fee
            taxes += (weight - staying) * tax
            surplus += kept_here
            ended += weight - staying
            going_on += staying
            death_short += on_death
            lapse_short += on_lapse
            maturity_short += at_maturity

        start, end = flows[0, step], flows[1, step]  # their columns are those of FLOWS
        start[0], start[8], start[14] = in_force, covers, in_force * running
        end[2], end[3] = returns, terms.efficiency * covers
        end[4], end[5], end[6] = death_short, lapse_short, maturity_short
        end[7], end[9], end[13], end[14] = fees, taxes, surplus, ended * claim
        end[10], end[11], end[12] = death_paid, lapse_paid, maturity_paid
        if not is_last:
            flows[0, step + 1, 1], flows[0, step + 1, 7] = going_on * premium, later_fees
    flows /= count
