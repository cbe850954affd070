"""The forward simulation of a rule, compiled. It calls the same arithmetic as `simulation`, which checks it.

Paths go through in blocks. A block is one record of short arrays, at distances that the compiler knows, so that the
processor can work on several paths at once.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from lifetree.checks import Floats
from lifetree.models.ullig.simulation.projection import AtMaturity, PathTotals, Projection, path_totals
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import DEATH, LAPSE, MATURITY, Step
from lifetree.models.ullig.strategies.rules import MOST_ROUNDS, Split, cover_for, exposure
from lifetree.solvers.kernels.compiling import added, shared, vectorised

shared(flows, exposure, cover_for, path_totals)

_SIZE = 520  # no power of two, or the rows of a block would compete for the same lines of the cache
_COVER_PRECISION = 1e-8
_STEP_FIELDS, _FLOWS, _TOTALS = len(Step._fields), len(flows.CashFlows._fields), len(PathTotals._fields)
_STATE = "wealth", "in_force", "carried"
_MARKET = "cash_growth", "fund_growth", "inflow", "gross_inflow", "lapse_chance", "start_discount", "discount"
_OWED = "on_death", "on_lapse", "at_maturity", "after_bad_step", "after_good_step", "reserve"
_DECISION = "cover", "budget", "share", "bond_share", "trading", "in_cash", "in_funds", "invested"
_BLOCK = np.dtype(
    [
        (name, float, _SIZE)
        for name in (*_STATE, *_MARKET, *_OWED, *_DECISION, *PathTotals._fields, "proceeds", "maturing")
    ]
)


class Contract(NamedTuple):
    """Arrays run over the steps first, and the locks' over the locks and then the stages, as in a Lock."""

    steps: Floats  # the table of StepData
    asset_factors: Floats
    first_wealth: float
    first_fee: float
    premium: float  # the size by which the premiums of Paths are to be multiplied
    first_gains: Floats
    lock_least: Floats
    lock_share: Floats
    lock_parts: Floats


class Rule(NamedTuple):
    split: Split
    extreme_growth: Floats  # by step and side, bad first: of the funds' mix after costs. Empty without cover.
    floor: float


class Paths(NamedTuple):
    """Arrays run over steps and paths. One that is the same on all paths has one column, and one without use none."""

    fund_growth: Floats  # by step, fund and path
    bond_growth: Floats  # by bond, step and path
    cash_growth: Floats
    discount: Floats  # by stage
    inflow: Floats  # of the premiums inside a step, for each unit of premium
    gross_inflow: Floats
    lapse_factor: Floats  # by which the fund multiplies the force of lapse
    guarantee_price: Floats  # of a unit at maturity
    premiums_price: Floats  # of the later premiums, likewise


class Owed(NamedTuple):
    """Before any ratchet of the portfolio, shaped as in Paths."""

    on_death: Floats
    on_lapse: Floats
    at_maturity: Floats  # with one row
    after_bad_step: Floats  # on death, as the rule's cover foresees it
    after_good_step: Floats
    projected_guarantee: Floats  # as CPPI foresees it


def run(contract: Contract, rule: Rule, paths: Paths, owed: Owed, first: int, projection: Projection) -> None:
    """Fill the `projection`, for as many paths from `first` on as it has columns."""
    carried, gains = (
        np.empty((rule.split.fund_mix.shape[1], _SIZE)),
        np.empty((len(contract.first_gains), _SIZE)),
    )
    _run(contract, rule, paths, owed, first, *projection, np.zeros(1, _BLOCK), carried, gains)


