"""A tontine model's inputs, and the steps and nodes that follow from them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.contracts.pool import ListedFloor, Pool, erosion
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError, located
from lifetree.machine import check_size
from lifetree.models.options import SolverOptions, ValidationOptions, path_source
from lifetree.mortality.base import Mortality
from lifetree.mortality.lee_carter import Trend, trend_of
from lifetree.mortality.shock import LongevityShock
from lifetree.reports.formats import in_todays_money, plain_amount, plain_percent, without_cents
from lifetree.trees.binomial import BinomialMarket
from lifetree.trees.bonds import BondMarket, Bonds
from lifetree.trees.dates import on_months
from lifetree.trees.market import Market, first_rate
from lifetree.trees.product import tensor_product
from lifetree.trees.survivors import most_survivor_nodes, survivor_tree
from lifetree.trees.tree import MarketTree, Tree

_BYTES_PER_NODE = 25_000
_FORMS = ("nodes", "single", "lattice")
_LAST_AGE, _LAST_AGE_OF_A_TREE = 120, 100
_NOBODY = 1e-15  # a chance of being alive at which payouts end
_HARDLY_ANYBODY, _STEEPEST_DROP = 1e-9, 1e-5
_LARGEST_EXACT_POOL, _USUAL_COUNT_BRANCHES = 8, 3


@dataclass(frozen=True)
class Budget:
    """How the problem is laid out.

    The `form` "nodes" has a budget at every node and no short sales. "single" has one budget, with state
    prices, on a tree with two branches; "lattice" is the same with the branches recombined.
    `steps` is the number of steps, by default those of the tree or else enough for life.
    `count_branches` limits the outcomes of a step in the number alive, where payouts follow the pool.
    """

    form: str = "nodes"
    steps: int | None = None
    count_branches: int | None = None

    def __post_init__(self) -> None:
        checks.one_of("form", self.form, _FORMS)
        for name, least, most in [("steps", 1, 1000), ("count_branches", 2, None)]:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checks.whole_number(name, value, at_least=least, at_most=most))


@dataclass(frozen=True, eq=False)
class Setting:
    pool: Pool
    life: Life
    market: Market | MarketTree
    preferences: Preferences
    pricing_mortality: Mortality | None
    longevity_shock: LongevityShock
    budget: Budget
    bequest_weight: float
    solver: SolverOptions
    validation: ValidationOptions
    quantiles: Sequence[float]

    @property
    def has_tree(self) -> bool:
        """Whether the problem is solved whole, on `nodes`."""
        if self.budget.form != "nodes" or isinstance(self.market, MarketTree):
            return True
        return self.solver.method == "general" or (
            self.solver.method == "auto" and bool(self.market.branching)
        )

    @property
    def _in_words(self) -> str:
        pool, money = self.pool, in_todays_money(self.market.inflation, ",")
        bears = "" if pool.payout_follows == "market" else " and the number alive"
        limits = [f"The floor is {pool.floor.describe()}{money}."] if pool.floor else []
        if pool.max_fall is not None:
            limits.append(f"A payout may fall by at most {plain_percent(pool.max_fall)} in a step.")
        charge = f" The charge is {plain_percent(pool.management_charge)} a year." * bool(
            pool.management_charge
        )
        return without_cents(
            f"{pool.size:,} member{'s' * (pool.size > 1)}, each a {self.life.describe()}, pay {plain_amount(pool.premium)} "
            f"each for an income that follows the market{bears}. "
            f"{' '.join(limits) or 'No amount is guaranteed.'}{charge}"
        )

    @property
    def floor_amount(self) -> float:
        return self.pool.floor.amount if self.pool.floor else 0.0

    @property
    def floor_is_shared(self) -> bool:
        """Whether survivors of a pool share a floor that does not fall with their number."""
        floor = self.pool.floor
        return self.pool.payout_follows == "pool" and floor is not None and not floor.follows_count

    @property
    def keep(self) -> float:
        """The share of a payout that the next must reach."""
        return 0.0 if self.pool.max_fall is None else 1 - self.pool.max_fall

    @cached_property
    def bonds(self) -> BondMarket:
        """It prices those of a ladder."""
        return BondMarket(Bonds(), self.market, self.times)

    @property
    def has_ladder(self) -> bool:
        """With a sure rate a ladder equals cash, and counts as that."""
        return self.pool.bond_ladder and bool(self.floor_amount or self.keep) and not self.bonds.has_sure_rate

    @property
    def bequest_share(self) -> float:
        return self.pool.bequest_share or 0.0

    @property
    def first_rate(self) -> float:
        return float(self.market.rate[0]) if isinstance(self.market, MarketTree) else first_rate(self.market)

    @property
    def has_trial(self) -> bool:
        """Whether a solve goes on to try its strategy out of sample."""
        return self.validation.paths > 0 and path_source(self.market, self.validation) is not None

    def with_terms(self, **terms: Any) -> Setting:
        return replace(self, pool=replace(self.pool, **terms))

    def without_floor(self) -> Setting:
        return self.with_terms(
            floor=self.pool.floor and replace(self.pool.floor, amount=0.0), participation=None
        )

    def hazard(self, times: Floats, *, pricing: bool = False) -> Floats:
        mortality = (self.pricing_mortality if pricing else None) or self.life.mortality
        return mortality.for_whole_life().cumulative_hazard(self.life.age, times)

    @cached_property
    def times(self) -> Floats:
        """The payout dates, in years from the start."""
        return on_months(np.append(0, np.cumsum(self.step_lengths[:-1])))

    @cached_property
    def trend(self) -> Trend | None:
        """Simulated pools draw it. The strategy is optimised for the projection alone."""
        return trend_of(self.life.mortality, self.life.age, math.ceil(self.times[-1]))

    @cached_property
    def erosion(self) -> Floats:
        """What inflation and the charge have left of one unit by each date. All amounts are in today's money."""
        return erosion(self.times, self.market.inflation, self.pool.management_charge)

    @cached_property
    def step_erosion(self) -> Floats:
        """The same over the step that leads to each date; 1 at the first."""
        return np.append(1, self.erosion[1:] / self.erosion[:-1])

    @cached_property
    def level_annuity(self) -> float:
        """The yearly amount for life that the premium buys on the same dates, at today's prices of bonds.

        It has the pricing mortality and the annuity's loading, and no charge.
        """
        prices = self.bonds.prices(0, np.array([self.first_rate]), self.times[1:])[0]
        worth = np.append(1, prices) * (1 + self.market.inflation) ** self.times * self.step_lengths
        alive = self.longevity_shock.survival(self.hazard(self.times, pricing=True))
        return float(self.pool.premium / (worth @ alive) / (1 + self.pool.annuity_loading))

    @cached_property
    def patience(self) -> Floats:
        """What utility at each date counts today."""
        return np.exp(-self.preferences.time_preference * self.times)

    @cached_property
    def alive(self) -> Floats:
        """The chance that a member lives to each date."""
        return self.longevity_shock.survival(self.hazard(self.times))

    @cached_property
    def step_lengths(self) -> Floats:
        market, steps = self.market, self.budget.steps
        if isinstance(market, MarketTree):
            times = market.times[: (steps or market.depth) + 1]
        else:
            if market.branching and self.budget.form != "lattice":
                steps = steps or len(market.branching)
            if not isinstance(market.step, Sequence):
                is_short = self.has_tree and self.budget.form != "lattice"
                years = (_LAST_AGE_OF_A_TREE if is_short else _LAST_AGE) - self.life.age
                if isinstance(self.pool.floor, ListedFloor) and not self.has_tree:
                    steps = steps or len(self.pool.floor.amounts) - 1
                steps = steps or max(1, math.ceil(years / market.step))
            with located("market"):
                times = market.times(steps)
        alive = self.longevity_shock.survival(self.hazard(times))
        # After so steep a drop, the savings for the next date would vanish beside this date's payout.
        drops = (alive < _HARDLY_ANYBODY) & (alive < _STEEPEST_DROP * np.append(1, alive[:-1]))
        lived = np.logical_and.accumulate((alive > _NOBODY) & ~drops)
        if lived.sum() < 2:
            raise InputError("nobody lives to a second payout. Use shorter steps or a younger age.", "market")
        return np.append(np.diff(times), times[-1] - times[-2])[lived]

    @property
    def long_step_loss(self) -> float:
        """By what share a premium buys less level income than with yearly steps, at the first rate."""
        rate, edges = self.first_rate, np.append(0, np.cumsum(self.step_lengths))

        def annuity(dates: Floats) -> float:
            alive = self.longevity_shock.survival(self.hazard(dates[:-1], pricing=True))
            return float(np.diff(dates) @ (alive * ((1 + rate) / (1 + self.market.inflation)) ** -dates[:-1]))

        return 1 - annuity(np.union1d(edges, np.arange(edges[-1]))) / annuity(edges)

    @property
    def count_branches(self) -> int | None:
        size, chosen = self.pool.size, self.budget.count_branches
        if self.pool.payout_follows == "market" or size < (chosen or _LARGEST_EXACT_POOL + 1):
            return None
        return chosen or _USUAL_COUNT_BRANCHES

    @cached_property
    def market_tree(self) -> MarketTree:
        steps, market = len(self.step_lengths) - 1, self.market
        self._check_size(steps)
        with located("market"):
            return market.truncated(steps) if isinstance(market, MarketTree) else market.tree(steps)

    @cached_property
    def nodes(self) -> Tree | BinomialMarket:
        if self.budget.form == "lattice" and isinstance(self.market, Market):
            with located("market"):
                return BinomialMarket.lattice(self.market, len(self.step_lengths) - 1)
        tree = self.market_tree
        if self.budget.form == "single":
            with located("market"):
                return BinomialMarket.from_tree(tree)
        if self.pool.payout_follows == "market":
            return tree
        mortality, shock = self.life.mortality.for_whole_life(), self.longevity_shock
        counts = survivor_tree(
            self.pool.size, mortality, self.life.age, tree.times, shock, self.count_branches
        )
        return tensor_product(tree, counts)

    def _check_size(self, steps: int) -> None:
        market = self.market
        if isinstance(market, MarketTree):
            per_stage = market.nodes_per_stage[: steps + 1]
        else:
            with located("market"):
                branching = market.branching_for(steps)
            per_stage = [math.prod(branching[:stage]) for stage in range(steps + 1)]
        what, remedy = "the market tree", "Use fewer and longer steps, or fewer branches."
        if self.pool.payout_follows == "pool":
            counts = most_survivor_nodes(self.pool.size, steps, self.count_branches)
            per_stage = [a * b for a, b in zip(per_stage, counts, strict=True)]
            what = "the product tree"
            remedy = "Use fewer and longer steps, fewer market branches or a lower budget.count_branches."
        if isinstance(market, Market):
            remedy += " A model without a `branching` is solved backwards, which needs no tree but has no whole program."
        check_size(sum(per_stage), what, remedy, _BYTES_PER_NODE)
