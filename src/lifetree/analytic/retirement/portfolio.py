"""Mixes of an annuity and a tontine (Chen, Rach and Sehner, 2020).

The best one separates: each time has its own best mix, and one constant then meets the budget. A loading
on a leg's variance ties the times together, and is then replaced by its tangent until that settles.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy.special import logsumexp, softmax

from lifetree import checks
from lifetree.analytic.retirement.basis import LONGEST_HORIZON, Basis
from lifetree.analytic.retirement.curves import Curves, Grid
from lifetree.analytic.retirement.design import Design, Product, check_share, maximise
from lifetree.analytic.retirement.margin import RiskMargin
from lifetree.analytic.retirement.streams import (
    Shape,
    Streams,
    bought,
    optimal_annuity,
    optimal_level,
    optimal_tontine,
    stream_design,
)
from lifetree.checks import Floats, Ints
from lifetree.errors import InputError

_MOST_ROUNDS, _SETTLED_GAP, _NOTABLE_GAP = 80, 1e-6, 1e-4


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
            if not basis.loadings.is_proportional:
                raise InputError(
                    "is a fraction of the fair price; remove it or `loadings.principle`.",
                    "critical_loading_horizon",
                )
            figures["critical_loading"] = _critical_loading(
                basis, min(self.critical_loading_horizon, grid.end)
            )
        if basis.loadings.is_proportional:
            return stream_design(_best_streams, grid, margin, **figures)
        shape, gap = _best_under_principle(grid)
        notes = [f"its mix is proven only to within {gap:.2%} of the best certainty equivalent."] * (
            gap > _NOTABLE_GAP
        )
        return replace(stream_design(shape, grid, margin), notes=notes)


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
    return _best_at_prices(curves, curves.log_annuity_price, curves.log_tontine_price)


def _best_under_principle(grid: Grid) -> tuple[Shape, float]:
    """The best shape when each leg costs its mean present value Y plus a loading times Var(Y) or its root; and the gap.

    The generalised conditional gradient method. That price is convex, so its tangent at any payouts lies below it. At
    time t the tangent adds the fraction

        2 loading (E[Y | the leg runs at t] - E[Y])   for the variance, and half of that over the root of Var(Y) else

    to the fair price. The best payouts at those prices bound the optimum, and the point of the tangent moves towards
    them by a step that is halved whenever the bound gets worse. `logs` has the shape (legs, times).
    """
    basis, lasting = grid.basis, np.array([grid.log_pricing_survival, grid.log_pool_survival])
    loadings, of_variance = (
        np.array([basis.loadings.annuity, basis.loadings.tontine]),
        basis.loadings.principle == "variance",
    )
    best: tuple[float, Shape] = 0.0, optimal_annuity
    alone = [Streams.for_premium(each, grid).logs(grid) for each in (optimal_annuity, optimal_tontine)]
    logs = np.array([alone[0][0], alone[1][1]]) - np.log(2)
    bound, last_bound, step = np.inf, np.inf, 0.5
    for _ in range(_MOST_ROUNDS):
        variances = np.array([grid.moments(*leg)[1] for leg in zip(logs, lasting, strict=True)])
        slopes = 2 * loadings if of_variance else loadings / np.maximum(np.sqrt(variances), 1e-300)
        surcharges = np.log1p(slopes[:, None] * _gain_from_lasting(grid, logs, lasting))
        shape = _with_surcharges(grid, surcharges)
        wanted, scaled = np.array(shape(grid)), bought(shape, grid)
        worth = scaled.certainty_equivalent or 0.0
        best = max(best, (worth, shape), key=lambda each: each[0])
        budget = basis.premium + of_variance * loadings @ variances  # the tangent does not pass through 0
        log_scale = np.log(budget) - logsumexp(grid.log_discounts + wanted + lasting + surcharges)
        relaxed = Design(Streams(shape, log_scale), grid).certainty_equivalent or 0.0
        step, last_bound, bound = (
            step / 2 if relaxed > last_bound else min(1.2 * step, 0.5),
            relaxed,
            min(bound, relaxed),
        )
        if bound <= (1 + _SETTLED_GAP) * best[0]:
            break
        logs = np.logaddexp(logs + np.log1p(-step), wanted + log_scale + np.log(step))
    return best[1], max(bound / best[0] - 1, 0.0) if best[0] else 0.0


def _gain_from_lasting(grid: Grid, logs: Floats, lasting: Floats) -> Floats:
    """By leg and time, what its mean present value rises by once it is known to run until then."""
    with np.errstate(invalid="ignore"):
        paid = grid.log_discounts + logs
        missed = np.exp(paid) * -np.expm1(np.minimum(lasting, 0))
        later = np.logaddexp.accumulate((paid + lasting)[:, ::-1], axis=1)[:, ::-1]
        # Each node's own weight is in both sums, and counts once.
        gain = np.cumsum(missed, axis=1) + np.exp(later - lasting) - np.exp(later) - missed
    return np.nan_to_num(gain, posinf=0).clip(0)


def _with_surcharges(grid: Grid, surcharges: Floats) -> Shape:
    @lru_cache(maxsize=2)
    def shape(curves: Curves) -> tuple[Floats, Floats]:
        annuity, tontine = (np.interp(curves.times, grid.times, each) for each in surcharges)
        return _best_at_prices(
            curves, curves.log_pricing_survival + annuity, curves.log_pool_survival + tontine
        )

    return shape


def _best_at_prices(curves: Curves, log_price: Floats, log_tontine_price: Floats) -> tuple[Floats, Floats]:
    with np.errstate(invalid="ignore"):
        # The tontine payout that costs as much as annuity income of 1; any will do once all are dead.
        exchange = np.nan_to_num(log_price - log_tontine_price)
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
