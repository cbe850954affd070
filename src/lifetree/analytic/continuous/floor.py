"""The best payoff above a floor, for one investor or many (Chen, Nguyen and Rach 2019).

The payoff is max(target, floor). Both are sums of powers of the kernel, so between their crossings
every price is in closed form. A state is a log kernel.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr

from lifetree.analytic.continuous.members import Member, Scheme, column, planned_log_scales
from lifetree.analytic.continuous.power_sum import PowerSum, log_amounts
from lifetree.analytic.continuous.quadrature import normal_certainty_equivalents
from lifetree.checks import Floats
from lifetree.errors import InputError, SolveError
from lifetree.markets.kernels import Factor, LognormalMarket

_ROUNDING = 1e-12
_BUDGET_TOLERANCE = 1e-8
_LARGEST_LOG = 600.0


@dataclass(frozen=True, eq=False)
class Payoff:
    """max(target, floor). `pieces` cut the states at the crossings: (low, high, whether the floor binds)."""

    target: PowerSum
    floor: PowerSum
    pieces: Sequence[tuple[float, float, bool]]

    def value(self, states: Floats, mean: Floats | float, deviation: float) -> tuple[Floats, Floats]:
        """The price and minus its derivative by the state, given the law of the state's remaining move."""
        price, slope = np.zeros(len(states)), np.zeros(len(states))
        for low, high, binds in self.pieces:
            part = self.floor if binds else self.target
            powers = 1 - part.slopes[:, None]
            centres = states + mean + powers * deviation**2
            logs = part.log_terms(states) + powers * mean + (powers * deviation) ** 2 / 2
            terms = np.exp(np.minimum(logs + _log_mass(low, high, centres, deviation), _LARGEST_LOG))
            price += terms.sum(axis=0)
            slope += part.slopes @ terms
        return price, slope

    def log_bonus(self, states: Floats) -> Floats:
        target, floor = self.target.log_at(states), self.floor.log_at(states)
        with np.errstate(invalid="ignore"):
            return target + log_amounts(-np.expm1(np.fmin(floor - target, 0)))


