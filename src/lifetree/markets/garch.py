"""Fund paths from an ARMA(1,1) mean with GJR-GARCH(1,1) variance, fitted to a history."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError, SolveError, import_extra
from lifetree.machine import check_size
from lifetree.markets.history import History

_FEWEST_RETURNS = 250


@dataclass(frozen=True)
class Garch:
    """Log returns r in percent, with shocks e of variance v, `steps_per_year` times a year:

    r' = mean + ar (r - mean) + ma e + e',   v' = omega + (alpha + gamma [e < 0]) e^2 + beta v
    """

    mean: float
    ar: float
    ma: float
    omega: float
    alpha: float
    gamma: float
    beta: float
    steps_per_year: int

    def __post_init__(self) -> None:
        hint = "Otherwise the variance has no long-run level; fit to other dates."
        checks.number("alpha + gamma / 2 + beta", _persistence(self), below=1, hint=hint)

    def simulate(self, years: int, paths: int = 1000, seed: int = 0) -> Floats:
        """Yearly prices from 1, a row per path, with normal shocks that start at the long-run variance."""
        years = checks.whole_number("years", years, at_least=1)
        paths = checks.whole_number("paths", paths, at_least=1)
        return yearly_prices(self, years, paths, np.random.default_rng(checks.whole_number("seed", seed)))


def _persistence(fit: Garch) -> float:
    return fit.alpha + fit.gamma / 2 + fit.beta


def yearly_prices(fit: Garch, years: int, paths: int, rng: np.random.Generator) -> Floats:
    check_size(paths * (years + 1), "the GARCH paths", "Use fewer paths.")
    variance = np.full(paths, fit.omega / (1 - _persistence(fit)))
    excess, shock, total = np.zeros(paths), np.zeros(paths), np.zeros((paths, years + 1))
    for step in range(years * fit.steps_per_year):
        fresh = np.sqrt(variance) * rng.standard_normal(paths)
        excess, shock = fit.ar * excess + fit.ma * shock + fresh, fresh
        variance = fit.omega + (fit.alpha + fit.gamma * (shock < 0)) * shock**2 + fit.beta * variance
        total[:, 1 + step // fit.steps_per_year] += fit.mean + excess
    return np.exp(total.cumsum(axis=1) / 100)


def fit_garch(prices: History) -> Garch:
    """Fit a history of `prices` in two steps, at its own frequency: the mean first, then the variance of its residuals."""
    arch = import_extra("arch", "garch", "A GARCH fit")
    arima = import_extra("statsmodels.tsa.arima.model", "garch", "A GARCH fit")
    series = prices.prices()
    returns = 100 * np.diff(np.log(series.to_numpy()))
    if len(returns) < _FEWEST_RETURNS:
        raise InputError(
            f"{prices.source} has {len(returns)} returns; a GARCH fit needs {_FEWEST_RETURNS} or more."
        )
    # The optimisers stop at their starting values unless the returns vary by about 1.
    if (scale := float(returns.std())) < 1e-9:
        raise InputError(f"{prices.source} has the same return on every date; choose a column of prices.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about starting values; convergence is checked below
        mean = arima.ARIMA(returns / scale, order=(1, 0, 1)).fit(method_kwargs={"maxiter": 500})
        model = arch.arch_model(mean.resid, mean="Zero", p=1, o=1, q=1, rescale=False)
        variance = model.fit(disp="off", show_warning=False, options={"maxiter": 500})
    has_moved = not np.allclose(variance.params, model.volatility.starting_values(mean.resid), rtol=1e-6)
    if variance.convergence_flag or not (has_moved and mean.mle_retvals["converged"]):
        raise SolveError(f"the GARCH fit to {prices.describe()} did not converge; try other dates.")
    steps = round(len(returns) * 365.25 / (series.index[-1] - series.index[0]).days)
    level, ar, ma = map(float, mean.params[:3])
    omega, alpha, gamma, beta = map(float, variance.params)
    return Garch(scale * level, ar, ma, scale**2 * omega, alpha, gamma, beta, max(steps, 1))
