"""The price at which a claim can be met on every path, and the best use of any wealth beyond it."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from lifetree import checks
from lifetree.contracts.claims import Payoff
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError, located
from lifetree.models.base import Model, keeping_notes
from lifetree.models.claims.result import ClaimResult
from lifetree.models.claims.routes import solve
from lifetree.models.claims.setting import Setting
from lifetree.size import check_size
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree

_BYTES_PER_NODE = 8_000


@dataclass(frozen=True)
class ClaimModel(Model):
    """`claim` is a Call, a Put, a function of the fund's prices at each stage, or an amount for each scenario.

    It falls due after `term` years, by default at the tree's end. With `wealth` and `preferences`, the strategy
    maximises the expected utility of what is left after the claim, and still always meets it. The strategy trades
    in `market`, and may hold less than nothing of an asset if `short_sales` are allowed.
    """

    claim: Payoff
    market: Market | MarketTree
    term: float | None = None
    _: KW_ONLY
    short_sales: bool = False
    wealth: float | None = None
    preferences: Preferences | None = None

    def __post_init__(self) -> None:
        if self.term is not None:
            checks.number("term", self.term, at_least=0.01)
        checks.true_or_false("short_sales", self.short_sales)
        if self.wealth is not None:
            checks.number("wealth", self.wealth)
        if (self.wealth is None) != (self.preferences is None):
            raise InputError(
                "and preferences go together; give both, or neither for the price alone.", "wealth"
            )
        if self.preferences and self.preferences.time_preference:
            raise InputError(
                "has no part here, since all is paid on one date; remove it.", "preferences.time_preference"
            )

    @cached_property
    def tree(self) -> MarketTree:
        with located("market"):
            market = self.market if self.term is None else self.market.until(self.term)
            nodes = market.node_count() if isinstance(market, Market) else len(market)
            check_size(nodes, "the market tree", "Use fewer branches or fewer steps.", _BYTES_PER_NODE)
            return market.tree() if isinstance(market, Market) else market

    @keeping_notes
    def solve(self) -> ClaimResult:
        setting = Setting(self.claim, self.market, self.tree, self.short_sales, self.wealth, self.preferences)
        return ClaimResult(self, solve(setting))
