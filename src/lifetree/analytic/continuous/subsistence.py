"""A fund whose members value only what exceeds their subsistence levels (Chen, Nguyen and Rach 2019)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from lifetree.analytic.continuous.inversion import heston_certainty_equivalents
from lifetree.analytic.continuous.members import SubsistenceMember, column, planned_log_scales
from lifetree.analytic.continuous.power_sum import PowerSum
from lifetree.analytic.continuous.quadrature import normal_certainty_equivalents
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.heston import Heston
from lifetree.markets.kernels import Factor, LognormalMarket


class SubsistenceFund:
    """Bonds for the subsistence levels, and each member's own optimum for the rest."""

    def __init__(
        self, members: Sequence[SubsistenceMember], term: float, market: LognormalMarket | Heston
    ) -> None:
        if not isinstance(market, LognormalMarket | Heston):
            raise InputError("must be a Black-Scholes, a Vasicek or a Heston market.", "market")
        self.market, self.term = market, term
        self.contributions, self.levels = column(members, "contribution"), column(members, "subsistence")
        self.risk_aversions = column(members, "risk_aversion")
        self._powers = 1 - 1 / self.risk_aversions
        self._cushions = self.contributions - self.levels * market.bond_price(term)
        self._refuse_unbounded_utility()
        log_prices, planned = market.log_moment(self._powers, term), planned_log_scales(members)
        self._log_parts = (
            np.log(self._cushions) if planned is None else self._within_budget(planned + log_prices)
        )
        self._surplus = PowerSum(self._log_parts - log_prices, 1 / self.risk_aversions)

    def wealth(self, time: float, states: Floats, factor: Factor = None) -> tuple[Floats, Floats]:
        """The fund's wealth and its leverage."""
        cushions = self._cushion_values(time, states, factor)
        wealth = self.levels.sum() * self.market.bond_price(self.term - time, factor) + cushions.sum(axis=0)
        return wealth, self._surplus.slopes @ cushions / wealth

    def demands(self, market: Heston, time: float, states: Floats, factor: Factor) -> tuple[Floats, Floats]:
        """The myopic demand, which is the leverage, and the slope of log wealth in the variance, which is hedged."""
        wealth, leverage = self.wealth(time, states, factor)
        slopes = market.variance_slope(self._powers, self.term - time)
        return leverage, slopes @ self._cushion_values(time, states, factor) / wealth

    def returns(self, rule: str) -> Floats:
        """Each member's certainty-equivalent return, continuous and yearly."""
        if rule == "optimal":
            log_parts = self._log_own_optima(self._log_parts)
        else:
            weights = {"fair": self._cushions, "contribution": self.contributions}[rule]
            log_parts = np.log(weights / weights.sum()) + self._log_whole_surplus
        return self._returns(log_parts)

    def returns_alone(self) -> Floats:
        """Those of the optimal rule, unless the planner has weights of its own."""
        return self._returns(self._log_own_optima(np.log(self._cushions)))

    def _returns(self, log_parts: Floats) -> Floats:
        return np.log((self.levels + np.exp(log_parts)) / self.contributions) / self.term

    def _within_budget(self, log_values: Floats) -> Floats:
        """The log value of each member's part, given that at a multiplier of 1."""
        budget = np.log(self._cushions.sum())
        reach = self.risk_aversions.max() * (np.abs(log_values - budget).max() + np.log(len(log_values)) + 1)
        shift = brentq(
            lambda each: logsumexp(log_values - each / self.risk_aversions) - budget, -reach, reach
        )
        return log_values - shift / self.risk_aversions

    def _cushion_values(self, time: float, states: Floats, factor: Factor) -> Floats:
        growth = self.market.log_moment(self._powers[:, None], self.term - time, factor)
        return np.exp(self._surplus.log_terms(states) + growth)

    def _log_own_optima(self, log_cushions: Floats) -> Floats:
        # The certainty equivalent is cushion / M(q)**(1 / q). A tiny q stands in for the limit at log utility.
        powers = np.where(self._powers == 0, 1e-30, self._powers)
        return log_cushions - self.market.log_moment(powers, self.term) / powers

    @cached_property
    def _log_whole_surplus(self) -> Floats:
        """The log certainty equivalent of the whole surplus to each member."""
        aversions, places = np.unique(self.risk_aversions, return_inverse=True)
        if isinstance(self.market, Heston):
            return heston_certainty_equivalents(self._surplus.log_at, aversions, self.market, self.term)[
                places
            ]
        return normal_certainty_equivalents(
            lambda states: np.broadcast_to(self._surplus.log_at(states), (len(aversions), len(states))),
            aversions,
            self.market.law(self.term),
            1 / aversions[0],
        )[places]

    def _refuse_unbounded_utility(self) -> None:
        if self._cushions[poorest := self._cushions.argmin()] <= 0:
            limit = self.contributions[poorest] / self.market.bond_price(self.term)
            raise InputError(
                f"is {self.levels[poorest]:g}, which takes the whole contribution. Keep it below {limit:,.6g}.",
                f"members.{poorest}.subsistence",
            )
        boldest = self._powers.argmin()
        if (
            isinstance(self.market, Heston)
            and (limit := self.market.explosion_time(self._powers[boldest])) <= self.term
        ):
            raise InputError(
                f"is {self.risk_aversions[boldest]:g}, at which expected utility in this market is infinite "
                f"from a term of {limit:.6g} years on. Shorten the term or raise the risk aversion.",
                f"members.{boldest}.risk_aversion",
            )
