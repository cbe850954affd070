"""The insurer's loss on one or several cohorts, by simulation (Chen and Rach, 2019)."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifetree import checks
from lifetree.analytic.retirement.basis import Basis, checked_pool_size
from lifetree.analytic.retirement.curves import Curves, Grid
from lifetree.analytic.retirement.design import Design, PoolPayout, Product
from lifetree.analytic.retirement.guaranteed import GuaranteedTontine
from lifetree.analytic.retirement.margin import RiskMargin
from lifetree.analytic.retirement.unit_linked import Linked
from lifetree.checks import Floats
from lifetree.errors import InputError, located

log = logging.getLogger("lifetree.retirement")

# Deaths are drawn one by one, except in runs of up to about 2 / _RUN_SCALE of the living and of the dead.
_RUN_SCALE = 100


@dataclass(frozen=True)
class Cohort:
    """A pool of `size`. `guarantee` replaces the level of each guaranteed tontine."""

    size: int
    guarantee: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", checked_pool_size("size", self.size))
        if self.guarantee is not None:
            checks.number("guarantee", self.guarantee, at_least=0)


@dataclass(frozen=True)
class LossSimulation:
    """`cohorts` share the longevity shock and nothing else. The default is the model's one pool.

    The provider of a unit-linked tontine is `hedged` against the fund, or else keeps the premiums in cash. There
    are so many `paths`, drawn with `seed`.
    """

    paths: int = 20_000
    seed: int = 0
    cohorts: Sequence[Cohort] = ()
    hedged: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", checks.whole_number("paths", self.paths, at_least=2, at_most=10**7))
        object.__setattr__(self, "seed", checks.whole_number("seed", self.seed))
        object.__setattr__(self, "cohorts", tuple(self.cohorts))
        checks.true_or_false("hedged", self.hedged)

    def losses(
        self,
        basis: Basis,
        products: Mapping[str, Product],
        margin: RiskMargin | None = None,
        designs: Mapping[str, Design] | None = None,
    ) -> dict[str, Floats]:
        """For each of the `products` on `basis` with any risk `margin`, cost less premium per contract on each path.

        `designs` are theirs, if known. A product is designed anew for a cohort that differs.
        """
        designs = designs or {name: each.design(basis, margin) for name, each in products.items()}
        if not self.cohorts and math.isinf(basis.pool_size):
            raise InputError(
                "cannot be simulated for an infinite pool. Give `cohorts`, or remove it.", "losses"
            )
        random = np.random.default_rng(self.seed)
        factors = 1 - basis.longevity_shock.quantile(1 - random.random(self.paths))
        cohorts = self.cohorts or [Cohort(basis.pool_size)]
        totals = {name: np.zeros(self.paths) for name in designs}
        for index, cohort in enumerate(cohorts):
            with located(f"losses.cohorts.{index}"):
                cohort_designs = {
                    name: _for_cohort(products[name], each, cohort, margin) for name, each in designs.items()
                }
            costs = {
                name: _PoolCost(each.payout, each.grid)
                for name, each in cohort_designs.items()
                if isinstance(each.payout, PoolPayout)
            }
            for before, after, hazards in _deaths(cohort.size, factors, random):
                log.info("Simulating cohort %d of %d: %d alive", index + 1, len(cohorts), after)
                for name, cost in costs.items():
                    totals[name] += cost.of_staying(before, after, hazards)
            for name, each in cohort_designs.items():
                if isinstance(each.payout, Linked):
                    totals[name] += cohort.size * self._linked_cost(each.payout, each.grid, hazards)
        contracts = sum(cohort.size for cohort in cohorts)
        return {name: total / contracts - basis.premium for name, total in totals.items()}

    def _linked_cost(self, payout: Linked, grid: Grid, last_death: Floats) -> Floats:
        """For each contract. A hedge buys each date's payout as often as the price expects it to be due."""
        times, hazards = _edges(grid)
        ended, cost = np.interp(last_death, hazards, times), np.zeros(self.paths)
        bought = np.exp(grid.log_pool_survival) * self.hedged
        amounts = payout.payouts_on_paths(grid, self.paths, np.random.default_rng([self.seed, 1]))
        for node, amount in enumerate(amounts):
            due = np.clip((ended - times[node]) / grid.weights[node], 0, 1)
            cost += np.exp(grid.log_discounts[node]) * amount * (due - bought[node])
        return cost + self.hedged * grid.basis.premium / (1 + grid.basis.loadings.tontine)


def loss_figures(losses: Floats) -> dict[str, float]:
    """The chance of a loss and its mean size, with standard errors; NaN where too few paths show one."""
    lost = losses[losses > 0]
    chance = len(lost) / len(losses)
    return {
        "loss_probability": chance,
        "loss_probability_standard_error": np.sqrt(chance * (1 - chance) / len(losses)) if chance else np.nan,
        "mean_loss_given_loss": lost.mean() if len(lost) else np.nan,
        "mean_loss_given_loss_standard_error": np.sqrt(lost.var(ddof=1) / len(lost))
        if len(lost) > 1
        else np.nan,
        "paths_with_loss": len(lost),
    }


def _for_cohort(product: Product, design: Design, cohort: Cohort, margin: RiskMargin | None) -> Design:
    basis, cohort_product = design.grid.basis, product
    if cohort.guarantee is not None and isinstance(product, GuaranteedTontine):
        cohort_product = replace(product, guarantee=cohort.guarantee)
    if (cohort_product, cohort.size) != (product, basis.pool_size):
        design = cohort_product.design(replace(basis, pool_size=cohort.size), margin)
    if design.payout is None:
        raise InputError(" ".join(design.notes))
    return design


def _edges(grid: Grid) -> tuple[Floats, Floats]:
    """The times that running integrals belong to, with their hazards: sums of Gauss weights separate the nodes."""
    times = np.minimum(np.append(0, np.cumsum(grid.weights)).round(9), grid.end)
    return times, Curves(grid.basis, times).hazard()


def _deaths(size: int, factors: Floats, random: np.random.Generator) -> Iterator[tuple[int, int, Floats]]:
    """Each fall in the number alive, with the unshocked hazard at which it comes on each path.

    Lifetimes are drawn in order, as uniform order statistics. A run of deaths is placed at its middle one.
    """
    alive, rank, hazards = size, size + 1, np.zeros(len(factors))
    while alive:
        half_run = min(alive, size - alive) // _RUN_SCALE
        middle = alive - half_run
        if rank - middle == 1:
            hazards += random.standard_exponential(len(factors)) / middle
        else:
            hazards -= np.log(random.beta(middle, rank - middle, len(factors)))
        yield alive, middle - half_run - 1, hazards / factors
        alive, rank = middle - half_run - 1, middle


class _PoolCost:
    """A pool's cost, split so that each death adds the value of what was paid for that life until then."""

    def __init__(self, payout: PoolPayout, grid: Grid) -> None:
        self._grid = grid
        self._payout = payout
        self._schedule = payout.schedule(grid)
        self._hazards = _edges(grid)[1]

    def of_staying(self, before: int, after: int, hazards: Floats) -> Floats:
        extra = (self._rate(before) - self._rate(after)) * np.exp(self._grid.log_discounts)
        return np.interp(hazards, self._hazards, np.append(0, np.cumsum(extra)))

    def _rate(self, alive: int) -> Floats | float:
        if not alive:
            return 0.0
        share = np.array([self._grid.basis.pool_size / alive])
        return alive * np.exp(self._payout.log_income(self._schedule, share)[:, 0])
