"""The ways to share a mixed pool's money.

Amounts are in units of the pool's own portfolio, which start at 1. All members hold the same mix, so who gains
or loses does not depend on the market, and an amount's present value is the amount.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifetree.analytic.equitable import InequitableError, SharedPayout
from lifetree.checks import Floats, Ints
from lifetree.errors import InputError
from lifetree.models.mixed_tontine.setting import Cohorts
from lifetree.quadrature import gauss_panels, gauss_rule

_NODES_A_YEAR, _SHOCK_NODES, _MOST_NAMED = 4, 12, 5
_NEGLIGIBLE, _LEAST_Q = 1e-15, 1e-12


class Year(NamedTuple):
    """Simulated pools at the start of a year: a row for each path and a column for each cohort."""

    alive: Floats
    income: Floats  # of each who lives
    gain: Floats | float = 0.0  # with accounts: what the cohort may expect from the deaths of the year
    unclaimed: Floats | float = 0.0  # with accounts: by path, what the last to die in the year leave


@dataclass(frozen=True, eq=False)
class SharedPool:
    """The pool pays a set flow, which the living share by their stakes times their participation rates."""

    cohorts: Cohorts

    @cached_property
    def payout(self) -> SharedPayout:
        cohorts, (times, discount) = self.cohorts, self._rule
        expected, flow = cohorts.survival(times), self._set_flow(times)
        lived = np.flatnonzero(expected @ cohorts.counts > _NEGLIGIBLE)
        factors, chances = cohorts.setting.longevity_shock.factor_quadrature(4 * _SHOCK_NODES)
        factors, chances = gauss_rule(factors, chances, _SHOCK_NODES)
        rows = np.tile(lived, len(factors))
        return SharedPayout(
            cohorts.counts,
            cohorts.stakes,
            np.exp(-np.kron(factors[:, None], cohorts.hazard(times)[lived])),
            np.outer(chances, discount[lived]).ravel(),
            None if flow is None else flow[rows],
            expected[rows],
        )

    @cached_property
    def rates(self) -> Floats:
        if self.cohorts.setting.sharing == "proportional":
            return np.ones(len(self.cohorts.each))
        try:
            return self.payout.equitable_rates()
        except InequitableError as error:
            raise InputError(self._reason(error), "members") from None

    def years(self, paths: int, random: np.random.Generator | None) -> Iterator[Year]:
        cohorts, times = self.cohorts, np.arange(self.cohorts.years + 1.0)
        claims, total = self.rates * cohorts.stakes, cohorts.counts @ cohorts.stakes
        if (flow := self._set_flow(times)) is None:
            flow = cohorts.survival(times) @ self.payout.natural_weights(self.rates)
        flow = total * flow * cohorts.planned_price(times)
        for year, (alive, _, _) in enumerate(_deaths(cohorts, paths, random)):
            yield Year(alive, flow[year] * claims / np.maximum(alive @ claims, claims.min())[:, None])

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        """Times, and weights that discount. Each year has its own nodes, since a table bends at birthdays."""
        starts = np.arange(float(self.cohorts.years))
        times, weights = gauss_panels(starts, starts + 1, count=_NODES_A_YEAR)
        return times, weights * self.cohorts.planned_price(times)

    def _set_flow(self, times: Floats) -> Floats | None:
        """The yearly payout for each unit of the stakes, unless it depends on the rates. Its present value is 1."""
        cohorts, (nodes, worth) = self.cohorts, self._rule
        if (shape := cohorts.payout_survival(np.append(times, nodes))) is not None:
            return shape[: len(times)] / (worth @ shape[len(times) :])
        if not (cohorts.setting.payout and cohorts.setting.payout.weights == "annuities"):
            return None
        paid = cohorts.counts * cohorts.stakes
        return cohorts.survival(times) @ (paid / paid.sum() / (worth @ cohorts.survival(nodes)))

    def _reason(self, error: InequitableError) -> str:
        def named(places: Ints) -> str:
            more = len(places) - _MOST_NAMED
            names = "; ".join(self.cohorts.each[place].describe() for place in places[:_MOST_NAMED])
            return names + f"; and {more:,} more cohorts" * (more > 0)

        others = np.setdiff1d(np.arange(len(self.cohorts.each)), error.cohorts)
        return (
            f"no participation rates are equitable. Some members ({named(error.cohorts)}) bring {error.paid:.3%} of the "
            f"money, but even at a rate of 0 they would get {error.value:.3%} of the payouts' value, by outliving the "
            f"others ({named(others)}). Lower the others' stakes, add members like them, or make the payout fall sooner. "
            'With sharing = "proportional", the result shows who gains and loses.'
        )


@dataclass(frozen=True, eq=False)
class Accounts:
    """Fullmer and Sabin's nominal-gain method, with a draw at the start of each year."""

    cohorts: Cohorts

    def years(self, paths: int, random: np.random.Generator | None) -> Iterator[Year]:
        cohorts, chances = self.cohorts, _death_chances(self.cohorts)
        factors = np.ones((len(chances) + 1, len(cohorts.each)))
        prices = cohorts.planned_price(np.arange(len(factors), dtype=float))
        for year in reversed(range(len(chances))):
            factors[year] += (1 - chances[year]) * factors[year + 1] * prices[year + 1] / prices[year]
        account = np.tile(cohorts.stakes, (paths, 1))
        for planned, factor, (alive, dead, q) in zip(
            chances, factors, _deaths(cohorts, paths, random), strict=False
        ):
            income = account / factor
            account = account - income
            nominal = account * np.maximum(planned, _LEAST_Q) / np.maximum(1 - planned, _LEAST_Q)
            left, claims = (
                (count * each).sum(axis=1, keepdims=True)
                for count, each in [(dead, account), (alive - dead, nominal)]
            )
            credit = nominal * _ratio(left, claims)
            # A member's own death is not left to chance: those who died count with the credit that they would have had.
            missed = nominal * _ratio(left - account, claims + nominal)
            at_risk = alive * q * account
            gain = (1 - q) * ((alive - dead) * credit + dead * missed) - at_risk
            # The surprise in the deaths has a mean of 0, and is most of the noise.
            expected = at_risk.sum(axis=1, keepdims=True)
            gain -= at_risk * _ratio(left - expected, expected)
            yield Year(alive, income, gain, np.where(claims > 0, 0, left)[:, 0])
            account = np.where(alive > dead, account + credit, 0)


