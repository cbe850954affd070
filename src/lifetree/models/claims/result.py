"""A priced claim, and the strategy that meets it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.claims import Call, Put
from lifetree.models.base import Result
from lifetree.reports.formats import show
from lifetree.reports.page import Facts, Figure, Plot, Section, Summary
from lifetree.reports.plotting import BLUE, RED, labelled_axes
from lifetree.trees.arbitrage import arbitrage_warning
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from lifetree.models.claims.model import ClaimModel

CLOSE = 1e-5


@dataclass(frozen=True, eq=False)
class Strategy:
    """`held` has a row for the bond and for each fund, and a column for each node."""

    tree: MarketTree
    owed: Floats
    held: Floats

    @property
    def cost(self) -> float:
        return float(self.held[:, 0].sum())

    @cached_property
    def wealth(self) -> Floats:
        return (self.held[:, np.maximum(self.tree.parent, 0)] * self.tree._asset_growth()).sum(axis=0)

    @property
    def surplus(self) -> Floats:
        return self.wealth[-len(self.owed) :] - self.owed


@dataclass(frozen=True, repr=False, eq=False)
class ClaimResult(Result):
    """`price` is the least wealth that meets the claim on every path of the tree.

    With wealth to manage, `certainty_equivalent` is the sure surplus that is as good as the strategy's.
    """

    model: ClaimModel
    price: float
    _strategy: Strategy
    certainty_equivalent: float | None = None
    _bound: float | None = None

    @property
    def first_decision(self) -> dict[str, float]:
        return {name: float(held[0]) for name, held in self._holdings.items()}

    @property
    def expected_surplus(self) -> float:
        """What is left after the claim, on average and not discounted."""
        outcomes = self.outcomes
        return float(outcomes["probability"] @ outcomes["surplus"])

    @property
    def policy(self) -> pd.DataFrame:
        """A row per node with a decision: wealth, and the amount in the bond and in each fund."""
        return self._nodes().assign(wealth=self._strategy.wealth, **self._holdings)[
            self.model.tree.child_count > 0
        ]

    @property
    def outcomes(self) -> pd.DataFrame:
        """A row per scenario: the claim, and the surplus that is left after it."""
        return self._nodes()[self.model.tree.child_count == 0].assign(
            claim=self._strategy.owed, surplus=self._strategy.surplus
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """The claim and the final wealth against the fund's last price."""
        ax, outcomes = labelled_axes(ax, "The fund's last price", "Amount (money)"), self.outcomes
        outcomes = outcomes.iloc[:: max(len(outcomes) // 2000, 1)]
        ax.plot(
            outcomes["fund_price"],
            outcomes["claim"] + outcomes["surplus"],
            "o",
            ms=4,
            color=BLUE,
            label="Final wealth",
        )
        ax.plot(outcomes["fund_price"], outcomes["claim"], "x", ms=3, color=RED, label="Claim")
        ax.legend()
        return ax

    @property
    def _holdings(self) -> dict[str, Floats]:
        return dict(zip(self.model.tree._assets, self._strategy.held, strict=True))

    def _nodes(self) -> pd.DataFrame:
        tree = self.model.tree
        frame = tree.to_frame().set_index("node").assign(probability=tree.path_probability)
        return frame.rename(columns={name: f"{name}_price" for name in tree.fund_names})

    def _figures(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("price", "certainty_equivalent", "expected_surplus", "first_decision")
        }

    def _warnings(self) -> Sequence[str]:
        found = list(filter(None, [arbitrage_warning(self.model.tree)]))
        if self._bound is not None and not self._bound * (1 - CLOSE) <= (self.certainty_equivalent or 0):
            found.append(
                f"The strategy is not proven optimal: a certainty equivalent of up to {self._bound:.6g} may be "
                "possible. A less extreme risk aversion or a smaller tree would settle it."
            )
        return found

    def _summary(self) -> Summary:
        figures = [
            Figure("price", "Super-replication price", self.price, "money", "meets the claim on every path")
        ]
        if self.certainty_equivalent is not None:
            figures.append(
                Figure(
                    "certainty_equivalent",
                    "Certainty equivalent",
                    self.certainty_equivalent,
                    "money",
                    "of the surplus",
                )
            )
        figures.append(
            Figure("expected_surplus", "Expected surplus", self.expected_surplus, "money", "not discounted")
        )
        figures += [
            Figure(f"first_decision.{name}", f"At the start: {name.replace('_', ' ')}", amount, "money")
            for name, amount in self.first_decision.items()
        ]
        answer = (
            f"With {show(self.price, 'money')}, and {'with' if self.model.short_sales else 'without'} short sales, the "
            "claim can be met on every path of this tree. A tree with more extreme branches can need more."
        )
        return Summary("A claim on a market tree", answer, figures, warnings=self.warnings)

    def _sections(self) -> Sequence[Section]:
        model, market = self.model, self.model.market
        rows = [
            ("Claim", str(model.claim) if isinstance(model.claim, Call | Put) else "as given"),
            ("Term in years", f"{model.tree.times[-1]:g}"),
            ("Steps", str(model.tree.depth)),
            *(
                market.assumptions()
                if isinstance(market, Market)
                else [("Market", market.source or "a given tree")]
            ),
        ]
        if model.preferences:
            rows += [
                ("Wealth", show(model.wealth, "money")),
                ("Risk aversion", show(model.preferences.risk_aversion)),
            ]
        return [
            Section("Assumptions", [Facts(rows)]),
            Section("Outcomes", [Plot("Claim and final wealth", self.plot)]),
        ]
