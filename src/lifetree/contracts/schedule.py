"""A contract's calendar laid over the steps of a model.

Premiums and fees keep the contract's own dates, whatever the steps. A death or a lapse takes effect at the
end of its step.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.contracts.ullig import Ullig, payments_before
from lifetree.errors import located
from lifetree.trees.dates import in_year

# A smaller chance of death counts as none: cover would pay more for a unit than a solver can weigh.
_LEAST_Q = 1e-10


@dataclass(frozen=True, eq=False)
class Schedule:
    """`times` are those of the stages: all from 0 to the term, or a stretch of them."""

    contract: Ullig
    life: Life
    times: Floats

    @cached_property
    def q(self) -> Floats:
        """For each step, the chance that a client in force at its start claims the death benefit."""
        contract, life = self.contract, self.life
        last = contract.term - (contract.final_year_death == "survival_benefit")
        if self.times[0] >= last:
            return np.zeros(len(self.times) - 1)
        with located("mortality"):
            q = life.mortality.step_death_probabilities(life.age, np.minimum(self.times, last))
        return np.where((self.times[:-1] < last) & (q >= _LEAST_Q), q, 0.0)

    @cached_property
    def lapse_force(self) -> Floats:
        """For each step, minus the logarithm of the chance of staying, before the fund's influence."""
        term, lapse = self.contract.term, self.contract.lapse
        yearly = -np.log1p(-in_year(lapse.rate if lapse else 0, 1 + np.arange(term)))
        # Whoever would leave at maturity gets the guarantee instead.
        times = np.where(self.times < term, self.times, max(self.times[-2], term - 1))
        return np.diff(np.interp(times, np.arange(term + 1), np.append(0, np.cumsum(yearly))))

    @cached_property
    def surrender_share(self) -> Floats:
        """For each stage, the share of the surrender value that is left after the charge."""
        lapse = self.contract.lapse
        return 1 - in_year(lapse.charge if lapse else 0, np.ceil(self.times))

    @cached_property
    def paid(self) -> Floats:
        """For each stage, what the client has paid before it."""
        dates, amounts = self._payments
        return np.append(0, np.cumsum(amounts))[np.searchsorted(dates, self.times - 1e-9)]

    @cached_property
    def paid_by(self) -> Floats:
        """The same with the payment on its date."""
        return np.where(self.times > 0, self.paid + self.premium, self.contract.deposit)

    @cached_property
    def cover_price(self) -> Floats:
        """For each stage, what it costs to insure one unit over its step; 0 where there is no cover."""
        efficiency = self.contract.cover_efficiency
        return np.append(self.q / efficiency if efficiency else 0 * self.q, 0)

    @cached_property
    def premium(self) -> Floats:
        """For each stage, the premium that is due on its date."""
        dates, amounts = self._payments
        nearest = np.minimum(np.searchsorted(dates, self.times - 1e-9), len(dates) - 1)
        return np.where((np.abs(self.times - dates[nearest]) < 1e-9) & (nearest > 0), amounts[nearest], 0.0)

    @cached_property
    def premiums_inside(self) -> Floats:
        """For each step, those that are due strictly inside it."""
        dates, amounts = self._payments
        first, end = (
            np.searchsorted(dates, self.times[:-1] + 1e-9),
            np.searchsorted(dates, self.times[1:] - 1e-9),
        )
        paid = np.append(0, np.cumsum(amounts))
        return paid[end] - paid[first]

    @cached_property
    def fee_factor(self) -> Floats:
        """For each stage, the share of wealth that the annual fee on its date leaves."""
        is_due = (self.times % 1 == 0) & (self.times > 0) & (self.times < self.contract.term)
        return 1 - self.contract.annual_fee * is_due

    @property
    def has_anniversary_inside(self) -> bool:
        """Whether one falls strictly inside any step."""
        return bool((np.ceil(self.times[1:]) - np.floor(self.times[:-1]) > 1).any())

    @cached_property
    def fee_factor_inside(self) -> Floats:
        """For each step, the share that the charge and the fees of the anniversaries inside it leave."""
        return self.left_between(self.times[:-1], self.times[1:])

    def left_between(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """The share that the charge and the fees leave, from after the fee at `start` to before that at `end`."""
        contract, anniversaries = self.contract, np.ceil(end) - np.floor(start) - 1
        return (1.0 - contract.annual_fee) ** anniversaries * np.exp(
            -contract.management_charge * np.subtract(end, start)
        )

    def inflow(self, step: int, rate: ArrayLike, *, after_fees: bool = True) -> Floats:
        """The premiums due inside a step, held in the bond at `rate` until its end."""
        dates, amounts = self.dates(step)
        inside, end = dates[1:-1], dates[-1]
        on_the_day = 1 - self.contract.annual_fee * (inside % 1 == 0)
        left = amounts * on_the_day * self.left_between(inside, end) if after_fees else amounts
        return np.exp(np.log1p(np.asarray(rate, dtype=float))[..., None] * (end - inside)) @ left

    def dates(self, step: int) -> tuple[Floats, Floats]:
        """The step's start, the premium dates inside it and its end; and the premiums of those inside."""
        (dates, amounts), start, end = self._payments, self.times[step], self.times[step + 1]
        inside = (dates > start + 1e-9) & (dates < end - 1e-9)
        return np.concatenate([[start], dates[inside], [end]]), amounts[inside]

    @cached_property
    def _payments(self) -> tuple[Floats, Floats]:
        return payments_before(self.contract, self.contract.term)
