"""What is paid where the money may not last."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats
from lifetree.models.tontine.strategies.base import State
from lifetree.models.tontine.tariff import Tariff


def rationed_level(tariff: Tariff, stage: int, state: State, split: Floats) -> Floats:
    """The least level that the floor and the limit on falls allow, for legs in the proportions `split`.

    Where wealth could not pay for those limits even at today's rate and with the expected deaths, it is cut
    in proportion: a lasting cut is better than years without income.
    """
    setting, factor = tariff.setting, tariff.floor_factor(state.alive)
    floor = factor * tariff.floor[stage] / (tariff.in_floor[:, stage] @ split)
    least = np.maximum(floor, setting.keep * state.last_level)
    if not least.any():
        return least
    price, in_floor = ((each * tariff.usual).sum(axis=0) for each in (tariff.price, tariff.in_floor))
    heads = setting.alive if tariff.follows_pool else tariff.sure_heads
    cost, log_growth = least * (tariff.price[:, stage] @ split), np.log1p(state.rate)
    for later in range(stage + 1, len(heads)):
        living = heads[later] / heads[stage]
        owed = factor * tariff.floor[later] / in_floor[later] * (1 if tariff.floor_is_shared else living)
        owed = np.maximum(owed, living * least * setting.keep ** (later - stage))
        cost += price[later] * owed * np.exp(-log_growth * (setting.times[later] - setting.times[stage]))
    return least * np.minimum(state.wealth / np.maximum(cost, 1e-300), 1)
