"""Whether the risk-neutral paths give back today's prices."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.markets.rates import curve_of
from lifetree.models.intervals import error_of_mean
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.valuation.scenarios import Scenarios
from lifetree.trees.market import Market
from lifetree.trees.noise import GROUPS

FAILED_TEST = (
    "The risk-neutral paths fail the martingale test, so the values may be off by more than their intervals. "
    "Use more paths."
)
# Of many dates, some leave their 95% interval by chance, but hardly one by this factor.
_WIDER, _NEGLIGIBLE = 2.5, 1e-4


def martingale_test(setting: Setting, scenarios: Scenarios) -> dict[str, Any]:
    """For each fund, each bond and a curve: the largest relative miss of a mean discounted price, with its interval."""
    market, discount = setting.given_market, scenarios.discount
    ratios = {
        name: discount * scenarios.prices[:, number] / scenarios.prices[0, number]
        for number, name in enumerate(setting.fund_names)
    }
    for name, growth in zip(setting.bonds.names, scenarios.bonds(setting)[0], strict=True):
        ratios[name] = discount[: len(growth) + 1] * np.insert(np.cumprod(growth, axis=0), 0, 1, axis=0)
    if isinstance(market, Market) and (curve := curve_of(market.rate)):
        ratios["curve"] = discount / curve.discount_factors(scenarios.times)[:, None]
    found = {name: _largest_miss(each, scenarios.times) for name, each in ratios.items()}
    return {"passed": all(each["passed"] for each in found.values()), "prices": found}


def _largest_miss(ratios: Floats, times: Floats) -> dict[str, Any]:
    groups = ratios.reshape(len(ratios), GROUPS, -1).mean(axis=2).T - 1
    misses, errors = groups.mean(axis=0), error_of_mean(groups)
    worst = int(np.abs(misses).argmax())
    return {
        "error": float(misses[worst]),
        "error_interval": [float(misses[worst] - errors[worst]), float(misses[worst] + errors[worst])],
        "year": float(times[worst]),
        "passed": bool((np.abs(misses) <= _WIDER * errors + _NEGLIGIBLE).all()),
    }
