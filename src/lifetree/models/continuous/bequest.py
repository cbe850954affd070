"""The tontine with a bequest account."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.analytic.continuous.bequest import Retiree
from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError
from lifetree.markets.kernels import BlackScholes
from lifetree.models.base import Model, Result
from lifetree.mortality.laws import Gompertz, Makeham
from lifetree.reports.page import Facts, Figure, Plot, Section, Summary, Table, Unit
from lifetree.reports.plotting import BLUE, ORANGE, labelled_axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FIGURES: dict[str, tuple[str, Unit, str]] = {
    "tontine_share": ("Tontine share", "percent", "the heirs get the rest"),
    "consumption_rate": ("Constant consumption", "percent", "of wealth a year"),
    "first_variable_rate": ("Variable consumption", "percent", "at the start, with the same share"),
    "stock_share": ("Stock", "percent", "of wealth"),
    "expected_utility": ("Expected utility", "number", "constant consumption"),
    "variable_expected_utility": ("Expected utility", "number", "variable consumption"),
}


@dataclass(frozen=True)
class BequestTontineModel(Model):
    """A retiree who keeps `tontine_share` of her wealth in a large tontine and the rest for her heirs.

    The share and the constant `consumption_rate` are optimised unless given.
    """

    life: Life
    preferences: Preferences
    bequest_weight: float
    market: BlackScholes
    tontine_share: float | None = None
    consumption_rate: float | None = None
    wealth: float = 1.0

    def __post_init__(self) -> None:
        checks.number("bequest_weight", self.bequest_weight, at_least=0)
        checks.number("wealth", self.wealth, above=0)
        if not isinstance(self.life.mortality, Gompertz | Makeham):
            raise InputError(
                "must be a Gompertz or a Makeham law, since ages beyond any table count here. "
                "Fit a law to the table with fit_gompertz.",
                "mortality",
            )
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

    def solve(self) -> BequestTontineResult:
        retiree = self._retiree
        share = (
            retiree.best_share(self.consumption_rate) if self.tontine_share is None else self.tontine_share
        )
        rate = self.consumption_rate or retiree.best_rate(share)
        rates, variable_utility = retiree.variable_plan(share, self.wealth)
        utility = retiree.expected_utility(share, rate, self.wealth)
        return BequestTontineResult(self, share, rate, retiree.stock_share, utility, variable_utility, rates)

    @cached_property
    def _retiree(self) -> Retiree:
        return Retiree(self.life, self.preferences, self.bequest_weight, self.market)


@dataclass(frozen=True, repr=False, eq=False)
class BequestTontineResult(Result):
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

        life, horizon = self.model.life, self.model._retiree.horizon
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

    def _figures(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _FIGURES}

    def _summary(self) -> Summary:
        chosen = "best" if self.model.tontine_share is None else "given"
        warnings = []
        if not 0 <= self.stock_share <= 1:
            warnings.append(
                f"The plan holds {self.stock_share:.0%} in the stock, so it borrows or sells short."
            )
        if not all(
            np.isfinite(each) and each for each in (self.expected_utility, self.variable_expected_utility)
        ):
            warnings.append("Expected utility is beyond the range of a float. Give wealth in other units.")
        return Summary(
            "Tontine with a bequest account",
            f"The {chosen} tontine share is {self.tontine_share:.1%}, with {self.consumption_rate:.2%} of wealth "
            "consumed a year.",
            [
                Figure(key, label, getattr(self, key), unit, note)
                for key, (label, unit, note) in _FIGURES.items()
            ],
            warnings=warnings,
        )

    def _sections(self) -> Sequence[Section]:
        model = self.model
        units: dict[str, Unit] = {"consumption_rate": "percent", "survival": "percent"}
        facts = [
            ("Retiree", f"{model.life.describe()}, wealth {model.wealth:,.2f}"),
            ("Mortality", model.life.mortality.describe()),
            ("Risk aversion", f"{model.preferences.risk_aversion:g}"),
            ("Time preference", f"{model.preferences.time_preference:.2%}"),
            ("Bequest weight", f"{model.bequest_weight:g}"),
            ("Market", model.market.describe()),
        ]
        return [
            Section(
                "The tontine share", [Plot("Best share by risk aversion", partial(plot_tontine_share, self))]
            ),
            Section(
                "Consumption",
                [
                    Plot("Consumption by age", partial(plot_consumption, self)),
                    Table("Variable consumption", self.variable_consumption().iloc[::5], units),
                ],
            ),
            Section("Assumptions", [Facts(facts)]),
        ]


def plot_consumption(result: BequestTontineResult, ax: Axes | None = None) -> Axes:
    """The variable and the constant rate of consumption by age."""
    ax = labelled_axes(ax, "Age", "Consumed a year, of wealth", percent="y")
    ax.plot(result.variable_consumption()["consumption_rate"], color=BLUE, label="variable")
    ax.axhline(result.consumption_rate, ls="--", color=ORANGE, label="constant")
    ax.set_ylim(bottom=0)
    ax.legend()
    return ax


def plot_tontine_share(result: BequestTontineResult, ax: Axes | None = None) -> Axes:
    """The best tontine share with constant consumption against risk aversion."""
    ax = labelled_axes(ax, "Risk aversion", "Tontine share", percent="y")
    model, own = result.model, result.model.preferences
    aversions = sorted({0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 5, 7, 10, own.risk_aversion})
    retirees = (
        Retiree(model.life, Preferences(each, own.time_preference), model.bequest_weight, model.market)
        for each in aversions
    )
    ax.plot(
        aversions, [each.best_share(model.consumption_rate) for each in retirees], color=BLUE, label="best"
    )
    ax.plot(own.risk_aversion, result.tontine_share, "o", color=ORANGE, label="this plan")
    ax.set_ylim(-0.03, 1.03)
    ax.legend()
    return ax
