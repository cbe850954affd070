"""Pricing the guaranteed unit-linked design, and finding its best constant mix.

As in Chen, Nguyen and Sehner (2022), the provider prices as if the fund's mean return were the bond's.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from lifetree.checks import Floats
from lifetree.models.tontine.accounts.simulated import SimulatedCourse, own_paths
from lifetree.models.tontine.routes.solution import Solution
from lifetree.models.tontine.setting import Setting
from lifetree.models.tontine.strategies.linked import LinkedStrategy
from lifetree.models.tontine.tariff import Tariff
from lifetree.programs.tontine.payouts import FloorTooHighError, sure_equivalent
from lifetree.trees.paths import columns_at

_NODES, _SHARE_PRECISION = 1_200_000, 2e-3


def solve(setting: Setting) -> Solution:
    tariff, premium = Tariff(setting), setting.pool.premium
    paths, dates = own_paths(setting, _NODES // len(setting.times)), slice(None)
    price, rate = (table[:, columns_at(paths, setting.times)] for table in (paths.fund, paths.rate))
    fund, bond = price[:, 1:] / price[:, :-1], (1 + rate[:, :-1]) ** setting.step_lengths[:-1]
    fund, bond = fund * setting.step_erosion[1:], bond * setting.step_erosion[1:]
    discount = 1 / _compounded(bond)
    cost = discount * tariff.usual_price * tariff.sure_heads / len(paths)
    if (floor_price := float((cost * tariff.usual_floor).sum())) >= premium:
        raise FloorTooHighError(setting.floor_amount * premium / floor_price)
    income = tariff.payouts.income(tariff.usual / tariff.payouts.in_level)
    chances = np.tile(tariff.payouts.weight / len(paths), len(paths))

    @cache
    def priced(share: float) -> tuple[LinkedStrategy, float]:
        index = _compounded(1 - share + share * fund / fund.mean(axis=0))
        index /= discount * index.mean(axis=0)  # so that the units themselves are priced without error
        trial = LinkedStrategy(tariff, share, 1.0)

        def excess(value: float) -> float:
            return float((cost * trial.level(dates, value * index)).sum() / premium - 1)

        most = 1.001 * premium / trial.first_wealth / (setting.pool.participation or 1)
        value = brentq(excess, 0, most, xtol=1e-9 * most)
        levels = trial.level(dates, value * _compounded(bond + share * (fund - bond)))
        sure = sure_equivalent((levels * income).ravel(), chances, setting.preferences.risk_aversion)
        return replace(trial, first_value=value), float(sure)

    ends = 0.0, float(setting.pool.max_fund_share)
    inner = minimize_scalar(
        lambda share: -priced(share)[1], bounds=ends, options={"xatol": _SHARE_PRECISION}
    ).x
    strategy, sure = max(map(priced, (*ends, float(inner))), key=lambda each: each[1])
    remark = (
        f"With `participation`, the price and the certainty equivalent come from {len(paths):,} simulated paths, and have "
        "sampling error. The provider must hedge the formula; the cost of doing so imperfectly is not included."
    )
    return Solution(
        "formula", "sample", strategy, SimulatedCourse(strategy), sure, np.nan, np.nan, price.size, (remark,)
    )


def _compounded(growth: Floats) -> Floats:
    return np.insert(np.cumprod(growth, axis=1), 0, 1, axis=1)
