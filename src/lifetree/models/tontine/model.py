"""The tontine model: a pool, its members' life and preferences, and a market."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.contracts.pool import Pool
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError, located
from lifetree.models.base import Model
from lifetree.models.tontine.designs import Design, market_design, pool_design
from lifetree.models.tontine.result import TontineResult
from lifetree.mortality.base import Mortality
from lifetree.mortality.shock import LongevityShock
from lifetree.programs.tontine.node_budgets import solve_node_budgets
from lifetree.programs.tontine.payouts import FloorTooHighError, Plan
from lifetree.programs.tontine.single_budget import solve_single_budget
from lifetree.programs.tontine.statement import TontineData
from lifetree.trees.binomial import BinomialMarket
from lifetree.trees.market import Market
from lifetree.trees.product import tensor_product
from lifetree.trees.size import check_size
from lifetree.trees.survivors import most_survivor_nodes, survivor_tree
from lifetree.trees.tree import MarketTree, Tree

_BYTES_PER_NODE = 25_000
_LAST_AGE = {"nodes": 100, "single": 100, "lattice": 120}
_NOBODY = 1e-15  # a chance of being alive at which payouts end
_HARDLY_ANYBODY, _STEEPEST_DROP = 1e-9, 1e-5
_LARGEST_EXACT_POOL, _USUAL_COUNT_BRANCHES = 8, 3


@dataclass(frozen=True)
class Budget:
    """How the problem is laid out.

    The `form` "nodes" has a budget at every node and no short sales. "single" has one budget, with state
    prices, on a tree with two branches; "lattice" is the same with the branches recombined.
    `count_branches` limits the outcomes of a step in the number alive, where payouts follow the pool.
    """

    form: str = "nodes"
    steps: int | None = None
    count_branches: int | None = None

    def __post_init__(self) -> None:
        checks.one_of("form", self.form, _LAST_AGE)
        for name, least, most in [("steps", 1, 1000), ("count_branches", 2, None)]:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checks.whole_number(name, value, at_least=least, at_most=most))


@dataclass(frozen=True)
class TontineModel(Model):
    """Maximise a member's expected utility of payouts. The provider prices with `pricing_mortality`."""

    pool: Pool
    life: Life
    market: Market | MarketTree
    preferences: Preferences
    _: KW_ONLY
    pricing_mortality: Mortality | None = None
    longevity_shock: LongevityShock = field(default_factory=LongevityShock)
    budget: Budget = field(default_factory=Budget)

    def __post_init__(self) -> None:
        pool, form = self.pool, self.budget.form
        if pool.payout_follows == "pool" and self.pricing_mortality is not None:
            raise InputError(
                "needs a provider; remove it, or set payout_follows to 'market'.", "pricing_mortality"
            )
        if pool.payout_follows == "market" and self.budget.count_branches is not None:
            raise InputError(
                "applies only where payouts follow the pool; remove it.", "budget.count_branches"
            )
        for name, plain in {"payout_follows": "market", "max_fund_share": 1, "max_fall": None}.items():
            if form != "nodes" and getattr(pool, name) != plain:
                raise InputError(
                    f"needs the budget form 'nodes', not '{form}'; change either.", f"pool.{name}"
                )
        market = self.market
        if market.fund_names[1:] if isinstance(market, MarketTree) else market.other_funds:
            raise InputError("has several funds, but a tontine invests in one; remove the others.", "market")
        if isinstance(self.market, MarketTree):
            if form == "lattice":
                raise InputError(
                    "a lattice needs a fund and a rate, not a tree; use 'single'.", "budget.form"
                )
            if (self.budget.steps or 0) > self.market.depth:
                raise InputError(f"exceeds the tree's {self.market.depth} steps; lower it.", "budget.steps")

    def hazard(self, times: Floats, *, pricing: bool = False) -> Floats:
        """The cumulative hazard before any shock."""
        mortality = (self.pricing_mortality if pricing else None) or self.life.mortality
        return mortality.for_whole_life().cumulative_hazard(self.life.age, times)

    @cached_property
    def step_lengths(self) -> Floats:
        """The years for which each stage's payout lasts, up to the last stage with anyone alive."""
        market, steps = self.market, self.budget.steps
        if isinstance(market, MarketTree):
            times = market.times[: (steps or market.depth) + 1]
        else:
            if market.branching and self.budget.form != "lattice":
                steps = steps or len(market.branching)
            if not isinstance(market.step, Sequence):
                years = _LAST_AGE[self.budget.form] - self.life.age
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
    def count_branches(self) -> int | None:
        """The most outcomes of a step in the number alive; None if the count's law is kept whole."""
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
        """Where decisions are made: the market's nodes, times the survivor tree's if payouts follow the pool."""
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

    def solve(self) -> TontineResult:
        """Find the best plan and, if there is a floor, the best without it, to see what it costs."""
        start, floor = time.perf_counter(), self.pool.floor
        if not np.all(self.nodes.path_probability > 0):
            raise InputError(
                "has a node that cannot be reached; remove the branches of probability 0.", "market"
            )
        try:
            design, plan, switch_age = self._best(floor.amount if floor else 0.0)
        except FloorTooHighError as error:
            raise InputError(
                f"is {floor and floor.amount:,}, more than the premium can finance. "
                f"The highest floor that it can is {_rounded_down(error.highest)}.",
                "pool.floor.amount",
            ) from None
        without_floor = None
        if floor:
            free_design, free_plan, _ = self._best(0.0)
            without_floor = free_design.payouts.certainty_equivalent(free_plan.legs)
        return TontineResult(self, design, plan, switch_age, without_floor, time.perf_counter() - start)

    def _best(self, floor_amount: float) -> tuple[Design, Plan, float | None]:
        """The best plan over the switching ages that are open."""
        ages: list[float | None] = [self.pool.switch_age]
        if self.pool.product == "tonuity" and self.pool.switch_age is None:
            ages = (self.life.age + np.append(0, np.cumsum(self.step_lengths))).tolist()
        found, highest = [], 0.0
        for age in ages:
            try:
                found.append((*self._plan(floor_amount, age), age))
            except FloorTooHighError as error:
                highest = max(highest, error.highest)
        if not found:
            raise FloorTooHighError(highest)
        design, plan, age = max(found, key=lambda each: each[0].payouts.certainty_equivalent(each[1].legs))
        return design, replace(plan, bound=max(each[1].bound for each in found)), age

    def _plan(self, floor_amount: float, switch_age: float | None) -> tuple[Design, Plan]:
        nodes, pool = self.nodes, self.pool
        if isinstance(nodes, BinomialMarket):
            design = market_design(self, nodes, switch_age)
            return design, solve_single_budget(nodes, design.payouts, pool.premium, floor_amount)
        if pool.payout_follows == "pool":
            design, in_market = pool_design(self, nodes), nodes.values["first_node"]
        else:
            design, in_market = market_design(self, nodes, switch_age), np.arange(len(nodes))
        data = TontineData(
            nodes,
            design.payouts,
            self.market_tree.bond_growth[in_market],
            self.market_tree.fund_growth()[in_market],
            pool.premium,
            floor_amount,
            pool.max_fund_share,
            pool.max_fall,
        )
        return design, solve_node_budgets(data)

    def _check_size(self, steps: int) -> None:
        market = self.market
        if isinstance(market, MarketTree):
            per_stage = market.nodes_per_stage[: steps + 1]
        else:
            with located("market"):
                branching = market.branching_for(steps)
            per_stage = [math.prod(branching[:stage]) for stage in range(steps + 1)]
        what, remedy = "the market tree", "Use fewer and longer steps, fewer branches, or a lattice."
        if self.pool.payout_follows == "pool":
            counts = most_survivor_nodes(self.pool.size, steps, self.count_branches)
            per_stage = [a * b for a, b in zip(per_stage, counts, strict=True)]
            what = "the product tree"
            remedy = (
                "Use fewer and longer steps, fewer market branches or a lower budget.count_branches, "
                "or let payouts follow the market."
            )
        check_size(sum(per_stage), what, remedy, _BYTES_PER_NODE)


def _rounded_down(amount: float) -> str:
    """Six or more digits, rounded so that the amount shown can be financed."""
    places = max(2, 5 - math.floor(math.log10(amount)))
    return f"{math.floor(amount * (1 - 1e-9) * 10**places) / 10**places:,.{places}f}"
