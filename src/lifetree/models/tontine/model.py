"""The tontine model: a pool, its members' life and preferences, and a market."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property

from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.contracts.pool import Pool
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError
from lifetree.models.base import Model
from lifetree.models.tontine.result import TontineResult
from lifetree.models.tontine.routes import solve
from lifetree.models.tontine.setting import Budget, Setting
from lifetree.mortality.base import Mortality
from lifetree.mortality.shock import LongevityShock
from lifetree.trees.binomial import BinomialMarket
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree, Tree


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
        return self._setting.hazard(times, pricing=pricing)

    @property
    def step_lengths(self) -> Floats:
        """The years for which each stage's payout lasts, up to the last stage with anyone alive."""
        return self._setting.step_lengths

    @property
    def count_branches(self) -> int | None:
        """The most outcomes of a step in the number alive; None if the count's law is kept whole."""
        return self._setting.count_branches

    @property
    def market_tree(self) -> MarketTree:
        return self._setting.market_tree

    @property
    def nodes(self) -> Tree | BinomialMarket:
        """Where decisions are made: the market's nodes, times the survivor tree's if payouts follow the pool."""
        return self._setting.nodes

    def solve(self) -> TontineResult:
        """Find the best plan and, if there is a floor, the best without it, to see what it costs."""
        return TontineResult(solve(self._setting), self)

    @cached_property
    def _setting(self) -> Setting:
        return Setting(**{each.name: getattr(self, each.name) for each in fields(Setting)})
