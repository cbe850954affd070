"""The loop over steps and paths.

Paths go through in blocks. All that a block needs stands in one array, at distances that the compiler knows, so that
it can work on several paths at once.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.solvers.kernels.compiling import compiled, inlined, vectorised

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

_BLOCK = 256
# Where each row of a block starts. The present values and the outcomes come first, in the order of a Projection.
(
    _FEES, _SURPLUS, _EXPENSES, _ON_DEATH, _ON_LAPSE, _AT_MATURITY,
    _SHORTFALL, _SHORT_CHANCE, _MATURING, _PROCEEDS, _GUARANTEE,
    _WEALTH, _WEIGHT, _GAIN, _COVER, _RESERVE,
    _BOND, _RISKY, _INFLOW, _GROSS_INFLOW, _LEAVES, _DISCOUNT, _EARLIER_DISCOUNT, _END,
) = range(0, 24 * _BLOCK, _BLOCK)  # fmt: skip


class Terms(NamedTuple):
    """What holds for all steps. The last five are 1 or 0; a lock says that a ratchet of the portfolio raises a benefit."""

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
    death_pays_portfolio: float
    lapse_pays_portfolio: float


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
    terms: Terms, by_step: Floats, mix: Floats, paths: Paths, first: int, by_path: Floats, flows: Floats
) -> None:
    """Fills `by_path` with the present values and outcomes of the paths from `first` on, and `flows` with their means."""
    count, steps, work = by_path.shape[1], len(by_step), np.empty(_END)
    for done in range(0, count, _BLOCK):
        size = min(_BLOCK, count - done)
        work[:] = 0.0
        work[_FEES:_SURPLUS], work[_WEALTH:_WEIGHT], work[_GAIN:_COVER] = terms.fee, terms.wealth, terms.gain
        work[_WEIGHT:_GAIN] = 1.0
        for step in range(steps):
            _load(terms, by_step, mix, paths, step, first + done, size, work)
            if by_step[step, COVER_PRICE]:
                _buy_cover(terms, by_step[step], size, work)
            _advance(terms, by_step[step], size, work, step, flows)
        for row in range(len(by_path)):
            for path in range(size):
                by_path[row, done + path] = work[row * _BLOCK + path]
    flows /= count
    flows[0, 0, 1], flows[0, 0, 7] = terms.deposit, terms.fee


@inlined
def _fill(rows: Floats, value: float) -> None:
    for place in range(len(rows)):  # several times quicker than Numba's assignment to a slice
        rows[place] = value


@inlined
def _add(row: Floats, factor: float, values: Floats) -> None:
    for path in range(len(values)):
        row[path] += factor * values[path]


@compiled
def _load(
    terms: Terms, by_step: Floats, mix: Floats, paths: Paths, step: int, first: int, size: int, work: Floats
) -> None:
    """The step's market on each of the block's paths."""
    last, force = first + size, by_step[step, LAPSE_FORCE]
    _fill(work[_COVER:], 0.0)
    _add(work[_BOND:], 1.0, paths.bond[step, first:last])
    _add(work[_EARLIER_DISCOUNT:], 1.0, paths.discount[step, first:last])
    _add(work[_DISCOUNT:], 1.0, paths.discount[step + 1, first:last])
    for fund in range(mix.shape[1]):
        _add(work[_RISKY:], mix[step, fund], paths.growth[step, fund, first:last])
    if by_step[step, INSIDE]:
        _add(work[_INFLOW:], terms.premium, paths.inflow[step, first:last])
        _add(work[_GROSS_INFLOW:], terms.premium, paths.gross_inflow[step, first:last])
    if len(paths.lapse_factor):
        for path in range(size):
            work[_LEAVES + path] = -math.expm1(-force * paths.lapse_factor[step, first + path])
    else:
        _fill(work[_LEAVES:_DISCOUNT], -math.expm1(-force))
    if len(paths.guarantee_price):
        prices, least = paths.guarantee_price[step, first:last], by_step[-1, LOCK_LEAST]
        for path in range(size):
            guarantee = max(terms.guarantee, terms.maturity_lock * (least + work[_GAIN + path]))
            work[_RESERVE + path] = terms.floor * guarantee * prices[path]
        _add(work[_RESERVE:], -terms.premium, paths.premiums_price[step, first:last])


@vectorised
def _buy_cover(terms: Terms, row: Floats, size: int, work: Floats) -> None:
    """Cover leaves less to invest, which calls for a little more cover."""
    multiple, least, most, price = row[MULTIPLE], row[LEAST_SHARE], row[MOST_SHARE], row[COVER_PRICE]
    kept, bad, paid = row[KEPT_WITHIN], row[BAD_GROWTH], row[PAID]
    death_benefit, lock_least = row[DEATH_BENEFIT], row[LOCK_LEAST]
    for _ in range(_MOST_ROUNDS):
        moving = 0.0
        for path in range(size):
            wealth, before = work[_WEALTH + path], work[_COVER + path]
            invested = max(wealth - before, 0.0)
            funds = _in_funds(invested, work[_RESERVE + path], multiple, least, most)
            worst = kept * ((invested - funds) * work[_BOND + path] + funds * bad) + work[_INFLOW + path]
            owed = max(death_benefit, terms.death_lock * (lock_least + work[_GAIN + path]))
            cover = price * max(owed - worst + terms.tax_rate * max(worst - paid, 0.0), 0.0)
            moving += work[_WEIGHT + path] * max(abs(cover - before) - _COVER_PRECISION * wealth, 0.0)
            work[_COVER + path] = cover
        if not moving:
            break
    for path in range(size):  # beyond the wealth, the step's later premiums pay what they can
        premiums = work[_INFLOW + path] / (kept * work[_BOND + path])
        work[_COVER + path] = min(work[_COVER + path], work[_WEALTH + path] + premiums)


@vectorised
def _advance(terms: Terms, row: Floats, size: int, work: Floats, step: int, flows: Floats) -> None:
    """One step of a block: its growth, its deaths and lapses and, after the last, maturity."""
    q, kept_within, kept, premium, paid = row[Q], row[KEPT_WITHIN], row[KEPT], row[PREMIUM], row[PAID]
    multiple, least, most = row[MULTIPLE], row[LEAST_SHARE], row[MOST_SHARE]
    lock_least, lock_share, share = row[LOCK_LEAST], row[LOCK_SHARE], row[SURRENDER_SHARE]
    death_benefit, surrender_value, inside = row[DEATH_BENEFIT], row[SURRENDER_VALUE], row[INSIDE]
    running, claim = row[RUNNING_EXPENSES], row[CLAIM_EXPENSES]
    payout, matures = terms.efficiency / q if q else 0.0, 1.0 if step == flows.shape[1] - 1 else 0.0
    in_force = covers = returns = fees = taxes = surplus = going_on = later_fees = 0.0
    death_paid = lapse_paid = maturity_paid = death_short = lapse_short = maturity_short = death_owed = (
        needless
    ) = 0.0
    for path in range(size):
        wealth, weight, cover = work[_WEALTH + path], work[_WEIGHT + path], work[_COVER + path]
        funds = _in_funds(max(wealth - cover, 0.0), work[_RESERVE + path], multiple, least, most)
        grown = (wealth - cover - funds) * work[_BOND + path] + funds * work[_RISKY + path]
        portfolio, gross = kept_within * grown + work[_INFLOW + path], grown + work[_GROSS_INFLOW + path]
        tax = terms.tax_rate * max(portfolio - paid, 0.0)
        proceeds, gain = portfolio - tax, max(work[_GAIN + path], lock_share * portfolio - lock_least)
        level = lock_least + gain

        dying, owed = weight * q, max(death_benefit, terms.death_lock * level)
        lacking = max(owed - proceeds - payout * cover, 0.0)
        kept_on_death = dying * (1 - terms.death_pays_portfolio) * max(proceeds - owed, 0.0)
        on_death, chance = dying * lacking, dying if lacking > _SHORTFALL_TOLERANCE * owed else 0.0
        death_paid += dying * (proceeds + payout * cover + lacking) - kept_on_death
        death_owed += dying * owed
        needless += dying * max(payout * cover - max(owed - proceeds, 0.0), 0.0)

        lapsing = (weight - dying) * work[_LEAVES + path]
        owed = max(surrender_value, terms.lapse_lock * share * level)
        value = max(owed, terms.lapse_pays_portfolio * share * proceeds)
        on_lapse = lapsing * max(owed - proceeds, 0.0)
        chance += lapsing if owed - proceeds > _SHORTFALL_TOLERANCE * owed else 0.0
        kept_in_all = kept_on_death + lapsing * max(proceeds - value, 0.0)
        lapse_paid += lapsing * value

        maturing, staying = matures * (weight - dying - lapsing), (1 - matures) * (weight - dying - lapsing)
        owed = max(terms.guarantee, terms.maturity_lock * level)
        at_maturity = maturing * max(owed - proceeds, 0.0)
        chance += maturing if owed - proceeds > _SHORTFALL_TOLERANCE * owed else 0.0
        maturity_paid += maturing * max(owed, proceeds)

        fee = (1 - kept_within) * grown + (work[_GROSS_INFLOW + path] - work[_INFLOW + path])
        later_fee, discount = staying * (1 - kept) * (portfolio + premium), work[_DISCOUNT + path]
        work[_FEES + path] += discount * (weight * fee + later_fee)
        work[_SURPLUS + path] += discount * kept_in_all
        work[_EXPENSES + path] += work[_EARLIER_DISCOUNT + path] * weight * running
        work[_EXPENSES + path] += discount * (weight - staying) * claim
        work[_ON_DEATH + path] += discount * on_death
        work[_ON_LAPSE + path] += discount * on_lapse
        work[_AT_MATURITY + path] += discount * at_maturity
        work[_SHORTFALL + path] += on_death + on_lapse + at_maturity
        work[_SHORT_CHANCE + path] += chance
        work[_MATURING + path], work[_PROCEEDS + path], work[_GUARANTEE + path] = maturing, proceeds, owed
        work[_WEALTH + path] = max(kept * (portfolio + premium), 0.0)
        work[_WEIGHT + path], work[_GAIN + path] = staying, gain

        in_force += weight
        going_on += staying
        covers += weight * cover
        returns += weight * (gross - wealth + cover - inside)
        fees += weight * fee
        later_fees += later_fee
        taxes += (weight - staying) * tax
        surplus += kept_in_all
        death_short += on_death
        lapse_short += on_lapse
        maturity_short += at_maturity

    # The columns are those of FLOWS.
    for column, amount in ((0, in_force), (8, covers), (14, in_force * running)):
        flows[0, step, column] += amount
    ending = (
        returns, terms.efficiency * covers, death_short, lapse_short, maturity_short, fees, 0.0, taxes,
        death_paid, lapse_paid, maturity_paid, surplus, (in_force - going_on) * claim, death_owed, needless,
    )  # fmt: skip
    for column, amount in enumerate(ending, 2):
        flows[1, step, column] += amount
    if not matures:
        flows[0, step + 1, 1] += going_on * premium
        flows[0, step + 1, 7] += later_fees
