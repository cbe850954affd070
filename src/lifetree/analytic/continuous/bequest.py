"""The tontine with a bequest account (Bernhardt and Donnelly 2019), for a wealth of 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import OdeSolution, solve_ivp
from scipy.optimize import brentq

from lifetree.analytic.continuous.lifetime import Lifetime
from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.contracts.preferences import Preferences
from lifetree.errors import SolveError
from lifetree.markets.kernels import BlackScholes

_MOMENT = 1e-9
# A bold retiree with a strong wish to bequeath consumes next to nothing.
_LOG_RATES = np.concatenate([-np.geomspace(700, 12, 6), np.linspace(-10, 10, 31)])
_SHARES = np.concatenate([np.linspace(0, 0.95, 20), 1 - np.geomspace(1e-2, 1e-14, 7)])


class Retiree:
    """`share` is the part of wealth in the tontine, and `rate` the part consumed a year."""

    def __init__(
        self,
        life: Life,
        preferences: Preferences,
        bequest_weight: float,
        market: BlackScholes,
        last_age: float | None = None,
    ) -> None:
        self._aversion, self._power = preferences.risk_aversion, 1 - preferences.risk_aversion
        self._impatience, self._weight = preferences.time_preference, bequest_weight
        self.stock_share = market.growth_optimal_stock / self._aversion
        self._return = market.force_of_interest + market.risk_price**2 / (2 * self._aversion)
        self._log_variance = (market.risk_price / self._aversion) ** 2  # of wealth, a year
        self.lifetime = lifetime = Lifetime(life, self._aversion, last_age)
        self._times, self._log_steps = lifetime.times, lifetime.log_steps
        self._forces, self._hazards = lifetime.force(self._times), lifetime.hazard(self._times)

    def bequests(self, share: float, rate: float, times: Floats) -> tuple[Floats, Floats]:
        """The mean and the median of what the heirs get on a death at `times`, with a constant rate of consumption."""
        growth = self._return + self._aversion * self._log_variance / 2 - rate
        mean = (1 - share) * np.exp(growth * times + share * self.lifetime.hazard(times))
        return mean, mean * np.exp(-self._log_variance * times / 2)

    def expected_utility(self, share: float, rate: float, wealth: float = 1.0) -> float:
        """With a constant rate of consumption."""
        weights, log_scale = self._discounts(share, rate)
        if self._power == 0:
            log_wealth = math.log(wealth) + (self._return - rate) * self._times + share * self._hazards
            flow = math.log(rate) + self._log_bequests(share) + (1 + self._weight * self._forces) * log_wealth
            return float(weights @ flow * np.exp(log_scale))
        total = weights @ (rate**self._power + self._bequest(share) * self._forces)
        return self._power_utility(log_scale + math.log(total), wealth)

    def best_rate(self, share: float) -> float:
        """The best constant rate of consumption."""
        bequests = self._bequest(share) * self._forces * self._times

        def gain(log_rate: float) -> float:
            """Has the sign of the derivative of expected utility by the rate."""
            weights, _ = self._discounts(share, rate := math.exp(log_rate))
            with np.errstate(over="ignore"):
                cost = rate * (weights @ self._times) + np.exp(self._aversion * log_rate) * (
                    weights @ bequests
                )
            return float(weights.sum() / (weights.sum() + cost) - 0.5)

        if not (rates := [math.exp(peak) for peak in _peaks(gain, _LOG_RATES)]):
            raise SolveError("The best rate of consumption is out of range. Raise the risk aversion.")
        return max(rates, key=partial(self.expected_utility, share))

    def best_share(self, rate: float | None = None) -> float:
        """The best tontine share at this constant rate of consumption, or at the best one."""
        if self._weight == 0:
            return 1.0

        def gain(share: float) -> float:
            """Has the sign of the derivative by the share; a best rate adds nothing to it."""
            weights, _ = self._discounts(share, consumed := rate or self.best_rate(share))
            credits = weights @ (
                self._hazards * (consumed**self._power + self._bequest(share) * self._forces)
            )
            return math.log(credits * (1 - share) / (self._bequest(share) * (weights @ self._forces)))

        # Stay where the bequest's utility is within the range of a float.
        shares = _SHARES[self._power * np.log1p(-_SHARES) < 500]
        candidates = _peaks(gain, shares)
        candidates += [float(end) for end, side in ((0, -1), (shares[-1], 1)) if side * gain(end) >= 0]
        return max(candidates, key=lambda share: self.expected_utility(share, rate or self.best_rate(share)))

    def variable_plan(self, share: float, wealth: float = 1.0) -> tuple[Callable[[Floats], Floats], float]:
        """The best rate of consumption as a function of time, and its expected utility."""
        log_factor = self._log_factor(share)

        def rates(times: Floats) -> Floats:
            return np.exp(-log_factor(self.lifetime.horizon - times)[0] / self._aversion)

        first = float(log_factor(self.lifetime.horizon)[0])
        if self._power:
            return rates, self._power_utility(first, wealth)
        consumed, (weights, log_scale) = rates(self._times), self._discounts(share, 0)
        flow = (
            np.log(consumed)
            + self._log_bequests(share)
            + (self._return + share * self._forces) / consumed
            - 1
        )
        return rates, float(math.exp(first) * math.log(wealth) + weights @ flow * np.exp(log_scale))

    def _log_factor(self, share: float) -> OdeSolution:
        """The log of the value function's factor, which is rate**-aversion.

        It runs in the time left, as the first steps can be too small to add to the horizon.
        """
        aversion, bequest, exposure = self._aversion, self._bequest(share), 1 - self._power * share
        discount, lifetime = self._impatience - self._power * self._return, self.lifetime

        def slope(left: float, level: Floats, force_at: Callable[[float], Floats]) -> Floats:
            force = force_at(left)
            heirs = force * np.exp(math.log(bequest) - level) if bequest else 0
            return heirs + aversion * np.exp(-level / aversion) - discount - exposure * force

        last_force = float(lifetime.force(lifetime.horizon))
        if lifetime.is_cut:  # the factor starts from 0, so a moment is stepped over
            level = math.log(_MOMENT**aversion + bequest * last_force * _MOMENT)
        elif bequest:
            level = math.log(bequest / exposure)
        else:
            level = aversion * math.log(aversion / (discount + exposure * last_force))
        steps, pieces = [0.0], list[object]()
        for start, end, force_at in lifetime.stretches():
            span = max(start, _MOMENT * lifetime.is_cut), end
            with np.errstate(over="ignore", invalid="ignore"):  # in trial steps that the solver rejects
                path = solve_ivp(
                    slope, span, [level], "BDF", dense_output=True, args=[force_at], rtol=1e-11, atol=1e-11
                )
            if not path.success:
                raise SolveError(f"The variable rate of consumption was not found: {path.message}")
            steps, pieces, level = [*steps, *path.t[1:]], [*pieces, *path.sol.interpolants], path.y[0, -1]
        return OdeSolution(steps, pieces)

    def _discounts(self, share: float, rate: float) -> tuple[Floats, float]:
        """Quadrature weights for impatience, survival and wealth's growth, and the log of their scale."""
        decay = self._impatience + self._power * (rate - self._return)
        logs = self._log_steps - decay * self._times - (1 - self._power * share) * self._hazards
        return np.exp(logs - logs.max()), logs.max()

    def _bequest(self, share: float) -> float:
        return self._weight * (1 - share) ** self._power if self._weight else 0.0

    def _log_bequests(self, share: float) -> Floats:
        return self._forces * (self._weight * math.log1p(-share) if self._weight else 0.0)

    def _power_utility(self, log_factor: float, wealth: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(log_factor + self._power * math.log(wealth)) / self._power)


def _peaks(gain: Callable[[float], float], grid: Floats) -> list[float]:
    """The points at which `gain` falls through 0."""
    rising = np.array([gain(point) > 0 for point in grid])
    return [brentq(gain, *grid[n : n + 2], xtol=1e-14) for n in np.flatnonzero(rising[:-1] & ~rising[1:])]