@vectorised
def _run(
    contract: Contract,
    rule: Rule,
    paths: Paths,
    owed: Owed,
    first: int,
    by_path: Floats,
    by_step: Floats,
    blocks: Any,
    carried: Floats,
    gains: Floats,
) -> None:
    """`carried` has a row for each fund, and `gains` for each ratchet of the portfolio."""
    count = by_path.shape[1]
    for done in range(0, count, _SIZE):
        size, block = min(_SIZE, count - done), blocks[0]
        _start(contract, block, carried, gains)
        some = slice(first + done, first + done + size)
        for number in range(len(rule.split.multiple)):
            step = Step(*to_fixed_tuple(contract.steps[number], _STEP_FIELDS))
            _load_market(step, contract, rule, paths, number, some, block)
            _load_owed(step, contract, rule, paths, owed, number, some, gains, block)
            if len(rule.extreme_growth) and step.cover_price:
                is_one_sided = owed.after_good_step.shape[1] == 0
                _buy_cover(step, rule, number, is_one_sided, size, block)
            _invest(step, rule.split.multiple[number], rule.split.bond_part[number], size, block)
            if step.transaction_cost:
                _trade(
                    step,
                    rule.split.fund_mix[number],
                    contract.asset_factors[number],
                    paths,
                    number,
                    some,
                    carried,
                    block,
                )
            _grow(size, block)
            for bond in range(len(paths.bond_growth)):
                growth, factor = paths.bond_growth[bond, number, some], contract.asset_factors[number, 0]
                _grow_bond(rule.split.bond_mix[number, bond], rule.split.rest[bond], factor, growth, block)
            for lock in range(len(gains)):
                _raise_lock(contract, lock, number + 1, size, gains[lock], block)
            sums = _settle(step, size, block)
            for field in range(_FLOWS):
                by_step[field, number] += sums[field] / count
        rows = _totals_of(block) + AtMaturity(block.maturing, block.proceeds, block.at_maturity)[:]
        for row in range(len(rows)):
            _copy(by_path[row, done:], 1.0, rows[row][:size])


@vectorised
def _totals_of(block: Any) -> tuple[Floats, ...]:
    return PathTotals(
        block.fees,
        block.surplus_kept,
        block.expenses,
        block.death_guarantee,
        block.lapse_guarantee,
        block.maturity_guarantee,
        block.shortfall,
        block.shortfall_chance,
    )[:]


@vectorised
def _fill(row: Floats, value: float) -> None:
    for path in range(len(row)):  # several times quicker than Numba's assignment to a slice
        row[path] = value


@vectorised
def _copy(row: Floats, factor: float, values: Floats) -> None:
    for path in range(len(values)):
        row[path] = factor * values[path]


@vectorised
def _take(row: Floats, factor: float, table: Floats, step: int, some: slice) -> None:
    """From an array of Paths or of Owed."""
    if table.shape[1] > 1:
        _copy(row, factor, table[step, some])
    elif table.shape[1]:
        _fill(row, factor * table[step, 0])


@vectorised
def _start(contract: Contract, block: Any, carried: Floats, gains: Floats) -> None:
    for row in _totals_of(block):
        _fill(row, 0.0)
    for row in (block.carried, block.reserve, block.at_maturity, block.trading):
        _fill(row, 0.0)
    _fill(block.fees, contract.first_fee)
    _fill(block.wealth, contract.first_wealth)
    _fill(block.in_force, 1.0)
    for fund in range(len(carried)):
        _fill(carried[fund], 0.0)
    for lock in range(len(gains)):
        _fill(gains[lock], contract.first_gains[lock])


@vectorised
def _load_market(
    step: Step, contract: Contract, rule: Rule, paths: Paths, number: int, some: slice, block: Any
) -> None:
    factors, mix = contract.asset_factors[number], rule.split.fund_mix[number]
    _take(block.cash_growth, factors[0], paths.cash_growth, number, some)
    _take(block.start_discount, 1.0, paths.discount, number, some)
    _take(block.discount, 1.0, paths.discount, number + 1, some)
    _take(block.inflow, contract.premium, paths.inflow, number, some)
    _take(block.gross_inflow, contract.premium, paths.gross_inflow, number, some)
    _copy(block.fund_growth, mix[0] * factors[1], paths.fund_growth[number, 0, some])
    for fund in range(1, len(mix)):
        growth, weight = paths.fund_growth[number, fund, some], mix[fund] * factors[1 + fund]
        for path in range(len(growth)):
            block.fund_growth[path] += weight * growth[path]
    if paths.lapse_factor.shape[1]:
        for path, factor in enumerate(paths.lapse_factor[number, some]):
            block.lapse_chance[path] = -math.expm1(-step.lapse_force * factor)
    else:
        _fill(block.lapse_chance, -math.expm1(-step.lapse_force))
    _fill(block.cover, 0.0)
    if len(paths.bond_growth):
        _fill(block.bond_share, 0.0)


