"""Zero-coupon prices under a rate's own law: the mean discount factor, with no term premium."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, hermite_e

from lifetree.checks import Floats
from lifetree.markets.rates import Vasicek
from lifetree.markets.step_rates import StepRates

# Of a stage, its rates and some maturities in years from today: a row of prices for each rate.
Prices = Callable[[int, Floats, Floats], Floats]
_DEGREE, _SCORES = 12, 16
_DEVIATIONS, _LEAST_REACH, _LARGEST_RATE = 8, 0.3, 0.8


def prices_by_law(rates: StepRates) -> Prices:
    if isinstance(rates.process, Vasicek):
        return _vasicek_prices(rates.process, tuple(rates.times.tolist()))
    return lambda stage, rate, maturities: 1 / rates.bond_growth(stage, rate, maturities - rates.times[stage])


class _VasicekPrices:
    """Backward induction by Chebyshev collocation, with Gauss-Hermite quadrature for the mean:

        P_t(r) = (1 + r)^-h E[P_t+1(r') | r]

    The rate is annual effective and lasts for its step of h years, so no closed form holds. Beyond the last stage,
    the steps go on as the last. `_by_maturity` has the series of ln P, of shape (stages, degree + 1).
    """

    def __init__(self, process: Vasicek, times: tuple[float, ...]) -> None:
        self._process, self._times, self._by_maturity = process, np.array(times), dict[float, Floats]()
        reach = max(_DEVIATIONS * process.next_deviation(2 * times[-1]), _LEAST_REACH)
        low, high = min(process.start, process.mean) - reach, max(process.start, process.mean) + reach
        self._low, self._high = max(low, -_LARGEST_RATE), high

    def __call__(self, stage: int, rate: Floats, maturities: Floats) -> Floats:
        dates = maturities.round(9).tolist()
        if lacking := sorted(set(dates) - self._by_maturity.keys()):
            self._by_maturity |= dict(zip(lacking, self._series(np.array(lacking)), strict=True))
        series = np.reshape([self._by_maturity[date][stage] for date in dates], (-1, _DEGREE + 1))
        return np.exp(self._basis(rate.clip(self._low, self._high)) @ series.T)

    def _basis(self, rate: Floats) -> Floats:
        place = 2 * (rate - self._low) / (self._high - self._low) - 1
        return np.asarray(chebyshev.chebvander(place, _DEGREE), float)

    def _series(self, maturities: Floats) -> Floats:
        """By maturity, stage and degree."""
        process, last = self._process, self._times[-1] - self._times[-2]
        dates = np.append(self._times, np.arange(self._times[-1], maturities[-1] + 2 * last, last)[1:])
        nodes = self._low + (self._high - self._low) * (chebyshev.chebpts1(_DEGREE + 1) + 1) / 2
        fit, (scores, weights) = np.linalg.inv(self._basis(nodes)), hermite_e.hermegauss(_SCORES)
        series = np.zeros((len(dates), _DEGREE + 1, len(maturities)))
        for stage in reversed(range(len(dates) - 1)):
            years = dates[stage + 1] - dates[stage]
            later = process.next_mean(nodes, years)[:, None] + process.next_deviation(years) * scores
            mean = weights / weights.sum() @ np.exp(self._basis(later) @ series[stage + 1])
            earning = (maturities - dates[stage]).clip(0, years)
            series[stage] = fit @ (np.log(mean) - np.log1p(nodes)[:, None] * earning)
        return series[: len(self._times)].transpose(2, 0, 1)


_vasicek_prices = lru_cache(maxsize=64)(_VasicekPrices)
