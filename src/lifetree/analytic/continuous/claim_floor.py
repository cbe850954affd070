"""The best payoff of one investor above any claim on the funds of a Black-Scholes market.

It is max(target, guarantee), as for a sure floor (Hochreiter, Pflug and Paulsen). The target is a power of the kernel,
and the kernel a product of powers of the funds. Prices and utilities are then means over the funds' log growth, which a
Sobol rule integrates. Arrays of log growth have a row for each fund.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache, cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtri, softmax

from lifetree.analytic.continuous.power_sum import log_amounts
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.kernels import BlackScholes, Factor

FundClaim = Callable[[Mapping[str, Floats]], Floats]
_POINTS, _HEDGE_POINTS, _FEW_STATES = 2**17, 2**12, 20  # a plot of many states needs fewer digits
_WIDENING = 1.5  # of the normal law that is sampled, since prices and utilities both weigh its tails
_BUMP = 0.01  # of a log price, for the hedge


class Funds:
    """Their joint law, and the kernel as a function of them."""

    def __init__(self, market: BlackScholes) -> None:
        assert market.fund
        funds = {"fund": market.fund, **market.other_funds}
        drifts, volatilities = np.transpose([(each.drift, each.volatility) for each in funds.values()])
        self.market, self.names = market, list(funds)
        self.root = volatilities[:, None] * np.linalg.cholesky(market.fund_correlation)
        self.real_trend, self.priced_trend = (
            each - volatilities**2 / 2 for each in (drifts, market.force_of_interest)
        )
        self.growth_optimal = np.array(list(market.positions(np.ones(1), 0).values()))[:, 0]

    def outcomes(self, trend: Floats, years: float, points: int = _POINTS) -> tuple[Floats, Floats]:
        """The log growth over `years` at the points of the rule, and their weights."""
        scores, weights = _rule(len(trend), points)
        return trend[:, None] * years + math.sqrt(years) * self.root @ scores, weights

    def log_kernel(self, time: float, log_growth: Floats) -> Floats:
        return self.market.law(time)[0] - self.growth_optimal @ (log_growth - self.real_trend[:, None] * time)

    def likeliest(self, time: float, states: Floats) -> Floats:
        """The mean log growth, given the log kernel."""
        covariance = self.root @ self.root.T @ self.growth_optimal
        slopes = covariance / max(float(self.growth_optimal @ covariance), 1e-300)
        return self.real_trend[:, None] * time - slopes[:, None] * (states - self.market.law(time)[0])

    def amounts(self, claim: FundClaim, log_growth: Floats) -> Floats:
        try:
            amounts = np.broadcast_to(
                np.asarray(claim(dict(zip(self.names, np.exp(log_growth), strict=True))), float),
                log_growth.shape[1],
            )
        except KeyError as error:
            raise InputError(
                f"names {error}, which is no fund. The market has: {', '.join(self.names)}."
            ) from None
        except ValueError as error:
            raise InputError(
                f"must give an amount for each entry of the funds' arrays of growth ({error})."
            ) from None
        if not (np.isfinite(amounts) & (amounts >= 0)).all():
            raise InputError(
                "gives an amount that is negative or not finite; make it 0 or more in every market."
            )
        return amounts

    def price(self, claim: FundClaim, years: float) -> float:
        log_growth, weights = self.outcomes(self.priced_trend, years)
        return float(self.market.bond_price(years) * weights @ self.amounts(claim, log_growth))


@cache
def _rule(dimensions: int, points: int) -> tuple[Floats, Floats]:
    """Scores of shape (dimensions, points), with weights that make them standard normal."""
    from scipy.stats import qmc

    scores = _WIDENING * ndtri(qmc.Sobol(dimensions, scramble=False).random(points).T + 0.5 / points)
    return scores, softmax((scores**2).sum(axis=0) * (_WIDENING**-2 - 1) / 2)


class ClaimFloorFund:
    """`wealth` is invested for `term` years, and must end at or above the `claim`, which it can pay for.

    It answers as a FloorFund of one member does. Its `factor` is the funds' log growth so far; without that, they are
    where the kernel makes likeliest.
    """

    def __init__(
        self, wealth: float, risk_aversion: float, claim: FundClaim, funds: Funds, term: float
    ) -> None:
        self.funds, self.market, self.term, self.law = funds, funds.market, term, funds.market.law(term)
        self._budget, self._risk_aversion, self._claim = wealth, risk_aversion, claim
        self._log_scale_alone = math.log(wealth) - float(self.market.log_moment(1 - 1 / risk_aversion, term))

    @cached_property
    def log_multiplier(self) -> float:
        """That of the budget, which is 0 without a guarantee."""
        log_growth, weights = self.funds.outcomes(self.funds.priced_trend, self.term)
        alone = np.exp(self._log_target(self.funds.log_kernel(self.term, log_growth), 0.0))
        floor, discount = self.funds.amounts(self._claim, log_growth), self.market.bond_price(self.term)

        def excess(share: float) -> float:
            """The target is this share of the payoff without a guarantee, whose price is known exactly."""
            return (share - 1) * self._budget + discount * weights @ np.maximum(floor - share * alone, 0)

        return -self._risk_aversion * math.log(brentq(excess, 0, 1, xtol=1e-300, rtol=1e-14))

    def log_target(self, states: Floats) -> Floats:
        return self._log_target(states, self.log_multiplier)

    def floor_at(self, states: Floats) -> Floats:
        return self.funds.amounts(self._claim, self.funds.likeliest(self.term, states))

    @property
    def binding_probability(self) -> float:
        target, floor, weights = self._real_logs
        return float(weights @ (floor >= target))

    def certainty_equivalent(self, risk_aversion: float) -> float:
        target, floor, weights = self._real_logs
        logs, power = np.maximum(target, floor), 1 - risk_aversion
        return math.exp(logsumexp(power * logs, b=weights) / power if abs(power) > 1e-9 else weights @ logs)

    def wealth(self, time: float, states: Floats, factor: Factor = None) -> tuple[Floats, Floats]:
        """Its wealth, and by fund the fractions of that which are in each: the slopes of its log in their log prices."""
        now = self.funds.likeliest(time, states) if factor is None else np.asarray(factor)
        bumps = _BUMP * np.eye(len(now))[:, :, None]
        points = _HEDGE_POINTS if len(states) > _FEW_STATES else _POINTS
        wealth = self._value(time, now, points)
        slopes = [
            self._value(time, now + bump, points) - self._value(time, now - bump, points) for bump in bumps
        ]
        return wealth, np.array(slopes) / (2 * math.sinh(_BUMP) * wealth)

    def _value(self, time: float, now: Floats, points: int) -> Floats:
        """For each column of `now`: the target's price in closed form, and that of what the guarantee adds."""
        left = self.term - time
        moves, weights = self.funds.outcomes(self.funds.priced_trend, left, points if left else 1)
        added = []
        for start in now.T:
            log_growth = start[:, None] + moves
            target = np.exp(self.log_target(self.funds.log_kernel(self.term, log_growth)))
            added.append(weights @ np.maximum(self.funds.amounts(self._claim, log_growth) - target, 0))
        log_price = self.log_target(self.funds.log_kernel(time, now)) + self.market.log_moment(
            1 - 1 / self._risk_aversion, left
        )
        return np.exp(log_price) + self.market.bond_price(left) * np.array(added)

    def _log_target(self, states: Floats, log_multiplier: float) -> Floats:
        return self._log_scale_alone - (log_multiplier + states) / self._risk_aversion

    @cached_property
    def _real_logs(self) -> tuple[Floats, Floats, Floats]:
        log_growth, weights = self.funds.outcomes(self.funds.real_trend, self.term)
        floor = log_amounts(self.funds.amounts(self._claim, log_growth))
        return self.log_target(self.funds.log_kernel(self.term, log_growth)), floor, weights
