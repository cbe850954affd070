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

        times, life = self._times(years), self.model.life
        columns = {
            "consumption_rate": self._rates(times),
            "survival": life.mortality.for_whole_life().survival(life.age, times),
        }
        return pd.DataFrame(columns, pd.Index(life.age + times, name="age"))

    def bequests(self, years: Sequence[float] | None = None) -> pd.DataFrame:
        """The `mean` and the `median` of the bequest account after `years`, with constant consumption."""
        import pandas as pd

        times = self._times(years)
        mean, median = retiree_of(self.model).bequests(self.tontine_share, self.consumption_rate, times)
        ages = pd.Index(self.model.life.age + times, name="age")
        return self.model.wealth * pd.DataFrame({"mean": mean, "median": median}, ages)

    def _times(self, years: Sequence[float] | None) -> Floats:
        lifetime = retiree_of(self.model).lifetime
        if years is not None:
            return np.array(checks.numbers("years", years, at_least=0, at_most=lifetime.horizon))
        times = np.arange(min(lifetime.horizon - 0.01, 130.0))
        return times[lifetime.hazard(times) <= -np.log(1e-3)]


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
    bequests = result.bequests().reset_index().to_dict("records")
    return {**{key: getattr(result, key) for key in _HEADLINES}, "bequests": bequests}
