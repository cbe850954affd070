"""What is paid where the money may not last."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats
from lifetree.markets.rates import Vasicek
from lifetree.models.tontine.strategies.base import State
from lifetree.models.tontine.tariff import Tariff


def rationed_level(tariff: Tariff, stage: int, state: State, split: Floats) -> Floats:
    """The least level that the floor and the limit on falls allow, for legs in the proportions `split`.

    Where wealth could not pay for those limits even with the expected rates and deaths, it is cut
    in proportion: a lasting cut is better than years without income.
    """
    setting, factor = tariff.setting, tariff.floor_factor(state.alive)
    floor = factor * tariff.floor[stage] / (tariff.in_floor[:, stage] @ split)
    least = np.maximum(floor, setting.keep * state.last_level)
    if not least.any():
        return least
    price, in_floor = ((each * tariff.usual).sum(axis=0) for each in (tariff.price, tariff.in_floor))
    heads = setting.alive if tariff.follows_pool else tariff.sure_heads
    cost, rate, discount = least * (tariff.price[:, stage] @ split), state.rate, np.ones(len(least))
    process = getattr(setting.market, "rate", None)
    for later in range(stage + 1, len(heads)):
        years = setting.step_lengths[later - 1]
        discount = discount * (1 + rate) ** -years
        rate = process.next_mean(rate, years) if isinstance(process, Vasicek) else rate
        living = heads[later] / heads[stage]
        owed = factor * tariff.floor[later] / in_floor[later] * (1 if tariff.floor_is_shared else living)
        owed = np.maximum(owed, living * least * setting.keep ** (later - stage))
        cost += price[later] * owed * discount
    return least * np.minimum(state.wealth / np.maximum(cost, 1e-300), 1)
