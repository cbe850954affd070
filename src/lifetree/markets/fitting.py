"""Estimating a market from history.

Each estimate uses every window of twelve months, so that it does not depend on where the years are cut.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from lifetree.errors import InputError, warn
from lifetree.markets.funds import Moments
from lifetree.markets.history import History, in_force
from lifetree.markets.rates import Vasicek

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_YEARS, _ENOUGH_YEARS = 4, 30


def fit_fund(prices: History) -> Moments:
    """The four moments of the yearly simple return of a history of `prices`."""
    from scipy import stats

    years = _years(prices.prices(), prices.source)
    returns = (years["end"] / years["start"] - 1).to_numpy()
    if returns.std() < 1e-9:
        raise InputError(f"{prices.source} has the same return every year; choose a column of prices.")
    skewness, kurtosis = float(stats.skew(returns)), float(stats.kurtosis(returns, fisher=False))
    source = f"fitted to {prices.describe()}"
    return Moments(
        float(returns.mean()), float(returns.std()), skewness, max(kurtosis, skewness**2 + 1), source=source
    )


def fit_rate(rates: History, *, percent: bool | None = None) -> Vasicek:
    """A Vasicek rate, by regressing each of a history of `rates` on that of a year before.

    It starts at the last value. `percent` gives their unit, if the history does not.
    """
    series, unit = rates.rates(percent)
    slope, intercept, shocks = _regress(series, rates.source)
    if not 0 < slope < 1:
        raise InputError(
            f"{rates.source} does not revert to a mean over these dates (yearly autocorrelation {slope:.3f}). "
            "Use a longer history, or give the rate's parameters."
        )
    speed = -math.log(slope)
    volatility = float(shocks.std(ddof=0)) * math.sqrt(2 * speed / (1 - slope**2))
    source = f"fitted to {rates.describe()}, values {unit}"
    return Vasicek(float(series.iloc[-1]), intercept / (1 - slope), speed, volatility, source=source)


def fit_correlation(prices: History, rates: History) -> float:
    """The correlation of the yearly return of `prices` with the surprise in `rates` over the same year."""
    years = _years(prices.prices(), prices.source)
    returns, shocks = (years["end"] / years["start"]).align(
        _regress(in_force(rates.series), rates.source)[2], join="inner"
    )
    _check_length(returns.index, f"the overlap of {prices.source} and {rates.source}")
    return float(returns.corr(shocks))


def _regress(rates: pd.Series, source: str) -> tuple[float, float, pd.Series]:
    years = _years(rates, source)
    if years["start"].nunique() < 2:
        raise InputError(f"{source} never changes; give the rate as a number.")
    slope, intercept = map(float, np.polyfit(years["start"], years["end"], 1))
    return slope, intercept, years["end"] - intercept - slope * years["start"]


def _years(series: pd.Series, source: str) -> pd.DataFrame:
    """The last value of each month, beside that of twelve months before."""
    monthly = series.resample("ME").last()
    years = monthly.to_frame("end").assign(start=monthly.shift(12)).dropna()
    _check_length(years.index, source)
    return years


def _check_length(ends: pd.DatetimeIndex, source: str) -> None:
    span = (ends[-1] - ends[0]).days / 365.25 + 1 if len(ends) >= _FEWEST_YEARS else 0
    if span < _FEWEST_YEARS - 0.1:
        raise InputError(f"{source} is too short for yearly estimates; give at least {_FEWEST_YEARS} years.")
    if span < _ENOUGH_YEARS - 0.1:
        warn(
            f"{source} spans {span:.0f} years. With fewer than {_ENOUGH_YEARS}, yearly estimates are uncertain, "
            "above all the mean, the tails and the speed of reversion."
        )
