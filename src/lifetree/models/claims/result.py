"""A priced claim, and the strategy that meets it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lifetree.models.base import Model, Result
from lifetree.models.claims import report
from lifetree.models.claims.routes import Solution
from lifetree.reports.page import Section, Summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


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
