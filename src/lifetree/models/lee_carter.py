"""A Lee-Carter fit, its figures and its plots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.models.base import Result, keeping_notes
from lifetree.mortality.experience import MortalityData
from lifetree.mortality.lee_carter import LAST_AGE, LeeCarter, poisson_fit
from lifetree.reports.page import Figure, Plot, Section, Summary, Table
from lifetree.reports.plotting import BLUE, FAN_COLUMNS, FAN_LEVELS, draw_fan, labelled_axes, log_scale

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FORECAST_YEARS, _FEWEST_YEARS, _ENOUGH_YEARS, _AGES_DRAWN, _OLD_AGE = 40, 3, 20, 4, 80


@dataclass(frozen=True, repr=False, eq=False)
class LeeCarterFit(Result):
    """`data` holds the ages and years that were fitted. `cohort` gives the mortality for a model."""

    data: MortalityData
    _model: LeeCarter

    def cohort(self, start_year: int) -> LeeCarter:
        """The mortality of those who enter in `start_year`."""
        return replace(self._model, start_year=start_year)

    @property
    def drift(self) -> float:
        """The mean of k's yearly changes."""
        return self._model.drift

    @property
    def volatility(self) -> float:
        """Their standard deviation, with the divisor n - 1."""
        return self._model.volatility

    @property
    def log_likelihood(self) -> float:
        """With the term of the factorials."""
        from scipy.special import gammaln, xlogy

        deaths, expected = self.data.deaths, self.data.exposures * self._rates(np.array(self._model.k))
        return float((xlogy(deaths, expected) - expected - gammaln(deaths + 1)).sum())

    @property
    def by_age(self) -> pd.DataFrame:
        """`a` and `b`."""
        import pandas as pd

        return pd.DataFrame({"a": self._model.a, "b": self._model.b}, pd.Index(self.data.ages, name="age"))

    def forecast(self, years: int = _FORECAST_YEARS) -> pd.DataFrame:
        """The quantiles of k by calendar year: as fitted, and then for so many `years`. The drift counts as known."""
        import pandas as pd
        from scipy.special import ndtri

        model, ahead = self._model, np.arange(1, checks.whole_number("years", years) + 1)[:, None]
        later = model.k[-1] + self.drift * ahead + self.volatility * np.sqrt(ahead) * ndtri(FAN_LEVELS)
        fan = np.vstack([np.tile(model.k, (len(FAN_LEVELS), 1)).T, later])
        return pd.DataFrame(fan, pd.Index(model.first_year + np.arange(len(fan)), name="year"), FAN_COLUMNS)

    def plot_fit(self, ax: Axes | None = None) -> Axes:
        """The observed and the fitted rates of a few ages, with the fan of their forecast, on `ax` or on new Axes."""
        ax, fan = labelled_axes(ax, "Year", "Central death rate"), self.forecast()
        low, median, high = (self._rates(fan[name].to_numpy()) for name in ("p5", "median", "p95"))
        for place in np.unique(np.linspace(0, len(self.data.ages) - 1, _AGES_DRAWN).astype(int))[::-1]:
            (line,) = ax.plot(fan.index, median[place], label=f"Age {self.data.ages[place]}")
            ax.plot(self.data.central_rates.iloc[place], ".", ms=3, color=line.get_color())
            ax.fill_between(fan.index, low[place], high[place], color=line.get_color(), alpha=0.2, lw=0)
        log_scale(ax, "y", is_fine=True, percent=True)
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
        return ax

    def plot_forecast(self, ax: Axes | None = None) -> Axes:
        """k as fitted, and the fan of its forecast, on `ax` or on new Axes."""
        draw_fan(ax := labelled_axes(ax, "Year", "k, the level of mortality"), self.forecast(), "k")
        ax.legend()
        return ax

    def _plot_by_age(self, ax: Axes) -> None:
        labelled_axes(ax, "Age", "Yearly fall in the death rate", percent="y")
        ax.plot(-np.expm1(self.by_age["b"] * self.drift), color=BLUE)

    def _rates(self, k: Floats) -> Floats:
        return np.exp(np.array(self._model.a)[:, None] + np.outer(self._model.b, k))

    def _inputs(self) -> Any:
        return self.data

    def _figures(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in ("log_likelihood", "drift", "volatility")},
            "ages": list(self.data.ages),
            "years": list(self.data.years),
            **{name: getattr(self._model, name) for name in ("a", "b", "k")},
        }

    def _summary(self) -> Summary:
        ages, years, warnings = self.data.ages, self.data.years, []
        if len(years) < _ENOUGH_YEARS:
            warnings.append(
                f"The trend rests on {len(years)} years, so its drift is uncertain. The forecast leaves that out."
            )
        if ages[-1] < _OLD_AGE:
            warnings.append(
                f"The fit ends at age {ages[-1]}, so the rates of old age are extrapolated far. Fit older ages too."
            )
        if missing := int((self.data.exposures == 0).sum()):
            warnings.append(
                f"The fit leaves out {missing:,} cell(s) that lack their deaths or their exposure."
            )
        fall = -np.expm1(self.drift / len(ages))
        return Summary(
            f"Lee-Carter fit: {self.data.source}",
            f"At ages {ages[0]} to {ages[-1]}, death rates {'fell' if fall > 0 else 'rose'} by {abs(fall):.2%} a year on "
            f"average from {years[0]} to {years[-1]}. The forecast goes on at that pace.",
            [
                Figure("drift", "Drift of k", self.drift, note="a year"),
                Figure("volatility", "Volatility of k", self.volatility, note="a year"),
                Figure("log_likelihood", "Log-likelihood", self.log_likelihood, "money", "Poisson"),
            ],
            warnings=warnings,
        )

    def _sections(self) -> Sequence[Section]:
        blocks: list[Plot | Table] = [
            Plot("Death rates: observed, fitted, and forecast with their 5% to 95% range", self.plot_fit),
            Plot("The forecast of k", self.plot_forecast),
            Plot("The projected improvement by age", self._plot_by_age),
            Table("Parameters by age", self.by_age),
            Table("k by year", self.forecast()),
        ]
        return [Section("The fit and its forecast", blocks)]


