"""What a product is, and what it becomes once its payout is fitted to a basis."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from lifetree import checks
from lifetree.analytic.retirement.basis import Basis
from lifetree.analytic.retirement.curves import SETTLED, Curves, Grid
from lifetree.analytic.retirement.margin import RiskMargin
from lifetree.checks import Floats

_REMOTE_SURVIVAL = 1e-6
_NOTABLE_SHARE = 0.01


class Payout(ABC):
    """What a survivor receives, at any times."""

    @abstractmethod
    def log_sure_income(self, curves: Curves) -> Floats:
        """The sure income at each time that is worth as much to a survivor."""

    @abstractmethod
    def mean_income(self, curves: Curves) -> Floats:
        """A survivor's, at each time."""

    @abstractmethod
    def income_quantiles(self, curves: Curves, levels: Sequence[float]) -> Floats:
        """A survivor's income: a row per time, a column per level."""

    def schedule(self, curves: Curves) -> dict[str, Floats]:
        """The amounts that the contract fixes in advance, by name."""
        return {}


class PoolPayout(Payout):
    """A payout that depends on time and on the number alive alone, and does not rise with that number."""

    @abstractmethod
    def log_income(self, schedule: Mapping[str, Floats], shares: Floats) -> Floats:
        """A row per time of the schedule. `shares` is the pool size over the number alive."""

    def log_sure_income(self, curves: Curves) -> Floats:
        return curves.log_sure_amount(
            self.log_income(self.schedule(curves), curves.expected_survivors.shares)
        )

    def mean_income(self, curves: Curves) -> Floats:
        alive = curves.expected_survivors
        return np.exp(alive.log_probabilities + self.log_income(self.schedule(curves), alive.shares)).sum(
            axis=-1
        )

    def income_quantiles(self, curves: Curves, levels: Sequence[float]) -> Floats:
        shares = curves.expected_survivors.share_quantiles(levels)
        return np.exp(self.log_income(self.schedule(curves), shares))


@dataclass(frozen=True, eq=False)
class Design:
    """A payout that costs the premium, with its own figures and notes.

    `payout` is None if the terms cannot be offered. `switching` holds columns by switching time.
    """

    payout: Payout | None
    grid: Grid
    figures: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    switching: Mapping[str, Floats] | None = None

    @cached_property
    def _log_sure_income(self) -> Floats:
        assert self.payout is not None
        return self.payout.log_sure_income(self.grid)

    @cached_property
    def _utility_shares(self) -> Floats:
        """How the utility integral is spread over the grid."""
        weights = self.grid.log_utility_weights
        power = 1 - self.grid.basis.preferences.risk_aversion
        with np.errstate(invalid="ignore"):
            return softmax(weights + power * np.where(np.isneginf(weights), 0.0, self._log_sure_income))

    @property
    def _last_year_share(self) -> float:
        return float(self._utility_shares[self.grid.times > self.grid.end - 1].sum())

    @property
    def diverges(self) -> bool:
        """Whether the utility depends on where its integral is cut."""
        return self.payout is not None and self.grid.is_cut and not self._last_year_share <= SETTLED

    @property
    def certainty_equivalent(self) -> float | None:
        if self.payout is None or self.diverges:
            return None
        return self.grid.certainty_equivalent(self._log_sure_income)

    def warnings(self) -> list[str]:
        doubt = self._doubt() if self.payout else None
        return [doubt, *self.notes] if doubt else list(self.notes)

    def _doubt(self) -> str | None:
        basis = self.grid.basis
        age = basis.life.age + self.grid.end
        if self.diverges:
            cause = (
                "its income at extreme ages falls faster than the chance of reaching them"
                if basis.preferences.risk_aversion > 1
                else "income at extreme ages costs far less than the member expects from it"
            )
            return (
                f"its utility diverges, or has not settled by age {age:.0f}: {cause}. It has no certainty "
                "equivalent. Set `horizon` to value it over a fixed number of years."
            )
        remote = self._utility_shares[self.grid.log_own_survival < np.log(_REMOTE_SURVIVAL)].sum()
        if remote > _NOTABLE_SHARE:
            return (
                f"{remote:.0%} of its utility comes from ages that fewer than one in a million reach, so its "
                f"certainty equivalent rests on the mortality's far tail, up to age {age:.0f}."
            )
        if not self.grid.is_cut and basis.horizon is None and self._last_year_share > _NOTABLE_SHARE:
            return (
                f"{self._last_year_share:.0%} of its utility comes from the table's last year, so its certainty "
                f"equivalent depends on the table's ending at age {age:.0f}."
            )
        return None


class Product(ABC):
    """The terms of a retirement product, before the premium fixes its level."""

    @abstractmethod
    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        """The payout that the premium of `basis` buys. With `margin`, the figures hold the risk margin if defined."""


def check_share(field: str, share: float | str) -> None:
    if isinstance(share, str):
        checks.one_of(field, share, ["best"])
    else:
        checks.number(field, share, at_least=0, at_most=1)


def maximise(merit: Callable[[float], float], trials: Floats) -> float:
    """The best of the rising `trials`, refined between its neighbours. The ends can win."""
    from scipy.optimize import minimize_scalar

    merits = [merit(trial) for trial in trials]
    best = int(np.argmax(merits))
    low, high = trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)]
    refined = minimize_scalar(
        lambda point: -merit(point), bounds=(low, high), options={"xatol": 1e-5 * (high - low)}
    )
    return float(refined.x if -refined.fun > merits[best] else trials[best])