class FloorFund:
    """Members who invest together under the sum of their floors. It is solved on first use.

    `claims` adds a payoff that follows the market to the floor of each, in place of a flexible part.
    """

    def __init__(
        self,
        members: Sequence[Member],
        scheme: Scheme,
        market: LognormalMarket,
        claims: PowerSum | None = None,
    ) -> None:
        if not isinstance(market, LognormalMarket):
            raise InputError("must be a Black-Scholes or a Vasicek market for a hard floor.", "market")
        self.market, self.term, self.law = market, scheme.term, market.law(scheme.term)
        self.contributions = column(members, "contribution")
        self.risk_aversions = column(members, "risk_aversion")
        self.invested = (1 - scheme.fee) * self.contributions
        self.guarantees = np.array([member.guaranteed_amount(scheme) for member in members], dtype=float)
        fixed, slopes = column(members, "fixed_share"), 1 / self.risk_aversions
        log_prices = market.log_moment(1 - slopes, self.term)
        self._fixed = fixed * self.guarantees
        self._flexible = claims or PowerSum(log_amounts((1 - fixed) * self.invested) - log_prices, slopes)
        self._alone = PowerSum(
            np.log((1 - column(members, "own_fee")) * self.contributions) - log_prices, slopes
        )
        planned, is_used = planned_log_scales(members), np.isfinite(self._flexible.log_scales)
        self._wanted = self._alone if planned is None else PowerSum(planned, slopes)
        self._floor = PowerSum(
            np.append(self._flexible.log_scales[is_used], log_amounts(self._fixed.sum())),
            np.append(self._flexible.slopes[is_used], 0),
        )
        self._steepest = max(slopes.max(), self._floor.slopes.max())
        spare = fixed * (self.invested - self.guarantees * market.bond_price(self.term))
        if claims:
            spare -= np.exp(claims.log_scales + market.log_moment(1 - claims.slopes, self.term))
        self._spare = np.where(np.abs(spare) < _ROUNDING * self.invested, 0, spare)
        self.floor_value = float(self.invested.sum() - self._spare.sum())
        if self.floor_value > (1 + _ROUNDING) * self.invested.sum():
            raise InputError(
                f"the guarantees cost {self.floor_value:,.6g} today, but only {self.invested.sum():,.6g} is "
                "invested. Lower the guarantees or the fee.",
                "members",
            )

    @cached_property
    def log_multiplier(self) -> float:
        """The log of the budget's Lagrange multiplier; infinite where the floor takes the whole budget."""
        budget = self.invested.sum()
        if self._spare.sum() <= _ROUNDING * budget:
            return math.inf

        def excess(guess: float) -> float:
            return math.log(max(self._payoff(guess).value(np.zeros(1), *self.law)[0][0] / budget, 1e-300))

        direction = 1.0 if excess(0.0) > 0 else -1.0
        for near, far in pairwise(direction * (2.0 ** np.arange(24) - 1)):
            if direction * excess(far) <= 0:
                found = brentq(excess, near, far, xtol=1e-14)
                if abs(excess(found)) < _BUDGET_TOLERANCE:
                    return found
                break
        raise SolveError("No payoff was found that costs the budget. Look for an extreme risk aversion.")

    @cached_property
    def payoff(self) -> Payoff:
        return self._payoff(self.log_multiplier)

    def log_target(self, states: Floats) -> Floats:
        return self.payoff.target.log_at(states)

    def floor_at(self, states: Floats) -> Floats:
        return np.exp(self._floor.log_at(states))

    def certainty_equivalent(self, risk_aversion: float) -> float:
        """Of a fund with one member."""
        return float(self.certainty_equivalents("equal", np.array([risk_aversion], float))[0])

    @property
    def binding_probability(self) -> float:
        mean, deviation = self.law
        binding = [(low, high) for low, high, binds in self.payoff.pieces if binds]
        return float(sum(np.exp(_log_mass(*ends, np.array(mean), deviation)) for ends in binding))

    def wealth(self, time: float, states: Floats, factor: Factor = None) -> tuple[Floats, Floats]:
        """The fund's wealth and its leverage."""
        price, slope = self.payoff.value(states, *self.market.law(self.term - time, factor))
        return price, slope / price

    @property
    def subsidised(self) -> list[int]:
        """The members whose floor costs more than they invest."""
        return np.flatnonzero(self._spare < 0).tolist()

    def shares(self, rule: str) -> Floats:
        """Each member's part of the bonus."""
        if rule == "fair" and self.subsidised:
            raise InputError(
                "has a guarantee that costs more than the member invests, so the fair share of the bonus "
                "is negative. Lower the guarantee, or share by 'contribution' or 'equal'.",
                f"members.{self.subsidised[0]}",
            )
        weights = {
            "fair": self._spare,
            "contribution": self.contributions,
            "equal": np.ones_like(self._spare),
        }[rule]
        return weights / (weights.sum() or 1)

    def log_payoffs(self, shares: Floats, states: Floats) -> Floats:
        """What each member (a row) receives in each final state."""
        floors = np.logaddexp(log_amounts(self._fixed)[:, None], self._flexible.log_terms(states))
        return np.logaddexp(floors, log_amounts(shares)[:, None] + self.payoff.log_bonus(states))

    def certainty_equivalents(self, rule: str, risk_aversions: Floats | None = None) -> Floats:
        """Each member's, at the member's own risk aversion unless others are given."""
        shares, pieces = self.shares(rule), self.payoff.pieces
        aversions = self.risk_aversions if risk_aversions is None else risk_aversions
        # However unlikely, a payoff of nothing has a utility of minus infinity.
        can_bind = any(binds for *_, binds in pieces) if self.law[1] else self.binding_probability > 0
        unprotected = (self._fixed == 0) & np.isneginf(self._flexible.log_scales)
        always_binds = all(binds for *_, binds in pieces)
        counted = ~(unprotected & (always_binds | (can_bind & (aversions >= 1))))
        equivalents = np.zeros(len(shares))
        equivalents[counted] = np.exp(
            normal_certainty_equivalents(
                lambda states: self.log_payoffs(shares, states)[counted],
                aversions[counted],
                self.law,
                self._steepest,
                [low for low, *_ in pieces[1:]],
            )
        )
        return equivalents

    def certainty_equivalents_alone(self) -> Floats:
        """What each member reaches alone, at the own fee and without a floor."""
        (mean, deviation), slopes = self.law, self._alone.slopes
        return np.exp(self._alone.log_scales - slopes * (mean + (1 - slopes) * deviation**2 / 2))

    def _payoff(self, log_multiplier: float) -> Payoff:
        target = PowerSum(self._wanted.log_scales - log_multiplier * self._wanted.slopes, self._wanted.slopes)
        if math.isinf(log_multiplier) or np.isneginf(self._floor.log_scales).all():
            return Payoff(target, self._floor, [(-math.inf, math.inf, math.isinf(log_multiplier))])

        def lead(states: Floats) -> Floats:
            return target.log_at(states) - self._floor.log_at(states)

        states = self._scan
        binds = lead(states) <= 0
        crossings = [
            brentq(lambda state: lead(np.array([state]))[0], states[index], states[index + 1], xtol=1e-14)
            for index in np.flatnonzero(binds[:-1] != binds[1:])
        ]
        ends = enumerate(pairwise([-math.inf, *crossings, math.inf]))
        return Payoff(target, self._floor, [(*each, bool(binds[0]) != bool(n % 2)) for n, each in ends])

    @cached_property
    def _scan(self) -> Floats:
        """States between which to look for crossings. Only a flexible floor can cross more than once."""
        (mean, deviation), flexible = self.law, len(self._floor.slopes) > 1
        low = -self._steepest * deviation**2 - 8 * deviation
        high = deviation**2 + 8 * deviation
        tail = np.geomspace(0.01, 1e5, 100 if flexible else 8)
        return mean + np.unique(
            [*(low - tail), *np.linspace(low, high, 800 if flexible else 2), *(high + tail)]
        )


def _log_mass(low: float, high: float, centres: Floats, deviation: float) -> Floats:
    """The log probability of (low, high] under normal laws, accurate in both tails."""
    if deviation == 0:
        return np.where((low < centres) & (centres <= high), 0.0, -np.inf)
    start, end = (low - centres) / deviation, (high - centres) / deviation
    outer, inner = log_ndtr(np.where(start > 0, -end, start)), log_ndtr(np.where(start > 0, -start, end))
    return inner + log_amounts(-np.expm1(outer - inner))
