"""Solving the model, and the figures that follow."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.models.continuous.bequest.setting import Setting, retiree_of

if TYPE_CHECKING:
    import pandas as pd

_HEADLINES = (
    "tontine_share",
    "consumption_rate",
    "first_variable_rate",
    "stock_share",
    "expected_utility",
    "variable_expected_utility",
)


@dataclass(frozen=True, repr=False, eq=False)
class BequestTontineFigures:
    model: Setting
    tontine_share: float
    consumption_rate: float
    stock_share: float
    expected_utility: float
    variable_expected_utility: float
    _rates: Callable[[Floats], Floats]

    @property
    def first_variable_rate(self) -> float:
        return float(self._rates(np.zeros(1))[0])

    def variable_consumption(self, years: Sequence[float] | None = None) -> pd.DataFrame:
        """The best rate of consumption after `years`, by default each year until one in 1,000 is alive."""
        import pandas as pd

        life, horizon = self.model.life, retiree_of(self.model).horizon
        if years is None:
            times = np.arange(min(horizon, 130.0))
            times = times[life.mortality.survival(life.age, times) >= 1e-3]
        else:
            times = np.array(checks.numbers("years", years, at_least=0, at_most=horizon))
        columns = {
            "consumption_rate": self._rates(times),
            "survival": life.mortality.survival(life.age, times),
        }
        return pd.DataFrame(columns, pd.Index(life.age + times, name="age"))


def solve(setting: Setting) -> BequestTontineFigures:
    retiree = retiree_of(setting)
    share = (
        retiree.best_share(setting.consumption_rate)
        if setting.tontine_share is None
        else setting.tontine_share
    )
    rate = setting.consumption_rate or retiree.best_rate(share)
    rates, variable_utility = retiree.variable_plan(share, setting.wealth)
    utility = retiree.expected_utility(share, rate, setting.wealth)
    return BequestTontineFigures(setting, share, rate, retiree.stock_share, utility, variable_utility, rates)


def json_figures(result: BequestTontineFigures) -> dict[str, Any]:
    return {key: getattr(result, key) for key in _HEADLINES}
