"""Survival, pool and price curves of a basis over time, and the grid that integrates them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import log_softmax, logsumexp, roots_legendre, softmax

from lifetree.analytic.retirement.basis import Basis
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.mortality.base import Mortality
from lifetree.mortality.pool import Survivors, log_anyone_alive, survivors
from lifetree.quadrature import NODES_PER_PANEL, gauss_panels

# A life is over at this cumulative hazard, unless a wide shock keeps survival above _LAST_SURVIVAL.
_LAST_HAZARD = 120
_LAST_SURVIVAL = 1e-12
_LONGEST_LIFE = 400
SETTLED = 1e-6  # the most of an integral that may arise in the last year before a cut


def _part_before() -> Floats:
    """Row i has the part of each Gauss weight that counts in the integral up to node i."""
    nodes, weights = roots_legendre(NODES_PER_PANEL)
    basis = np.linalg.inv(legendre.legvander(nodes, NODES_PER_PANEL - 1))
    return legendre.legval(nodes, legendre.legint(basis, lbnd=-1)).T / weights


_PART_BEFORE = _part_before()


def log_power_mean(logs: Floats, log_weights: Floats, power: float) -> Floats:
    """log(mean(x**power)) / power along the last axis: with 1 - risk aversion, the log sure amount of x.

    The weights must sum to 1.
    """
    logs = np.where(np.isneginf(log_weights), 0.0, logs)
    if abs(power) > 1e-6:
        return logsumexp(log_weights + power * logs, axis=-1) / power
    # Dividing by a tiny power would magnify rounding, so expand about log utility.
    weights = np.exp(log_weights)
    mean = np.sum(weights * logs, axis=-1, keepdims=True)
    return np.sum(weights * (logs + power / 2 * (logs - mean) ** 2), axis=-1)


@dataclass(frozen=True, eq=False)
class Curves:
    """The curves of a basis at `times`, each computed on first use."""

    basis: Basis
    times: Floats

    def hazard(self, mortality: Mortality | None = None) -> Floats:
        """The unshocked cumulative hazard, by default of the life's own table or law."""
        life = self.basis.life
        return (mortality or life.mortality).for_whole_life().cumulative_hazard(life.age, self.times)

    def log_survival(self, mortality: Mortality | None = None) -> Floats:
        return self.basis.longevity_shock.log_survival(self.hazard(mortality))

    def log_anyone_alive(self, mortality: Mortality | None = None) -> Floats:
        return log_anyone_alive(self.basis.pool_size, self.basis.longevity_shock, self.hazard(mortality))

    def survivors(self, own: Mortality | None, peers: Mortality | None) -> Survivors:
        basis = self.basis
        return survivors(basis.pool_size, basis.longevity_shock, self.hazard(own), self.hazard(peers))

    @cached_property
    def log_own_survival(self) -> Floats:
        return self.log_survival(self.basis.own_mortality)

    @cached_property
    def log_pricing_survival(self) -> Floats:
        return self.log_survival(self.basis.pricing_mortality)

    @cached_property
    def log_pool_survival(self) -> Floats:
        """The chance that anyone is alive, as the insurer prices it."""
        return self.log_anyone_alive(self.basis.pricing_mortality)

    @cached_property
    def expected_survivors(self) -> Survivors:
        """The survivors as the member sees them."""
        return self.survivors(self.basis.own_mortality, self.basis.peer_mortality)

    @cached_property
    def log_annuity_price(self) -> Floats:
        """The undiscounted price of annuity income of 1."""
        return self._log_loading(self.basis.loadings.annuity) + self.log_pricing_survival

    @cached_property
    def log_tontine_price(self) -> Floats:
        """The undiscounted price of a tontine payout of 1 per initial member."""
        return self._log_loading(self.basis.loadings.tontine) + self.log_pool_survival

    @cached_property
    def log_pooled_worth(self) -> Floats:
        """The sure income that is worth as much to a survivor as a tontine payout of 1."""
        return self.log_sure_amount(np.log(self.expected_survivors.shares))

    def log_sure_amount(self, log_incomes: Floats) -> Floats:
        """The certainty equivalent at each time of an income that depends on the number alive."""
        power = 1 - self.basis.preferences.risk_aversion
        return log_power_mean(log_incomes, self.expected_survivors.log_probabilities, power)

    def _log_loading(self, loading: float) -> float:
        return float(np.log1p(loading)) if self.basis.loadings.is_proportional else 0.0


