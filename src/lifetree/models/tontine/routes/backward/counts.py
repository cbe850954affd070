"""The number alive as a recombining chain."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, softmax, xlog1py

from lifetree.checks import Floats
from lifetree.models.tontine.setting import Setting
from lifetree.mortality.shock import LongevityShock
from lifetree.trees.survivors import count_rule, shock_rule

_WHOLE_UP_TO, _BRANCHES = 12, 6
# Counts lie this far apart, as a ratio. Where the shock makes them likely they tell about it, and lie closer.
_RATIO, _RATIO_WITH_SHOCK = 2.0, 1.15
_SCORES = np.linspace(-4, 4, 11)


@dataclass(frozen=True, eq=False)
class Counts:
    """One date's grid of numbers alive. The rest is the step from it, with a row for each.

    `later` and `chances` are the law of the next number, given that one member lives on.
    """

    grid: Floats
    survival: Floats
    later: Floats
    chances: Floats


def count_chain(setting: Setting) -> list[Counts]:
    """Where payouts follow the market the number alive sums out, and one state stands for all."""
    size, chosen = setting.pool.size, setting.budget.count_branches
    if setting.pool.payout_follows == "market":
        survival, one = np.append(setting.alive[1:] / setting.alive[:-1], 0), np.ones((1, 1))
        return [Counts(size * one[0], each * one[0], size * one, one) for each in survival]
    hazard = tuple(setting.hazard(setting.times).tolist())
    return _chain(size, setting.longevity_shock, hazard, chosen or _WHOLE_UP_TO, chosen or _BRANCHES)


@lru_cache(maxsize=2)  # the solves for a floor's cost, a bequest share or a study share it
def _chain(
    size: int, shock: LongevityShock, hazard: tuple[float, ...], whole_up_to: int, branches: int
) -> list[Counts]:
    factors, prior = shock_rule(shock, size)
    everywhere = np.append(
        np.arange(1, min(whole_up_to, size) + 1), _ladder(min(whole_up_to, size), size, _RATIO)
    )
    chain = []
    for so_far, after in zip(hazard, (*hazard[1:], np.inf), strict=True):
        lived, living = np.exp(-factors * so_far), np.exp(-factors * (after - so_far))
        mean = prior @ lived
        spread = math.sqrt(size * prior @ (lived * (1 - lived)) + size**2 * prior @ (lived - mean) ** 2)
        likely = np.clip(size * mean + spread * _SCORES, 1, size)
        if shock.is_random:
            shocked = size * np.exp(-(1 - shock.quantile(ndtr(_SCORES[[0, -1]]))) * so_far)
            ends = np.clip([min(shocked[0], likely[0]), max(shocked[1], likely[-1])], 1, size)
            likely = np.append(likely, _ladder(ends[0], ends[1], _RATIO_WITH_SHOCK))
        grid = np.unique(np.rint(np.append(everywhere, likely)))
        # The pool does not see the shock. It judges it by the number alive now.
        likelihood = (
            -grid[:, None] * factors * so_far + xlog1py(size - grid[:, None], -lived)
            if so_far
            else 0 * grid[:, None]
        )
        beliefs = softmax(np.log(prior) + likelihood, axis=1)
        survival, later = beliefs @ living, np.ones((len(grid), min(whole_up_to, size)))
        chances = np.zeros(later.shape)
        for row in np.flatnonzero(survival):
            others, most = int(grid[row]) - 1, whole_up_to if grid[row] <= whole_up_to else branches
            points, found = count_rule(others, living, beliefs[row] * living / survival[row], most)
            later[row, : len(points)], chances[row, : len(points)] = 1 + points, found
        chain.append(Counts(grid, survival, later, chances))
    return chain


def _ladder(low: float, high: float, ratio: float) -> Floats:
    return np.geomspace(low, high, math.ceil(math.log(high / low, ratio)) + 1)