def _death_chances(cohorts: Cohorts) -> Floats:
    """Those that the pool plans with: a row for each year, up to one in which all die."""
    survival = cohorts.survival(np.arange(cohorts.years + 1.0))
    survival[-1] = 0
    return 1 - _ratio(survival[1:], survival[:-1])


def _deaths(
    cohorts: Cohorts, paths: int, random: np.random.Generator | None
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For each year that anyone starts: those alive, those of them who die in it, and each pool's own chance of that.

    Without `random`, the deaths are exactly those that a pool's shock and trend lead to expect.
    """
    alive = np.tile(cohorts.counts, (paths, 1))
    survival = np.exp(-cohorts.hazard(np.arange(cohorts.years + 1.0)))
    survival[-1] = 0
    for living, factor in zip(
        np.minimum(_ratio(survival[1:], survival[:-1]), 1), _factors(cohorts, paths), strict=True
    ):
        if not alive.any():
            return
        q = 1 - living**factor
        dead = np.asarray(alive * q if random is None else random.binomial(alive.astype(np.int64), q), float)
        yield alive, dead, q
        alive = alive - dead


def _factors(cohorts: Cohorts, paths: int) -> Iterator[Floats]:
    """For each year, by path and cohort, what multiplies the force of mortality. All cohorts meet the same changes of k."""
    random = np.random.default_rng([cohorts.setting.seed, 5])
    shock = cohorts.setting.longevity_shock.drawn_factors(paths, random)[:, None]
    if not cohorts.trends:
        return itertools.repeat(shock, cohorts.years)
    scores, sure = random.standard_normal((cohorts.years, paths)), np.zeros((cohorts.years, paths))
    logs = {life: trend.log_factors(scores) for life, trend in cohorts.trends.items()}
    by_cohort = [logs.get((int(each.age), each.sex), sure) for each in cohorts.each]
    return (
        shock * np.exp(np.column_stack([each[year] for each in by_cohort])) for year in range(cohorts.years)
    )


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """0 where the bottom is."""
    return np.divide(
        top, bottom, out=np.zeros(np.broadcast_shapes(top.shape, bottom.shape)), where=bottom > 0
    )
