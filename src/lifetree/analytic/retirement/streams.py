"""Payouts made of an annuity income and a tontine payout, and the rule that makes them optimal."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from lifetree.analytic.retirement.basis import Loadings
from lifetree.analytic.retirement.curves import Curves, Grid
from lifetree.analytic.retirement.design import Design, PoolPayout
from lifetree.analytic.retirement.margin import RiskMargin
from lifetree.checks import Floats

# The logarithms of the annuity income and the tontine payout at each time, up to one constant.
Shape = Callable[[Curves], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Streams(PoolPayout):
    """A survivor gets the annuity income, and her share of the tontine payout."""

    shape: Shape
    log_scale: float

    @classmethod
    def for_premium(cls, shape: Shape, grid: Grid) -> Streams:
        annuity, tontine = shape(grid)
        outlay = np.logaddexp(annuity + grid.log_annuity_price, tontine + grid.log_tontine_price)
        fair = cls(shape, np.log(grid.basis.premium) - logsumexp(grid.log_discounts + outlay))
        loadings, premium = grid.basis.loadings, grid.basis.premium
        if loadings.is_proportional:
            return fair
        # At a scale s, the price is s * premium, and s or its square times the charge at a scale of 1.
        charge = sum(_prices(loadings, fair.moments(grid))) / premium - 1
        scale = 2 / (1 + np.sqrt(1 + 4 * charge)) if loadings.principle == "variance" else 1 / (1 + charge)
        return cls(shape, fair.log_scale + np.log(scale))

    def moments(self, grid: Grid) -> list[tuple[float, float]]:
        """The mean and the variance of each leg's present value to the insurer, for one contract."""
        return list(map(grid.moments, self.logs(grid), (grid.log_pricing_survival, grid.log_pool_survival)))

    def logs(self, curves: Curves) -> tuple[Floats, Floats]:
        annuity, tontine = self.shape(curves)
        return annuity + self.log_scale, tontine + self.log_scale

    def schedule(self, curves: Curves) -> dict[str, Floats]:
        annuity, tontine = np.exp(self.logs(curves))
        return {"annuity_income": annuity, "tontine_payout": tontine}

    def log_income(self, schedule: Mapping[str, Floats], shares: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(schedule["annuity_income"][:, None] + schedule["tontine_payout"][:, None] * shares)

    def log_sure_income(self, curves: Curves) -> Floats:
        # Not through the schedule: the amounts underflow at ages where their utility can still count.
        annuity, tontine = self.logs(curves)
        if np.isneginf(tontine).all():
            return annuity
        if (np.isneginf(annuity) | np.isneginf(tontine)).all():
            return np.maximum(annuity, tontine + curves.log_pooled_worth)
        log_shares = np.log(curves.expected_survivors.shares)
        return curves.log_sure_amount(np.logaddexp(annuity[:, None], tontine[:, None] + log_shares))

    def value(self, grid: Grid, log_annuity_worth: Floats, log_tontine_worth: Floats) -> float:
        """The present value, given what a unit of each stream is worth at each time."""
        annuity, tontine = self.logs(grid)
        return grid.present_value(np.logaddexp(annuity + log_annuity_worth, tontine + log_tontine_worth))


def _prices(loadings: Loadings, moments: list[tuple[float, float]]) -> list[float]:
    """Of the annuity leg and the tontine leg, from the mean and the variance of each."""
    prices = []
    for loading, (mean, variance) in zip((loadings.annuity, loadings.tontine), moments, strict=True):
        measures = {"expected_value": mean, "variance": variance, "standard_deviation": variance**0.5}
        prices.append(mean + loading * measures[loadings.principle])
    return prices


def nothing(curves: Curves) -> Floats:
    """The logarithm of a stream that is not used."""
    return np.full(len(curves.times), -np.inf)


def optimal_level(curves: Curves, log_price: Floats, log_worth: Floats | float = 0.0) -> Floats:
    """How many units to buy for each time, if one costs `log_price` and is worth the sure `log_worth`."""
    basis = curves.basis
    aversion = basis.preferences.risk_aversion
    patience = (basis.force_of_interest - basis.preferences.time_preference) * curves.times
    with np.errstate(invalid="ignore"):
        level = (patience + curves.log_own_survival + (1 - aversion) * log_worth - log_price) / aversion
    return np.where(np.isneginf(curves.log_own_survival), -np.inf, level)


def optimal_annuity(curves: Curves) -> tuple[Floats, Floats]:
    return optimal_level(curves, curves.log_annuity_price), nothing(curves)


def optimal_tontine(curves: Curves) -> tuple[Floats, Floats]:
    return nothing(curves), optimal_level(curves, curves.log_tontine_price, curves.log_pooled_worth)


def bought(shape: Shape, grid: Grid) -> Design:
    """The shape at the level that the premium buys, without further figures."""
    return Design(Streams.for_premium(shape, grid), grid)


class CapitalCost:
    """The risk margins of shapes on one grid. By convention they are set without loadings."""

    def __init__(self, margin: RiskMargin, grid: Grid) -> None:
        self._grid = replace(grid, basis=replace(grid.basis, loadings=Loadings()))
        self._charges = margin.charges(self._grid)
        self._annuity_worth = bought(optimal_annuity, self._grid).certainty_equivalent

    def figures(self, shape: Shape) -> dict[str, float]:
        streams = Streams.for_premium(shape, self._grid)
        margin = float(np.sum(np.exp(streams.logs(self._grid)) * self._charges))
        worth = Design(streams, self._grid).certainty_equivalent
        ratio = self._annuity_worth / worth if worth and self._annuity_worth else np.nan
        return {
            "risk_margin": margin,
            "scaled_risk_margin": ratio * margin,
            "equivalent_gross_premium": ratio * (self._grid.basis.premium + margin),
        }


def stream_design(shape: Shape, grid: Grid, margin: RiskMargin | None, **figures: object) -> Design:
    """The design of a shape, with the figures that every such product has after its own `figures`."""
    streams, basis = Streams.for_premium(shape, grid), grid.basis
    moments = streams.moments(grid)
    (annuity, annuity_variance), (tontine, tontine_variance) = moments
    own, logs = grid.log_own_survival, streams.logs(grid)
    perceived = own + np.logaddexp(logs[0], logs[1] + grid.expected_survivors.log_moment(1))
    figures |= {
        "annuity_share": _prices(basis.loadings, moments)[0] / basis.premium,
        "safety_loading": (annuity + tontine)
        / streams.value(grid, grid.log_survival(), grid.log_anyone_alive())
        - 1,
        "perceived_premium": grid.present_value(perceived) / basis.premium
        if grid.has_settled(perceived)
        else None,
        "annuity_value": annuity,
        "annuity_deviation": annuity_variance**0.5,
        "tontine_value": tontine,
        "tontine_deviation": tontine_variance**0.5,
    }
    if margin:
        figures |= CapitalCost(margin, grid).figures(shape)
    return Design(streams, grid, figures)
