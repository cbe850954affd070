"""A strategy's decision for one real pool, in the pool's own money."""

from __future__ import annotations

import numpy as np

from lifetree import checks
from lifetree.errors import InputError, warn
from lifetree.models.tontine.strategies.base import State, Strategy
from lifetree.models.tontine.tariff import AT_LIMIT
from lifetree.trees.dates import SAME_TIME
from lifetree.trees.market import usual_rate


def pool_decision(
    strategy: Strategy,
    age: float,
    wealth: float,
    alive: int | None,
    rate: float | None,
    last_level: float | None,
) -> dict[str, float]:
    tariff, setting = strategy.tariff, strategy.tariff.setting
    ages, size = setting.life.age + setting.times, setting.pool.size
    distance = np.abs(ages - checks.number("age", age))
    if distance[stage := int(distance.argmin())] > SAME_TIME:
        raise InputError(f"is {age}, when no payout is due; the nearest is {ages[stage]:.6g}.", "age")
    if alive is None and stage:
        raise InputError("is missing; give the number of members who are alive.", "alive")
    if last_level is None and stage and setting.keep:
        raise InputError(
            "is needed for the limit on falls; give the `level` of the last decision.", "last_level"
        )
    count = np.array(
        [checks.whole_number("alive", size if alive is None else alive, at_least=1, at_most=size)], float
    )
    heads = size * tariff.heads(stage, count)
    rate = usual_rate(setting.market, setting.times, stage) if rate is None else rate
    state = State(
        checks.number("wealth", wealth, above=0) / heads,
        np.array([checks.yearly_rate("rate", rate)]),
        count,
        np.array([checks.number("last_level", last_level or 0, at_least=0)]),
    )
    levels, drawn, fund, ladder = strategy.decide(stage, state)
    floor, level = tariff.floor[stage] * tariff.floor_factor(count), levels.sum()
    near = 1 - AT_LIMIT
    if tariff.in_floor[:, stage] @ levels < near * floor or level < near * setting.keep * state.last_level:
        warn(
            f"a wealth of {wealth:,.2f} for the whole pool cannot keep up the least payout, so the payout is cut."
        )
    savings = state.wealth - drawn
    decision = {
        "payout": tariff.received(stage, levels, count),
        "fund_share": np.divide(fund, savings, out=np.zeros(1), where=savings > 0),
        "level": level,
        "outlay": heads * drawn,
        "bond": heads * (savings - fund - ladder),
        "fund": heads * fund,
        **({"ladder": heads * ladder} if setting.pool.bond_ladder else {}),
    }
    return {name: float(each.item()) for name, each in decision.items()}
