"""Following a strategy along market paths, with the shock, any trend and the deaths drawn."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import located
from lifetree.models.tontine.setting import Setting
from lifetree.models.tontine.strategies.base import State, Strategy, first_state
from lifetree.models.tontine.tariff import Tariff
from lifetree.trees.paths import MarketPaths, columns_at

_DEATHS, _TREND = 3, 6  # tell these streams from those of the market


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Markets and deaths: a row for each date and a column for each path."""

    fund_price: Floats
    rate: Floats
    alive: Floats
    survival: Floats  # a member's chance of living to the date, given the path's shock and trend


@dataclass(frozen=True, eq=False)
class Pools(Scenarios):
    """What a strategy makes of them. Money is for each head."""

    tariff: Tariff
    levels: Floats  # its first axis runs over the legs
    drawn: Floats
    bond: Floats
    fund: Floats
    ladder: Floats
    bequest: Floats  # left by a member who dies in the step from the date; the last date has no row


def draw_scenarios(setting: Setting, paths: MarketPaths, seed: int, *, spare_one: bool) -> Scenarios:
    """With `spare_one`, one member never dies, so each path shows what she gets at every age that she may reach."""
    with located("validation"):
        columns = columns_at(paths, setting.times)
    price, rate = (np.ascontiguousarray(table.T[columns]) for table in (paths.fund, paths.rate))
    random = np.random.default_rng([seed, _DEATHS])
    factor = setting.longevity_shock.drawn_factors(len(paths), random)
    hazard = _hazard_with_trend(setting, len(paths), seed) * factor
    alive = np.full(price.shape, float(setting.pool.size))
    for stage, step in enumerate(np.diff(hazard, axis=0)):
        alive[stage + 1] = spare_one + random.binomial(
            alive[stage].astype(np.int64) - spare_one, np.exp(-step)
        )
    return Scenarios(price, rate, alive, np.exp(-hazard))


def _hazard_with_trend(setting: Setting, paths: int, seed: int) -> Floats:
    """The cumulative hazard by date and path. A sure one has one column."""
    times, trend = setting.times, setting.trend
    if trend is None:
        return setting.hazard(times)[:, None]
    scores = np.random.default_rng([seed, _TREND]).standard_normal((len(trend.sensitivity), paths))
    dates = np.union1d(times, np.arange(times[-1]))  # k moves once a year, also inside a long step
    steps = (
        np.diff(setting.hazard(dates))[:, None] * np.exp(trend.log_factors(scores))[dates[:-1].astype(int)]
    )
    return np.insert(np.cumsum(steps, axis=0), 0, 0, axis=0)[np.searchsorted(dates, times)]


def with_expected_deaths(scenarios: Scenarios, size: int, survival: Floats) -> Scenarios:
    """The same markets, on which the others of a pool of this `size` die exactly as `survival` says."""
    return replace(scenarios, alive=np.broadcast_to(1 + (size - 1) * survival, scenarios.alive.shape).copy())


def follow(strategy: Strategy, scenarios: Scenarios) -> Pools:
    tariff, setting = strategy.tariff, strategy.tariff.setting
    price, rate, alive, count = (
        scenarios.fund_price,
        scenarios.rate,
        scenarios.alive,
        scenarios.alive.shape[1],
    )
    levels, (drawn, bond, fund, ladder) = np.empty((2, *price.shape)), np.empty((4, *price.shape))
    bequest, state = np.empty((len(price) - 1, count)), first_state(strategy, count)
    for stage, years in enumerate(setting.step_lengths):
        levels[:, stage], drawn[stage], fund[stage], ladder[stage] = strategy.decide(stage, state)
        bond[stage] = state.wealth - drawn[stage] - fund[stage] - ladder[stage]
        if stage == len(bequest):
            break
        # Only a plan that borrows can lose more than it has.
        grown = np.maximum(
            bond[stage] * (1 + rate[stage]) ** years + fund[stage] * price[stage + 1] / price[stage], 0
        )
        if strategy.ladder:
            terms = tariff.floor_factor(state.alive), levels[:, stage].sum(axis=0)
            whole = np.maximum(strategy.ladder.value(stage, rate[stage], *terms), 1e-300)
            grown += ladder[stage] / whole * strategy.ladder.proceeds(stage, rate[stage + 1], *terms)
        bequest[stage], left = tariff.bequeathed(stage) * grown, np.maximum(alive[stage + 1], 1)
        credit = tariff.credit(stage, tariff.heads(stage + 1, left) / tariff.heads(stage, state.alive))
        state = State(grown * credit, rate[stage + 1], left, levels[:, stage].sum(axis=0))
    return Pools(price, rate, alive, scenarios.survival, tariff, levels, drawn, bond, fund, ladder, bequest)
