"""Mixes of an annuity and a tontine (Chen, Rach and Sehner, 2020).

The best one separates: each time has its own best mix, and one constant then meets the budget.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy.special import softmax

from lifetree import checks
from lifetree.analytic.retirement.basis import LONGEST_HORIZON, Basis
from lifetree.analytic.retirement.curves import Curves, Grid
from lifetree.analytic.retirement.design import Design, Product, check_share, maximise
from lifetree.analytic.retirement.margin import RiskMargin
from lifetree.analytic.retirement.streams import (
    Streams,
    bought,
    optimal_annuity,
    optimal_level,
    optimal_tontine,
    stream_design,
)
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
        basis.loadings.require_proportional()
        grid, figures = Grid.over_life(basis), {}
        if self.critical_loading_horizon is not None:
            figures["critical_loading"] = _critical_loading(
                basis, min(self.critical_loading_horizon, grid.end)
            )
        return stream_design(_best_streams, grid, margin, **figures)


@dataclass(frozen=True)
class FixedSplit(Product):
    """`annuity_weight` of the best annuity and the rest of the best tontine, at every age; "best" optimises it."""

    annuity_weight: float | str = "best"

    def __post_init__(self) -> None:
        check_share("annuity_weight", self.annuity_weight)

    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        grid, weight = Grid.over_life(basis), self.annuity_weight
        legs = Streams.for_premium(optimal_annuity, grid), Streams.for_premium(optimal_tontine, grid)
        if isinstance(weight, str):
            weight = maximise(
                lambda trial: bought(partial(_split, trial, *legs), grid).certainty_equivalent or 0.0,
                np.linspace(0, 1, 11),
            )
        return stream_design(partial(_split, weight, *legs), grid, margin, annuity_weight=weight)


def _split(weight: float, annuity: Streams, tontine: Streams, curves: Curves) -> tuple[Floats, Floats]:
    with np.errstate(divide="ignore"):
        return np.log(weight) + annuity.logs(curves)[0], np.log1p(-weight) + tontine.logs(curves)[1]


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