@vectorised
def _load_owed(
    step: Step,
    contract: Contract,
    rule: Rule,
    paths: Paths,
    owed: Owed,
    number: int,
    some: slice,
    gains: Floats,
    block: Any,
) -> None:
    """With what the ratchets have locked in so far, where the rule looks ahead."""
    _take(block.on_death, 1.0, owed.on_death, number, some)
    _take(block.on_lapse, 1.0, owed.on_lapse, number, some)
    _take(block.after_bad_step, 1.0, owed.after_bad_step, number, some)
    _take(block.after_good_step, 1.0, owed.after_good_step, number, some)
    _take(block.reserve, 1.0, owed.projected_guarantee, number, some)
    if step.is_last:
        _take(block.at_maturity, 1.0, owed.at_maturity, 0, some)
    for lock in range(len(gains)):
        least, parts = contract.lock_least[lock], contract.lock_parts[lock]
        _raise_to(block.after_bad_step, parts[number + 1, DEATH], least[number + 1], gains[lock])
        _raise_to(block.reserve, parts[-1, MATURITY], least[-1], gains[lock])
    if paths.guarantee_price.shape[1]:
        guarantee_price, premiums_price = (
            paths.guarantee_price[number, some],
            paths.premiums_price[number, some],
        )
        for path in range(len(guarantee_price)):
            guarantee = block.reserve[path] * guarantee_price[path]
            block.reserve[path] = rule.floor * guarantee - contract.premium * premiums_price[path]
    elif len(gains):
        _fill(block.reserve, 0.0)


@vectorised
def _raise_to(owed: Floats, part: float, least: float, gains: Floats) -> None:
    if part:
        for path in range(_SIZE):
            owed[path] = max(owed[path], part * (least + gains[path]))


@vectorised
def _buy_cover(step: Step, rule: Rule, number: int, is_one_sided: bool, size: int, block: Any) -> None:
    """Cover leaves less to invest, which calls for a little more cover. A sure benefit needs most after a bad step."""
    bad, good = rule.extreme_growth[number, 0], rule.extreme_growth[number, 1]
    multiple, bond_part = rule.split.multiple[number], rule.split.bond_part[number]
    bad_named, bad_rest = rule.split.bad_bonds[number, 0], rule.split.bad_bonds[number, 1]
    for _ in range(MOST_ROUNDS):
        moving = False
        for path in range(size):
            wealth, before, inflow = block.wealth[path], block.cover[path], block.inflow[path]
            invested = max(wealth - before, 0.0)
            in_funds, in_bonds = exposure(step, multiple, bond_part, invested, block.reserve[path])
            in_cash = (
                bad_rest * (invested - in_funds - in_bonds) + bad_named * in_bonds
            ) * block.cash_growth[path]
            cover = cover_for(step, in_cash, in_funds * bad, inflow, block.after_bad_step[path])
            if not is_one_sided:
                cover = max(
                    cover, cover_for(step, in_cash, in_funds * good, inflow, block.after_good_step[path])
                )
            moving |= (block.in_force[path] > 0) & (abs(cover - before) > _COVER_PRECISION * wealth)
            block.cover[path] = cover
        if not moving:
            break


@vectorised
def _invest(step: Step, multiple: float, bond_part: float, size: int, block: Any) -> None:
    """As `forward.affordable`, before any transaction costs. `in_cash` gets the advance's debt."""
    for path in range(size):
        wealth, wanted = block.wealth[path], max(block.wealth[path] - block.cover[path], 0.0)
        in_funds, in_bonds = exposure(step, multiple, bond_part, wanted, block.reserve[path])
        if bond_part:
            block.bond_share[path] = in_bonds / max(wanted - in_funds, 1e-300)
        block.share[path] = flows.within_limits(step, in_funds / max(wanted, 1e-300), 1.0)
        later_premiums = block.inflow[path] / block.cash_growth[path] if step.premiums_inside else 0.0
        cover, advance = flows.affordable_cover(
            step, block.cover[path], 0.0, wealth, block.carried[path], later_premiums
        )
        block.cover[path], block.in_cash[path] = cover, -advance
        block.budget[path] = block.invested[path] = max(wealth + advance - cover, 0.0)


