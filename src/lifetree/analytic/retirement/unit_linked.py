"""Tontines whose payout follows a fund (Chen, Nguyen and Sehner, 2022)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, log_softmax, ndtr, roots_legendre

from lifetree import checks
from lifetree.analytic.retirement.basis import Basis, require_an_end
from lifetree.analytic.retirement.curves import Curves, Grid, log_power_mean
from lifetree.analytic.retirement.design import Design, Payout, Product, check_share, maximise
from lifetree.analytic.retirement.guaranteed import check_growth
from lifetree.analytic.retirement.margin import RiskMargin
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import Lognormal

_NORMAL_REACH = 9.0
_NORMAL_NODES = 96
_HALVINGS = 40
_NOTHING = 1e-100  # stands for an account or a guarantee of 0, which has no logarithm
# Strata of equal width in normal scores are fine in the tails, where quantiles are asked for.
_EDGES = ndtr(np.array([-np.inf, *np.linspace(-4.5, 4.5, 300), np.inf]))
_STRATA, _STRATUM_WEIGHTS = (_EDGES[:-1] + _EDGES[1:]) / 2, np.diff(_EDGES)

Share = float | Sequence[float]


@dataclass(frozen=True)
class UnitLinked(Product):
    """The payout is the value of an account that keeps `fund_share` in the fund.

    That is "best", a number, or a list by year whose last entry holds on.
    """

    fund_share: Share | str = "best"

    def __post_init__(self) -> None:
        object.__setattr__(self, "fund_share", _checked_share(self.fund_share))

    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        grid, fund, share = _grid(basis), _fund(basis), self.fund_share
        if isinstance(share, str):
            merton = (fund.drift - basis.force_of_interest) / max(fund.volatility**2, 1e-300)
            share = float(np.clip(merton / basis.preferences.risk_aversion, 0, 1))
        start = basis.premium / grid.present_value(
            grid.log_tontine_price + basis.force_of_interest * grid.times
        )
        return Design(
            Linked(share, start), grid, {"fund_share": share, "initial_account": start}, _notes(basis, share)
        )


@dataclass(frozen=True)
class UnitLinkedGuaranteed(Product):
    """The payout is a guarantee, and `participation` in what the account exceeds it by.

    `guaranteed_fraction` of the premium buys the guarantee, which grows at the continuous rate `guarantee_growth`.
    It is a guarantee to the pool, so a survivor's part of it is still random. `fund_share` is as in UnitLinked.
    """

    participation: float
    guaranteed_fraction: float
    guarantee_growth: float = 0.0
    fund_share: Share | str = "best"

    def __post_init__(self) -> None:
        checks.number("participation", self.participation, above=0, at_most=1)
        checks.number("guaranteed_fraction", self.guaranteed_fraction, at_least=0, at_most=1)
        check_growth(self.guarantee_growth)
        object.__setattr__(self, "fund_share", _checked_share(self.fund_share))

    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        grid, share = _grid(basis), self.fund_share
        if isinstance(share, str) and self.guaranteed_fraction == 1:
            share = 0.0  # there is no account to invest
        elif isinstance(share, str):
            share = maximise(
                lambda trial: grid.certainty_equivalent(self._fair(grid, trial).log_sure_income(grid)),
                np.linspace(0, 1, 11),
            )
        payout = self._fair(grid, share)
        figures = {"fund_share": share, "initial_account": payout.start, "guarantee": payout.guarantee}
        return Design(payout, grid, figures, _notes(basis, share))

    def _fair(self, grid: Grid, share: Share) -> _LinkedAboveFloor:
        from scipy.optimize import brentq

        basis, prices = grid.basis, np.exp(grid.log_discounts + grid.log_tontine_price)
        growth, interest = (
            np.exp(rate * grid.times) for rate in (self.guarantee_growth, basis.force_of_interest)
        )
        guarantee = self.guaranteed_fraction * basis.premium / float(prices @ growth)
        floor, spread = guarantee * growth, _spread(grid, share)
        for_calls = (1 - self.guaranteed_fraction) * basis.premium / self.participation

        def overspend(start: float) -> float:
            return float(prices @ _mean_excess(start * interest, floor, spread)) - for_calls

        # A call is worth less than the account, and more than the account less the guarantee.
        low, high = np.array([for_calls / 2, 2 * (for_calls + basis.premium)]) / (prices @ interest)
        start = brentq(overspend, low, high, xtol=1e-13 * low) if for_calls else 0.0
        return _LinkedAboveFloor(share, start, guarantee, self)


@dataclass(frozen=True)
class Linked(Payout):
    """The pool gets the value of an account."""

    share: Share
    start: float

    def log_sure_income(self, curves: Curves) -> Floats:
        return curves.log_pooled_worth + self._log_sure_payout(curves)

    def income_quantiles(self, curves: Curves, levels: Sequence[float]) -> Floats:
        """By bisection on the account's normal law, mixed over strata of the number alive."""
        shares, wanted = curves.expected_survivors.share_quantiles(_STRATA)[:, None], np.asarray(levels)
        ends = self._log_payout(curves, np.array([-_NORMAL_REACH, _NORMAL_REACH])) + np.log(
            shares[:, 0, [0, -1]]
        )
        low, high = (np.repeat(ends[:, [side]], len(wanted), axis=1) for side in (0, 1))
        median, spread = self._log_median(curves)[:, None, None], _spread(curves, self.share)[:, None, None]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            account = self._log_account(curves, np.exp(middle)[..., None] / shares)
            is_enough = ndtr((account - median) / spread) @ _STRATUM_WEIGHTS >= wanted
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        return np.exp(high)

    def mean_income(self, curves: Curves) -> Floats:
        mean = np.exp(self._log_median(curves) + _spread(curves, self.share) ** 2 / 2)
        return self._mean_payout(curves, mean) * np.exp(curves.expected_survivors.log_moment(1))

    def payouts_on_paths(self, curves: Curves, paths: int, random: np.random.Generator) -> Iterator[Floats]:
        """At each time in turn, in the real world."""
        logs, steps = np.zeros(paths), np.sqrt(np.diff(_spread(curves, self.share) ** 2, prepend=0))
        for time, median, step in zip(curves.times, self._log_median(curves), steps, strict=True):
            logs += step * random.standard_normal(paths)
            yield self._payout(time, np.exp(median + logs))

    def _payout(self, times: Any, account: Floats) -> Floats:
        return account

    def _log_account(self, curves: Curves, payout: Floats) -> Floats:
        """The highest at which no more than `payout` is paid."""
        return np.log(payout)

    def _mean_payout(self, curves: Curves, mean_account: Floats) -> Floats:
        return mean_account

    def _log_median(self, curves: Curves) -> Floats:
        rate = curves.basis.force_of_interest
        excess = (_fund(curves.basis).drift - rate) * _integral(np.atleast_1d(self.share), curves.times)
        return (
            np.log(max(self.start, _NOTHING))
            + rate * curves.times
            + excess
            - _spread(curves, self.share) ** 2 / 2
        )

    def _log_payout(self, curves: Curves, scores: Floats) -> Floats:
        """A row per time, a column per standard normal score."""
        account = np.exp(self._log_median(curves)[:, None] + _spread(curves, self.share)[:, None] * scores)
        return np.log(self._payout(curves.times[:, None], account))

    def _log_sure_payout(self, curves: Curves) -> Floats:
        power = 1 - curves.basis.preferences.risk_aversion
        return self._log_median(curves) + power * _spread(curves, self.share) ** 2 / 2


