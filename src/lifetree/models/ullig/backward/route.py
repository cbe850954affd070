"""Backward passes over ever finer levels of wealth, until the bounds on the objective meet."""

from __future__ import annotations

import logging
import time
from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError, SolveError, located
from lifetree.markets.funds import Discrete
from lifetree.models.ullig.backward.one_year import OneYear, amounts_owed, one_year_discount
from lifetree.models.ullig.backward.policy import ValuePolicy
from lifetree.models.ullig.backward.result import BackwardResult
from lifetree.models.ullig.backward.values import Values
from lifetree.solvers.info import SolverInfo
from lifetree.trees.lattice import Lattice
from lifetree.trees.market import _FIRST_PRICE, Market
from lifetree.trees.paths import Paths

if TYPE_CHECKING:
    from lifetree.models.ullig.model import UlligModel

_log = logging.getLogger("lifetree.solve")
_SCOUTING_PATHS, _REPORTED_PATHS = 4_000, 50_000
_MOST_PASSES, _MOST_LEVELS, _MOST_PIECES = 15, 1_000, 8
_ROUNDING = 1e-7


def refusal(model: UlligModel) -> str | None:
    """Why the model cannot be solved backwards, if it cannot."""
    market = model.market
    if not isinstance(market, Market):
        return "The backward route needs a market model, not a given tree."
    if model.contract.path_dependent:
        return (
            "The benefits depend on the fund's path, so the backward route cannot take this contract. "
            "For coarser late steps, end `branching` with 1s: in those years the fund earns the bond's rate."
        )
    if market.step != 1:
        return "The backward route needs yearly steps; leave out `step`."
    if (
        market.branching
        and 1 in market.branching[: model.contract.term]
        and not isinstance(market.fund, Discrete)
    ):
        return "The backward route needs at least 2 branches a year; leave out `branching`."
    return None


def solve_backward(model: UlligModel, tolerance: float = 1e-3) -> BackwardResult:
    """`tolerance` is the gap to reach, as a share of all premiums."""
    if reason := refusal(model):
        raise InputError(reason, "solver.method")
    assert isinstance(model.market, Market)
    started, contract, unit = time.perf_counter(), model.contract, model.money_unit
    with located("market"):
        lattice = Lattice.from_market(model.market, contract.term)
    programs = [
        [OneYear(model, year, step, rate) for rate in lattice.rates]
        for year, step in enumerate(lattice.steps)
    ]
    # A seed of two numbers is one that no validation draws from.
    random = np.random.default_rng([0, 1])
    scouts = lattice.sample(_SCOUTING_PATHS, _FIRST_PRICE, random)
    first_wealth = (1 - contract.initial_fee) * contract.deposit / unit
    levels = _first_levels(model, first_wealth)
    for number in range(1, _MOST_PASSES + 1):
        years: list[Values] = []
        for year in reversed(range(contract.term)):
            _log.info("Pass %d, year %d: %d levels of wealth", number, year + 1, len(levels[year]))
            later = years[0] if years else None
            years.insert(0, Values.solve(programs[year], lattice.steps[year], levels[year], later))
        policy = ValuePolicy(model, years, lattice.rates)
        lower, upper = years[0].bounds(lattice.start, first_wealth)
        gap = upper - lower
        if gap < -_ROUNDING * (1 + abs(upper)):
            raise SolveError("the bounds on the objective cross. Check for amounts of extreme size.")
        out_of_time = time.perf_counter() - started > (model.solver.time_limit or np.inf)
        if gap <= tolerance or out_of_time or max(map(len, levels)) > _MOST_LEVELS:
            break
        levels = _finer_levels(model, policy, scouts, tolerance / gap)

    tree = lattice.sample(_REPORTED_PATHS, _FIRST_PRICE, random).to_fan()
    ledger = policy.follow(tree)
    if not ledger.budget_error <= _ROUNDING:
        raise SolveError(
            f"the policy misses a budget by {ledger.budget_error:.1e}. Check for amounts of extreme size."
        )
    seconds = time.perf_counter() - started
    info = SolverInfo("backward", gap <= tolerance, unit * max(upper, lower), unit * max(gap, 0.0), seconds)
    return BackwardResult(model, tree, ledger, info, rule=policy, lattice=lattice)


def _first_levels(model: UlligModel, first_wealth: float) -> list[Floats]:
    """Around what has been paid in, and a few up to where nothing owed matters any more."""
    contract = model.contract
    most_owed = max(1.0, *(max(amounts_owed(model, year)) for year in range(contract.term)))
    levels = []
    for year in range(contract.term):
        paid = (contract.deposit + year * contract.premium) / model.money_unit or 1.0
        near, far = paid * np.geomspace(0.25, 4, 9), np.geomspace(8 * paid, 1000 * most_owed, 6)
        levels.append(np.concatenate([[0.0], near, far]))
    apart = np.abs(levels[0] - first_wealth) > 1e-6 * first_wealth
    levels[0] = np.union1d(levels[0][apart], [first_wealth])
    return levels


def _finer_levels(model: UlligModel, policy: ValuePolicy, scouts: Paths, shrink: float) -> list[Floats]:
    """Split the intervals where slack and visits are high, so that the gap falls by the factor `shrink`."""
    wealth = policy.along(scouts).sum(axis=0) / model.money_unit
    surviving = 1 - model.contract.yearly_q(model.life)
    errors, weight = [], 1.0
    for year, values in enumerate(policy.years):
        slack = values.slack()
        visits = np.full(slack.shape, 0.1 / len(slack))  # what no scout saw is rare, not impossible
        interval = np.minimum(values.interval(wealth[year]), slack.shape[1] - 1)
        np.add.at(visits, (np.searchsorted(policy.rates, scouts.rate[year]), interval), 1)
        errors.append(weight * (visits * slack).sum(axis=0))
        weight *= surviving[year] * one_year_discount(model, scouts.rate[year].mean())
    errors[0] *= 0  # the first wealth is a level already
    # An interval in n pieces has 1 / n^2 of its error, so the fewest pieces go by the cube root.
    every = np.concatenate(errors)
    scale = np.sqrt(np.cbrt(every).sum() / max(min(0.7 * shrink, 0.5) * every.sum(), 1e-300))
    finer = []
    for values, error in zip(policy.years, errors, strict=True):
        pieces = np.clip(np.rint(scale * np.cbrt(error)), 1, _MOST_PIECES)
        ends = np.concatenate([[0], np.cumsum(pieces)])
        finer.append(np.interp(np.arange(ends[-1] + 1), ends, values.levels))
    return finer