@keeping_notes
def fit_lee_carter(
    data: MortalityData, first_age: int, last_age: int, years: Sequence[int] | None = None
) -> LeeCarterFit:
    """The Poisson fit to the `data` of the ages from `first_age` to `last_age`.

    `years` are the first and the last to fit, by default those of the data. A missing figure has no weight.
    """
    checks.of_type("data", data, MortalityData)
    ages = _span("ages", (first_age, last_age), data.ages[: LAST_AGE - data.first_age], 2)
    dates = _span("years", years or (data.years[0], data.years[-1]), data.years, _FEWEST_YEARS)
    deaths, exposures = data.deaths[ages, dates], data.exposures[ages, dates]
    is_known = (exposures > 0) & (deaths >= 0)
    fitted = MortalityData(
        np.where(is_known, deaths, 0),
        np.where(is_known, exposures, 0),
        data.ages[ages][0],
        data.years[dates][0],
        data.source,
    )
    for axis, (word, labels) in enumerate([("in", fitted.years), ("at age", fitted.ages)]):
        if len(empty := np.flatnonzero(fitted.deaths.sum(axis=axis) == 0)):
            raise InputError(
                f"{data.source} has no deaths {word} {labels[empty[0]]}; fit ages and years that leave it out."
            )
    a, b, k = (each.tolist() for each in poisson_fit(fitted.deaths, fitted.exposures))
    return LeeCarterFit(
        fitted, LeeCarter(a, b, k, fitted.first_age, fitted.first_year, fitted.years[-1] + 1, data.source)
    )


def _span(name: str, ends: Sequence[int], known: range, fewest: int) -> slice:
    if len(ends) != 2 or not all(each in known for each in ends) or ends[1] - ends[0] + 1 < fewest:
        raise InputError(
            f"the {name} to fit are {' to '.join(map(str, ends))}; give the first and the last of {fewest} or more, "
            f"within the data's {known[0]} to {known[-1]}."
        )
    return slice(known.index(ends[0]), known.index(ends[1]) + 1)
