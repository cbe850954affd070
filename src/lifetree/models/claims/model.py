"""The price at which a claim can be met on every path, and the best use of any wealth beyond it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lifetree import checks
from lifetree.contracts.claims import Payoff
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError, located
from lifetree.machine import check_size
from lifetree.models.base import Model, Result, keeping_notes
from lifetree.models.claims import report
from lifetree.models.claims.routes import Setting, Solution, solve
from lifetree.reports.page import Section, Summary
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_BYTES_PER_NODE = 8_000


@dataclass(frozen=True, repr=False, eq=False)
class ClaimResult(Result):
    """`price` is the least wealth that meets the claim on every path of the tree.

    With wealth to manage, `certainty_equivalent` is the sure surplus that is as good as the strategy's.
    """

    model: Model
    _solution: Solution

    @property
    def price(self) -> float:
        return self._solution.price

    @property
    def certainty_equivalent(self) -> float | None:
        return self._solution.certainty_equivalent

    @property
    def first_decision(self) -> dict[str, float]:
        return self._solution.strategy.first_decision

    @property
    def expected_surplus(self) -> float:
        """What is left after the claim, on average and not discounted."""
        return self._solution.strategy.expected_surplus

    @property
    def policy(self) -> pd.DataFrame:
        """A row per node with a decision: wealth, and the amount in the bond and in each fund."""
        return self._solution.strategy.decisions()

    @property
    def outcomes(self) -> pd.DataFrame:
        """A row per scenario: the claim, and the surplus that is left after it."""
        return self._solution.strategy.outcomes()

    def plot(self, ax: Axes | None = None) -> Axes:
        """The claim and the final wealth against the fund's last price."""
        return report.plot(self._solution, ax)

    def _figures(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("price", "certainty_equivalent", "expected_surplus", "first_decision")
        }

    def _warnings(self) -> Sequence[str]:
        return report.warnings(self._solution)

    def _summary(self) -> Summary:
        return report.summary(self._solution)

    def _sections(self) -> Sequence[Section]:
        return report.sections(self._solution)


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