@vectorised
def _trade(
    step: Step,
    mix: Floats,
    factors: Floats,
    paths: Paths,
    number: int,
    some: slice,
    carried: Floats,
    block: Any,
) -> None:
    """Pay for the trades out of what is invested, and leave in `carried` what each fund brings to the next step."""
    size = some.stop - some.start
    for _ in range(flows.cost_rounds(step)):
        _fill(block.trading, 0.0)
        for fund in range(len(mix)):
            weight, before = mix[fund], carried[fund]
            for path in range(size):
                block.trading[path] += flows.trading_cost(
                    step, block.invested[path] * block.share[path] * weight, before[path]
                )
        for path in range(size):
            block.invested[path] = max(block.budget[path] - block.trading[path], 0.0)
    _fill(block.carried, 0.0)
    for fund in range(len(mix)):
        growth, weight = (
            paths.fund_growth[number, fund, some],
            mix[fund] * factors[1 + fund] * step.fee_factor,
        )
        for path in range(size):
            carried[fund, path] = block.invested[path] * block.share[path] * weight * growth[path]
            block.carried[path] += carried[fund, path]


@vectorised
def _grow(size: int, block: Any) -> None:
    """As if no bonds were held. `budget` gets what is not in funds."""
    for path in range(size):
        in_funds = block.invested[path] * block.share[path]
        block.budget[path] = block.invested[path] - in_funds
        block.invested[path] += block.in_cash[path]
        block.in_cash[path] = (block.invested[path] - in_funds) * block.cash_growth[path]
        block.in_funds[path] = in_funds * block.fund_growth[path]


@vectorised
def _grow_bond(of_named: float, of_rest: float, factor: float, growth: Floats, block: Any) -> None:
    """Add what one bond earns beyond cash. It has these shares of the bonds that the rule names, and of the rest."""
    for path in range(len(growth)):
        named = block.bond_share[path]
        held = block.budget[path] * (of_named * named + of_rest * (1 - named))
        block.in_cash[path] += held * (factor * growth[path] - block.cash_growth[path])


@vectorised
def _raise_lock(contract: Contract, lock: int, stage: int, size: int, gains: Floats, block: Any) -> None:
    least, share, parts = (
        contract.lock_least[lock, stage],
        contract.lock_share[lock, stage],
        contract.lock_parts[lock, stage],
    )
    for path in range(size):
        portfolio = block.in_cash[path] + block.in_funds[path] + block.inflow[path]
        gains[path] = flows.locked_gain(gains[path], least, share, portfolio)
    _raise_to(block.on_death, parts[DEATH], least, gains)
    _raise_to(block.on_lapse, parts[LAPSE], least, gains)
    _raise_to(block.at_maturity, parts[MATURITY], least, gains)


@vectorised
def _settle(step: Step, size: int, block: Any) -> flows.CashFlows:
    """Add the step to each path's totals, and go on to the next. Returns the sums of its cash flows."""
    sums = _NO_FLOWS
    for path in range(size):
        cover, inflow = block.cover[path], block.inflow[path]
        arrival = flows.arrive(step, block.in_cash[path], block.in_funds[path], inflow, cover)
        chances = flows.chances(step, block.in_force[path], block.lapse_chance[path])
        path_flows = flows.cash_flows(
            step,
            chances,
            flows.Spending(cover, block.trading[path], block.invested[path]),
            arrival,
            flows.fees_inside(step, arrival, inflow, block.gross_inflow[path]),
            (block.on_death[path], block.on_lapse[path], block.at_maturity[path]),
        )
        sums, more = (
            added(sums, path_flows),
            path_totals(path_flows, block.start_discount[path], block.discount[path]),
        )
        block.fees[path] += more.fees
        block.surplus_kept[path] += more.surplus_kept
        block.expenses[path] += more.expenses
        block.death_guarantee[path] += more.death_guarantee
        block.lapse_guarantee[path] += more.lapse_guarantee
        block.maturity_guarantee[path] += more.maturity_guarantee
        block.shortfall[path] += more.shortfall
        block.shortfall_chance[path] += more.shortfall_chance
        block.wealth[path], block.in_force[path] = flows.next_wealth(step, arrival.portfolio), chances.staying
        block.proceeds[path], block.maturing[path] = arrival.proceeds, chances.maturity
    return sums


_NO_FLOWS = flows.CashFlows(*[0.0] * _FLOWS)
