"""Equitable participation rates for a tontine of several cohorts (Milevsky and Salisbury, 2016).

A living member gets the part claim / (sum of the claims of all who live). Writing 1 / x as the integral of
exp(-u x) over u > 0 makes its mean a product over cohorts, so the work is linear in their number.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import root

from lifetree.checks import Floats, Ints
from lifetree.errors import SolveError

_log = logging.getLogger("lifetree.solve")
_SPACING, _FIRST_NODE, _REACH = 0.45, -3.2, 35.0
_CHUNK = 60_000  # numbers at a time, which keeps the work in the processor's cache
_EQUAL, _MOST_TRIES = 1e-9, 1000
_APART, _WIDEST = 1e9, 100.0


class InequitableError(Exception):
    """What is paid while only `cohorts` live is `value` of all that is paid, but they bring only `paid` of the money."""

    def __init__(self, cohorts: Ints, value: float, paid: float) -> None:
        self.cohorts, self.value, self.paid = cohorts, value, paid


@dataclass(frozen=True, eq=False)
class SharedPayout:
    """`survival` has a row for each node of a rule over time, and a column for each cohort.

    `discount` has the rule's weights, discounted. `flow` is the payout at each node for a unit of the stakes.
    Without it, the payout falls with the claims of those who are `expected` to live, and so depends on the rates.
    Where mortality is uncertain, the rule runs over its outcomes too, and `expected` is the mean survival.
    """

    counts: Floats
    stakes: Floats
    survival: Floats
    discount: Floats
    flow: Floats | None
    expected: Floats

    @cached_property
    def paid(self) -> Floats:
        """Each cohort's share of the money."""
        return self.counts * self.stakes / (self.counts @ self.stakes)

    def natural_weights(self, rates: Floats) -> Floats:
        """The weights of the cohorts' survival in a payout that falls with their claims, and is worth 1."""
        claims = self.counts * self.stakes * rates
        return claims / (self.discount @ self.expected @ claims)

    def values(self, rates: Floats) -> Floats:
        """What each cohort gets for each unit that it pays, at these participation rates."""
        claims, worth = rates * self.stakes, self._worth(rates)
        claims = claims / (self.counts @ claims)
        # The trapezoid rule in log u, with its lower tail drawn in.
        nodes = np.arange(_FIRST_NODE, np.log(4 * _REACH / claims.min()) + _SPACING, _SPACING)
        u = np.exp(nodes - np.exp(-nodes)) / 4
        weights, decay = _SPACING * u * (1 + np.exp(-nodes)), np.exp(-u[:, None] * claims)
        total, step = np.zeros(len(claims)), max(_CHUNK // decay.size, 1)
        for start in range(0, len(worth), step):
            alive = self._survival[start : start + step, None]
            if_alive = alive * decay
            transform = if_alive + (1 - alive)
            joint = worth[start : start + step, None] * weights * np.exp(np.log(transform) @ self.counts)
            total += joint.ravel() @ (if_alive / transform).reshape(-1, len(claims))
        return total * self.counts * claims / self.paid

    def equitable_rates(self) -> Floats:
        """The rates at which all get the same value for each unit; the first is 1."""

        def excess(logs: Floats) -> Floats:
            rates = _rates(logs)
            # A payout that depends on the rates may still come right, until these have drifted far apart.
            self._refuse_lowest(rates, least_ratio=1.0 if self.flow is not None else _APART)
            log_values = np.log(self.values(rates))
            _log.info(
                "Seeking equitable rates for %s cohorts: values differ by %.1e",
                f"{len(rates):,}",
                np.ptp(log_values),
            )
            return log_values - self.paid @ log_values

        options = {
            "fatol": _EQUAL / 10,
            "ftol": 0,
            "fnorm": lambda misses: np.abs(misses).max(),
            "maxfev": _MOST_TRIES,
        }
        solution = root(excess, np.zeros(len(self.counts)), method="df-sane", options=options)
        if not (miss := np.abs(solution.fun).max()) <= _EQUAL:
            self._refuse_lowest(_rates(solution.x), least_ratio=1.0)
            raise SolveError(
                f"the participation rates did not settle: values still differ by {miss:.1e}. The pool is at the edge of "
                "equity; make the stakes or the ages less uneven."
            )
        return np.exp(solution.x - solution.x[0])

    def _worth(self, rates: Floats) -> Floats:
        return self.discount * (
            self.expected @ self.natural_weights(rates) if self.flow is None else self.flow
        )

    def _refuse_lowest(self, rates: Floats, least_ratio: float) -> None:
        """Raise if cohorts whose rates are the lowest, by `least_ratio`, would get too much even at rates of 0.

        Where no equitable rates exist, those of such a set fall without end, so it is soon among those tried.
        """
        order, worth = np.argsort(rates), self._worth(rates)
        others_gone = np.cumsum(self._log_extinct[:, order[:0:-1]], axis=1)[:, ::-1]
        all_gone = self._log_extinct.sum(axis=1, keepdims=True)
        value = (
            worth @ (np.exp(others_gone) * -np.expm1(all_gone - others_gone)) / (worth @ -np.expm1(all_gone))
        )
        paid = np.cumsum(self.paid[order])[:-1]
        excess = np.where(rates[order[1:]] >= least_ratio * rates[order[:-1]], value - paid, -1)
        if (excess >= 0).any():
            last = int(excess.argmax())
            raise InequitableError(np.sort(order[: last + 1]), value[last], paid[last])

    @cached_property
    def _survival(self) -> Floats:
        return np.minimum(self.survival, 1 - 1e-15)

    @cached_property
    def _log_extinct(self) -> Floats:
        return self.counts * np.log1p(-self._survival)


def _rates(logs: Floats) -> Floats:
    return np.exp(np.maximum(logs - logs.max(), -_WIDEST))
