"""The best mix of an annuity and a tontine at every age (Chen, Rach and Sehner, 2020).

The problem separates: each time has its own best mix, and one constant then meets the budget.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import softmax

from lifetree import checks
from lifetree.analytic.retirement.basis import LONGEST_HORIZON, Basis
from lifetree.analytic.retirement.curves import Curves, Grid
from lifetree.analytic.retirement.design import Design, Product
from lifetree.analytic.retirement.margin import RiskMargin
from lifetree.analytic.retirement.search import maximise
from lifetree.analytic.retirement.streams import optimal_level, stream_design
from lifetree.checks import Floats, Ints


@dataclass(frozen=True)
class Portfolio(Product):
    """Annuity income and tontine payout, both free at every age.

    With `critical_loading_horizon`, also finds the least annuity loading at which no annuity is bought
    for that many years. It needs a horizon because extreme ages raise it without being of any worth.
    """

    critical_loading_horizon: float | None = None

    def __post_init__(self) -> None:
        if (years := self.critical_loading_horizon) is not None:
            checks.number("critical_loading_horizon", years, above=0, at_most=LONGEST_HORIZON)

    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        grid, figures = Grid.over_life(basis), {}
        if self.critical_loading_horizon is not None:
            figures["critical_loading"] = _critical_loading(
                basis, min(self.critical_loading_horizon, grid.end)
            )
        return stream_design(_best_streams, grid, margin, **figures)


# A design asks for its shape on one grid many times.
@lru_cache(maxsize=2)
def _best_streams(curves: Curves) -> tuple[Floats, Floats]:
    log_price = curves.log_annuity_price
    with np.errstate(invalid="ignore"):
        # The tontine payout that costs as much as annuity income of 1; any will do once all are dead.
        exchange = np.nan_to_num(log_price - curves.log_tontine_price)
    pooled = np.exp(exchange)[:, None] * curves.expected_survivors.shares
    mix = _best_mix(
        pooled, curves.expected_survivors.log_probabilities, curves.basis.preferences.risk_aversion
    )
    worth = curves.log_sure_amount(np.log(mix[:, None] + (1 - mix[:, None]) * pooled))
    level = optimal_level(curves, log_price, worth)
    with np.errstate(divide="ignore"):
        return level + np.log(mix), level + np.log1p(-mix) + exchange


def _best_mix(pooled: Floats, log_probabilities: Floats, aversion: float) -> Floats:
    """For each row, the weight on a sure 1 against the incomes `pooled` that maximises expected utility."""
    from scipy.optimize.elementwise import find_root

    def gain(mix: Floats, rows: Ints) -> Floats:
        """The slope of expected utility over the mean marginal utility, which cannot overflow."""
        incomes = mix[:, None] + (1 - mix[:, None]) * pooled[rows]
        weights = softmax(log_probabilities[rows] - aversion * np.log(incomes), axis=-1)
        return np.sum(weights * (1 - pooled[rows]), axis=-1)

    rows = np.arange(len(pooled))
    # At equal prices the slope at 1 is zero, but for the error of the quadrature.
    mix = (gain(np.ones(len(rows)), rows) > -1e-7).astype(float)
    inner = rows[(mix == 0) & (gain(mix, rows) > 0)]
    if inner.size:
        mix[inner] = find_root(gain, (0.0, 1.0), args=(inner,), tolerances={"xatol": 1e-10}).x
    return mix


def _critical_loading(basis: Basis, horizon: float) -> float:
    aversion = basis.preferences.risk_aversion

    def loading(years: float) -> float:
        """The annuity loading at which the first unit of annuity is just not worth buying."""
        curves = Curves(basis, np.array([years]))
        alive = curves.expected_survivors
        if np.isneginf(curves.log_own_survival[0]):
            return -1.0
        relative_worth = alive.log_moment(-aversion) - alive.log_moment(1 - aversion)
        return float(np.expm1(relative_worth + curves.log_tontine_price - curves.log_pricing_survival)[0])

    return loading(maximise(loading, np.linspace(0, horizon, int(horizon) + 2)))
