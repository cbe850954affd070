"""A tontine with a bequest motive, and its best consumption."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.analytic.continuous.bequest import Retiree
from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError
from lifetree.markets.kernels import BlackScholes
from lifetree.models.base import Model, ReportedResult, keeping_notes
from lifetree.reports.formats import plain_amount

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


@dataclass(frozen=True)
class BequestTontineModel(Model):
    """A retiree like `life` who keeps `tontine_share` of her `wealth` in a large tontine and the rest for her heirs.

    The share and the constant `consumption_rate` are optimised unless given. After `last_age`, neither consumption
    nor a bequest counts. She has these `preferences`, invests in `market`, and weighs a bequest against consumption
    by `bequest_weight`.
    """

    life: Life
    preferences: Preferences
    bequest_weight: float
    market: BlackScholes
    tontine_share: float | None = None
    consumption_rate: float | None = None
    wealth: float = 1.0
    last_age: float | None = None

    def __post_init__(self) -> None:
        checks.number("bequest_weight", self.bequest_weight, at_least=0)
        checks.number("wealth", self.wealth, above=0)
        if self.last_age is not None:
            checks.number("last_age", self.last_age, at_least=self.life.age + 0.01)
        if not isinstance(self.market, BlackScholes):
            raise InputError("must be a Black-Scholes market for this model.", "market")
        if self.consumption_rate is not None:
            checks.number("consumption_rate", self.consumption_rate, above=0)
        if self.tontine_share is not None:
            checks.number("tontine_share", self.tontine_share, at_least=0, at_most=1)
        if self.tontine_share == 1 and self.bequest_weight > 0 and self.preferences.risk_aversion >= 1:
            raise InputError(
                "is 1, which leaves the heirs nothing: at a risk aversion of 1 or more, utility is minus "
                "infinity. Lower it, or set the bequest weight to 0.",
                "tontine_share",
            )

    @cached_property
    def _retiree(self) -> Retiree:
        return Retiree(self.life, self.preferences, self.bequest_weight, self.market, self.last_age)

    @property
    def _in_words(self) -> str:
        return (
            f"A {self.life.describe()} lives on savings of {plain_amount(self.wealth)}. One share is in a tontine, "
            "which the survivors inherit, and the rest goes to the heirs. No amount is guaranteed."
        )

    @keeping_notes
    def solve(self) -> BequestTontineResult:
        retiree = self._retiree
        share = (
            retiree.best_share(self.consumption_rate) if self.tontine_share is None else self.tontine_share
        )
        rate = self.consumption_rate or retiree.best_rate(share)
        rates, variable_utility = retiree.variable_plan(share, self.wealth)
        utility = retiree.expected_utility(share, rate, self.wealth)
        return BequestTontineResult(self, share, rate, retiree.stock_share, utility, variable_utility, rates)


@dataclass(frozen=True, repr=False, eq=False)
class BequestTontineResult(ReportedResult):
    """The plan with constant consumption, and the best variable consumption at the same tontine share."""

    model: BequestTontineModel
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
        mean, median = self.model._retiree.bequests(self.tontine_share, self.consumption_rate, times)
        ages = pd.Index(self.model.life.age + times, name="age")
        return self.model.wealth * pd.DataFrame({"mean": mean, "median": median}, ages)

    def _times(self, years: Sequence[float] | None) -> Floats:
        lifetime = self.model._retiree.lifetime
        if years is not None:
            return np.array(checks.numbers("years", years, at_least=0, at_most=lifetime.horizon))
        times = np.arange(min(lifetime.horizon - 0.01, 130.0))
        return times[lifetime.hazard(times) <= -np.log(1e-3)]

    def _figures(self) -> dict[str, Any]:
        bequests = self.bequests().reset_index().to_dict("records")
        return {**{key: getattr(self, key) for key in _HEADLINES}, "bequests": bequests}
