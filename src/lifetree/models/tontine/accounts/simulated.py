"""The course of a strategy that has no tree, from simulated pools of its own market."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.models.tontine.accounts.following import Pools, draw_scenarios, follow
from lifetree.models.tontine.accounts.ledger import Ledger, above_floor
from lifetree.models.tontine.setting import Setting
from lifetree.models.tontine.strategies.base import Strategy, first_state
from lifetree.models.tontine.tariff import AT_LIMIT
from lifetree.programs.tontine.payouts import ANNUITY, TONTINE
from lifetree.trees.drawing import draw_paths
from lifetree.trees.market import Market
from lifetree.trees.paths import MarketPaths
from lifetree.trees.sampled_fund import UNTRIED_SEED

if TYPE_CHECKING:
    import pandas as pd

POOLS, _LISTED_POOLS = 10_000, 1_000


@dataclass(frozen=True, eq=False)
class SimulatedCourse:
    strategy: Strategy

    @property
    def first_payout(self) -> float:
        return float(self.strategy.decide(0, first_state(self.strategy)).levels.sum())

    @property
    def floor_probability(self) -> float:
        return self._figures[0]

    @property
    def annuity_share(self) -> float:
        return self._figures[1]

    @property
    def by_age(self) -> list[dict[str, float]]:
        return self._figures[2]

    def by_node(self) -> pd.DataFrame:
        """Whole pools, which may die out, as a tree that branches only at its root."""
        import pandas as pd

        pools, tariff, setting = (
            self._pools(_LISTED_POOLS, spare_one=False),
            self.strategy.tariff,
            self.strategy.tariff.setting,
        )
        heads = np.array([tariff.heads(stage, alive) for stage, alive in enumerate(pools.alive)])
        levels, stage = pools.levels * (heads > 0), np.arange(len(heads))[:, None]
        outlay = heads * (tariff.price[:, :, None] * levels).sum(axis=0)
        columns = {
            "age": setting.life.age + setting.times[:, None],
            "probability": np.where(stage, 1 / _LISTED_POOLS, 1.0),
            "parent": np.where(
                stage > 1, (stage - 2) * _LISTED_POOLS + np.arange(_LISTED_POOLS) + 1, stage - 1
            ),
            "fund_price": pools.fund_price,
            "rate": pools.rate,
            "survivors": pools.alive.astype(np.int64),
            "tontine": levels[TONTINE] * tariff.pooled[:, None],
            "annuity": levels[ANNUITY],
            "outlay": outlay,
            "bond": heads * pools.bond,
            "fund": heads * pools.fund,
            "at_floor": (above_floor(pools) <= AT_LIMIT) & (heads > 0),
        }
        if setting.pool.bond_ladder:
            columns["ladder"] = heads * pools.ladder
        if setting.bequest_share:
            columns["bequests"] = np.insert(-np.diff(heads, axis=0) * pools.bequest, 0, 0, axis=0)
        if setting.pool.participation:
            columns["from_provider"] = outlay - heads * pools.drawn

        def by_node(table: Floats) -> Floats:
            return np.broadcast_to(table, heads.shape).ravel()[_LISTED_POOLS - 1 :]

        return pd.DataFrame({name: by_node(table) for name, table in columns.items()}).rename_axis("node")

    @cached_property
    def _figures(self) -> tuple[float, float, list[dict[str, float]]]:
        """Kept without the pools, which are large."""
        ledger = Ledger(self._pools(POOLS, spare_one=True))
        return ledger.floor_probability, ledger.annuity_share, ledger.by_age

    def _pools(self, count: int, *, spare_one: bool) -> Pools:
        setting = self.strategy.tariff.setting
        return follow(
            self.strategy,
            draw_scenarios(setting, own_paths(setting, count), UNTRIED_SEED, spare_one=spare_one),
        )


def own_paths(setting: Setting, count: int) -> MarketPaths:
    """Paths of the model's market that no trial draws."""
    assert isinstance(setting.market, Market)
    return draw_paths(setting.market, setting.times, count, UNTRIED_SEED)