@dataclass(frozen=True, eq=False)
class Grid(Curves):
    """Curves at the Gauss nodes of 0..`end`. `is_cut` says that the end is only a numerical choice."""

    weights: Floats
    end: float
    is_cut: bool

    @classmethod
    def over_life(cls, basis: Basis, breaks: Iterable[float] = (), panels_per_year: int = 1) -> Grid:
        """`breaks` are the times at which a payout jumps."""
        end, is_cut = _end_of_life(basis)
        steps = np.arange(0, end + 1, 1 / panels_per_year)
        # A life table's force of mortality jumps on birthdays.
        edges = np.concatenate([steps, np.floor(steps) - basis.life.age % 1, list(breaks)])
        edges = np.unique(np.clip(edges, 0, end).round(9))
        times, weights = gauss_panels(edges[:-1], edges[1:])
        grid = cls(basis, times, weights, end, is_cut)
        free = np.isneginf(grid.log_pricing_survival) & np.isfinite(grid.log_own_survival)
        if free.any():
            years = times[free][0]
            raise InputError(
                f"is needed: the pricing mortality ends at age {basis.life.age + years:.0f} and the member's "
                f"does not, so later income would be free. Set it to {years:.0f} years or fewer.",
                "horizon",
            )
        return grid

    @cached_property
    def log_discounts(self) -> Floats:
        """Quadrature weights, discounted at the market's rate."""
        return np.log(self.weights) - self.basis.force_of_interest * self.times

    @cached_property
    def log_utility_weights(self) -> Floats:
        """Quadrature weights, discounted for impatience and for the member's survival."""
        impatience = self.basis.preferences.time_preference * self.times
        return np.log(self.weights) - impatience + self.log_own_survival

    def present_value(self, log_flow: Floats) -> float:
        return float(np.sum(np.exp(self.log_discounts + log_flow)))

    def moments(self, log_flow: Floats, log_lasting: Floats) -> tuple[float, float]:
        """The mean and the variance of the present value of a flow that still runs with the chance `log_lasting`."""
        paid = np.exp(self.log_discounts + log_flow + log_lasting)
        missed = (np.exp(self.log_discounts + log_flow) * -np.expm1(np.minimum(log_lasting, 0))).reshape(
            -1, NODES_PER_PANEL
        )
        before = missed @ _PART_BEFORE.T + (np.cumsum(missed.sum(axis=1)) - missed.sum(axis=1))[:, None]
        return float(paid.sum()), max(2 * float(paid @ before.ravel()), 0.0)

    def has_settled(self, log_flow: Floats) -> bool:
        """Whether the flow's value does not depend on where the grid is cut."""
        return (
            not self.is_cut
            or softmax(self.log_discounts + log_flow)[self.times > self.end - 1].sum() <= SETTLED
        )

    def certainty_equivalent(self, log_sure_income: Floats) -> float:
        power = 1 - self.basis.preferences.risk_aversion
        return float(np.exp(log_power_mean(log_sure_income, log_softmax(self.log_utility_weights), power)))


def _end_of_life(basis: Basis) -> tuple[float, bool]:
    """Where the integrals stop, and whether survival goes on beyond it."""
    birthdays = Curves(basis, np.arange(1.0, _LONGEST_LIFE) - basis.life.age % 1)
    hazard = np.min(
        [birthdays.hazard(each) for each in (basis.pricing_mortality, basis.own_mortality)], axis=0
    )
    ended = np.isinf(hazard)
    # In a year with q = 1 the force is infinite, so life ends as that year starts.
    last = float(birthdays.times[ended][0] - 1) if ended.any() else np.inf
    if last <= 0:
        raise InputError(
            "the mortality leaves no time to draw an income. Give a lower age or a longer table."
        )
    if basis.horizon is not None:
        return min(basis.horizon, last), False
    over = (hazard >= _LAST_HAZARD) & (basis.longevity_shock.survival(hazard) <= _LAST_SURVIVAL)
    if not over.any():
        raise InputError(f"is needed: survival is not negligible after {_LONGEST_LIFE} years.", "horizon")
    cut = float(birthdays.times[over][0])
    return min(cut, last), cut < last
