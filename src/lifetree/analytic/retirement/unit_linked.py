"""Tontines whose payout follows a fund (Chen, Nguyen and Sehner, 2022)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, log_softmax, ndtr, ndtri, roots_legendre

from lifetree import checks
from lifetree.analytic.retirement.basis import Basis
from lifetree.analytic.retirement.curves import Curves, Grid, log_power_mean
from lifetree.analytic.retirement.design import Design, Payout, Product
from lifetree.analytic.retirement.guaranteed import check_growth
from lifetree.analytic.retirement.margin import RiskMargin
from lifetree.analytic.retirement.search import maximise
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import Lognormal

_NORMAL_REACH = 9.0
_NORMAL_NODES = 96
_STRATA = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True)
class UnitLinked(Product):
    """The payout is the value of an account that keeps `fund_share` in the fund ("best" to optimise it)."""

    fund_share: float | str = "best"

    def __post_init__(self) -> None:
        _check_share(self.fund_share)

    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        grid, fund, share = Grid.over_life(basis), _fund(basis), self.fund_share
        if isinstance(share, str):
            merton = (fund.drift - basis.force_of_interest) / fund.volatility**2
            share = float(np.clip(merton / basis.preferences.risk_aversion, 0, 1))
        start = basis.premium / grid.present_value(
            grid.log_tontine_price + basis.force_of_interest * grid.times
        )
        return Design(_Linked(share, start), grid, {"fund_share": share, "initial_account": start})


@dataclass(frozen=True)
class UnitLinkedGuaranteed(Product):
    """The payout is a guarantee, and `participation` in what the account exceeds it by.

    `guaranteed_fraction` of the premium buys the guarantee, which grows at the continuous rate
    `guarantee_growth`. It is a guarantee to the pool, so a survivor's part of it is still random.
    """

    participation: float
    guaranteed_fraction: float
    guarantee_growth: float = 0.0
    fund_share: float | str = "best"

    def __post_init__(self) -> None:
        checks.number("participation", self.participation, above=0, at_most=1)
        checks.number("guaranteed_fraction", self.guaranteed_fraction, above=0, below=1)
        check_growth(self.guarantee_growth)
        _check_share(self.fund_share)

    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        grid, share = Grid.over_life(basis), self.fund_share
        if isinstance(share, str):
            share = maximise(
                lambda trial: grid.certainty_equivalent(self._fair(grid, trial).log_sure_income(grid)),
                np.linspace(0, 1, 11),
            )
        payout = self._fair(grid, share)
        figures = {"fund_share": share, "initial_account": payout.start, "guarantee": payout.guarantee}
        return Design(payout, grid, figures)

    def _fair(self, grid: Grid, share: float) -> _LinkedAboveFloor:
        from scipy.optimize import brentq

        basis, prices = grid.basis, np.exp(grid.log_discounts + grid.log_tontine_price)
        growth, interest = (
            np.exp(rate * grid.times) for rate in (self.guarantee_growth, basis.force_of_interest)
        )
        guarantee = self.guaranteed_fraction * basis.premium / float(prices @ growth)
        floor, spread = guarantee * growth, _spread(grid, share)
        for_calls = (1 - self.guaranteed_fraction) * basis.premium / self.participation

        def overspend(start: float) -> float:
            forward = start * interest
            score = np.log(forward / floor) / spread + spread / 2
            return float(prices @ (forward * ndtr(score) - floor * ndtr(score - spread))) - for_calls

        # A call is worth less than the account, and more than the account less the guarantee.
        low, high = np.array([for_calls / 2, 2 * (for_calls + basis.premium)]) / (prices @ interest)
        start = brentq(overspend, low, high, xtol=1e-13 * low)
        return _LinkedAboveFloor(share, start, guarantee, self)


@dataclass(frozen=True)
class _Linked(Payout):
    share: float
    start: float

    def log_sure_income(self, curves: Curves) -> Floats:
        return curves.log_pooled_worth + self._log_sure_payout(curves)

    def income_quantiles(self, curves: Curves, levels: Sequence[float]) -> Floats:
        payouts = np.exp(self._log_payout(curves, ndtri(_STRATA)))
        shares = curves.expected_survivors.share_quantiles(_STRATA)
        return np.array([np.quantile(np.outer(*pair), levels) for pair in zip(payouts, shares, strict=True)])

    def _log_median(self, curves: Curves) -> Floats:
        rate = curves.basis.force_of_interest
        drift = rate + self.share * (_fund(curves.basis).drift - rate)
        return np.log(self.start) + drift * curves.times - _spread(curves, self.share) ** 2 / 2

    def _log_payout(self, curves: Curves, scores: Floats) -> Floats:
        """A row per time, a column per standard normal score."""
        return self._log_median(curves)[:, None] + _spread(curves, self.share)[:, None] * scores

    def _log_sure_payout(self, curves: Curves) -> Floats:
        power = 1 - curves.basis.preferences.risk_aversion
        return self._log_median(curves) + power * _spread(curves, self.share) ** 2 / 2


@dataclass(frozen=True)
class _LinkedAboveFloor(_Linked):
    guarantee: float
    terms: UnitLinkedGuaranteed

    def schedule(self, curves: Curves) -> dict[str, Floats]:
        return {"guarantee": self._floor(curves)}

    def _floor(self, curves: Curves) -> Floats:
        return self.guarantee * np.exp(self.terms.guarantee_growth * curves.times)

    def _log_payout(self, curves: Curves, scores: Floats) -> Floats:
        floor, account = self._floor(curves)[:, None], np.exp(super()._log_payout(curves, scores))
        return np.log(floor + self.terms.participation * np.maximum(account - floor, 0))

    def _log_sure_payout(self, curves: Curves) -> Floats:
        power, spread = 1 - curves.basis.preferences.risk_aversion, _spread(curves, self.share)[:, None]
        log_floor = np.log(self._floor(curves))[:, None]
        kink = (log_floor - self._log_median(curves)[:, None]) / spread
        # Utility tilts the normal law by power * spread. The floor is one atom; above it all is smooth.
        low = np.clip(kink, min(power, 0) * spread - _NORMAL_REACH, max(power, 0) * spread + _NORMAL_REACH)
        high = np.maximum(max(power, 0) * spread + _NORMAL_REACH, low + 1)
        nodes, weights = roots_legendre(_NORMAL_NODES)
        scores = low + (high - low) * (nodes + 1) / 2
        log_weights = np.log((high - low) * weights / np.sqrt(8 * np.pi)) - scores**2 / 2
        return log_power_mean(
            np.hstack([log_floor, self._log_payout(curves, scores)]),
            log_softmax(np.hstack([log_ndtr(kink), log_weights]), axis=-1),
            power,
        )


def _check_share(share: float | str) -> None:
    if isinstance(share, str):
        checks.one_of("fund_share", share, ["best"])
    else:
        checks.number("fund_share", share, at_least=0, at_most=1)


def _fund(basis: Basis) -> Lognormal:
    if basis.fund is None:
        raise InputError("needs a fund. Give the market a lognormal `fund` with its drift and volatility.")
    return basis.fund


def _spread(curves: Curves, share: float) -> Floats:
    """The standard deviation of the log account, kept above 0 so that the formulas reach their limits."""
    return np.maximum(share * _fund(curves.basis).volatility * np.sqrt(curves.times), 1e-12)