@dataclass(frozen=True)
class _LinkedAboveFloor(Linked):
    guarantee: float
    terms: UnitLinkedGuaranteed

    def schedule(self, curves: Curves) -> dict[str, Floats]:
        return {"guarantee": self._floor(curves.times)}

    def _floor(self, times: Any) -> Floats:
        return self.guarantee * np.exp(self.terms.guarantee_growth * times)

    def _payout(self, times: Any, account: Floats) -> Floats:
        return self._floor(times) + self.terms.participation * np.maximum(account - self._floor(times), 0)

    def _log_account(self, curves: Curves, payout: Floats) -> Floats:
        floor = self._floor(curves.times)[:, None, None]
        return np.where(
            payout < floor, -np.inf, np.log(floor + np.maximum(payout - floor, 0) / self.terms.participation)
        )

    def _mean_payout(self, curves: Curves, mean_account: Floats) -> Floats:
        floor = self._floor(curves.times)
        return floor + self.terms.participation * _mean_excess(
            mean_account, floor, _spread(curves, self.share)
        )

    def _log_sure_payout(self, curves: Curves) -> Floats:
        power, spread = 1 - curves.basis.preferences.risk_aversion, _spread(curves, self.share)[:, None]
        log_floor = np.log(np.maximum(self._floor(curves.times), _NOTHING))[:, None]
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


def _mean_excess(mean: Floats, floor: Floats, spread: Floats) -> Floats:
    """Of a lognormal amount over a floor."""
    score = np.log(mean / np.maximum(floor, _NOTHING)) / spread + spread / 2
    return mean * ndtr(score) - floor * ndtr(score - spread)


def _notes(basis: Basis, share: Share) -> list[str]:
    fund = _fund(basis)
    if fund.volatility or fund.drift == basis.force_of_interest or not np.any(share):
        return []
    return [
        "the fund has no risk, yet earns other than the rate at which it is priced. That is an arbitrage, and only a limit."
    ]


def _checked_share(share: Share | str) -> Share | str:
    if isinstance(share, str) or not isinstance(share, Iterable):
        check_share("fund_share", share)
        return share
    return checks.numbers("fund_share", share, at_least=0, at_most=1)


def _grid(basis: Basis) -> Grid:
    basis.loadings.require_proportional()
    require_an_end(basis)
    return Grid.over_life(basis)


def _integral(by_year: Floats, times: Floats) -> Floats:
    """From 0, of what is constant within each year and keeps its last value."""
    year = np.minimum(times.astype(int), len(by_year) - 1)
    return np.append(0, np.cumsum(by_year))[year] + by_year[year] * (times - year)


def _fund(basis: Basis) -> Lognormal:
    if basis.fund is None:
        raise InputError("needs a fund. Give the market a lognormal `fund` with its drift and volatility.")
    return basis.fund


def _spread(curves: Curves, share: Share) -> Floats:
    """The standard deviation of the log account, kept above 0 so that the formulas reach their limits."""
    return np.maximum(
        _fund(curves.basis).volatility * np.sqrt(_integral(np.atleast_1d(share) ** 2, curves.times)), 1e-12
    )
