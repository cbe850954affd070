"""The figures of simulated pools, as one member sees them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import boxcox

from lifetree.checks import Floats
from lifetree.models.quantiles import named_levels
from lifetree.models.tontine.accounts.course import weighted_mean
from lifetree.models.tontine.accounts.following import Pools
from lifetree.models.tontine.tariff import AT_LIMIT
from lifetree.programs.tontine.payouts import ANNUITY, sure_equivalent

_RUIN = 1e-12  # of the premium
_TINY = 1e-300  # with a wide shock, the last ages are reached on paths too rare to be drawn


@dataclass(frozen=True, eq=False)
class Ledger:
    """Each of `pools` is seen by one member who stays alive, and each date counts by her chance of living to it."""

    pools: Pools

    @cached_property
    def utility(self) -> tuple[float, Floats]:
        """The certainty equivalent, and each path's effect on its logarithm."""
        pools, setting = self.pools, self.pools.tariff.setting
        amounts, weights = self.received, (setting.step_lengths * setting.patience)[:, None] * pools.survival
        if setting.bequest_weight:
            dying = setting.bequest_weight * setting.patience[1:, None] * -np.diff(pools.survival, axis=0)
            amounts, weights = np.vstack([amounts, pools.bequest]), np.vstack([weights, dying])
        chances, gamma = weights / weights.sum(), setting.preferences.risk_aversion
        sure = float(sure_equivalent(amounts.ravel(), chances.ravel(), gamma))
        if sure < _RUIN * setting.pool.premium or (gamma >= 1 and not amounts[chances > 0].all()):
            return 0.0, np.zeros(chances.shape[1])
        gains = np.where(chances > 0, boxcox(amounts / sure, 1 - gamma), 0)
        return sure, chances.shape[1] * (chances * gains).sum(axis=0)

    @property
    def floor_probability(self) -> float:
        return self._lives_to(self._above_floor <= AT_LIMIT)

    @property
    def floor_breach_probability(self) -> float:
        return self._lives_to(self._above_floor < -AT_LIMIT)

    @property
    def fall_breach_probability(self) -> float:
        level, keep = self.pools.levels.sum(axis=0), self.pools.tariff.setting.keep
        return self._lives_to(np.insert(level[1:] < keep * level[:-1] * (1 - AT_LIMIT), 0, False, axis=0))

    @property
    def annuity_share(self) -> float:
        tariff = self.pools.tariff
        outlay = (tariff.price * tariff.sure_heads * self.pools.levels.mean(axis=2)).sum(axis=1)
        return float(outlay[ANNUITY] / outlay.sum())

    @cached_property
    def by_age(self) -> list[dict[str, float]]:
        pools, setting, rows = self.pools, self.pools.tariff.setting, []
        binds, savings = self._above_floor <= AT_LIMIT, pools.bond + pools.fund + pools.ladder
        levels = named_levels(setting.quantiles)
        for stage, (received, weight) in enumerate(zip(self.received, pools.survival, strict=True)):
            chance, saves = weight + _TINY, (savings[stage] > 0) & (stage < len(pools.bequest))
            quantiles = np.quantile(received, list(levels.values()), weights=chance, method="inverted_cdf")
            rows.append(
                {
                    "age": setting.life.age + setting.times[stage],
                    "alive": setting.alive[stage],
                    "mean": weighted_mean(received, chance),
                    **dict(zip(levels, quantiles, strict=True)),
                    "fund_share": weighted_mean(
                        pools.fund[stage, saves] / savings[stage, saves], chance[saves]
                    ),
                    "at_floor": weighted_mean(binds[stage], chance),
                }
            )
            if setting.bequest_share:
                has_step = stage < len(pools.bequest)
                rows[-1]["bequest"] = (
                    weighted_mean(pools.bequest[stage], weight - pools.survival[stage + 1])
                    if has_step
                    else np.nan
                )
        return rows

    @cached_property
    def received(self) -> Floats:
        pools = self.pools
        return np.array(
            [
                pools.tariff.received(stage, pools.levels[:, stage], each)
                for stage, each in enumerate(pools.alive)
            ]
        )

    @cached_property
    def _above_floor(self) -> Floats:
        return above_floor(self.pools)

    def _lives_to(self, happens: Any) -> float:
        """The chance of living to the first date at which it does."""
        return float((happens * self.pools.survival).max(axis=0).mean())


def above_floor(pools: Pools) -> Floats:
    """As a share of the floor; infinite where there is none."""
    tariff = pools.tariff
    floor = tariff.floor[:, None] * tariff.floor_factor(np.maximum(pools.alive, 1))
    counted = (tariff.in_floor[:, :, None] * pools.levels).sum(axis=0)
    return np.divide(counted, floor, out=np.full(floor.shape, np.inf), where=floor > 0) - 1
