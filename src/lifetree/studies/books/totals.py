"""The values and cash flows of policies, added up."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.shocks import ShockSet
from lifetree.models.intervals import error_of_mean
from lifetree.models.ullig.step.data import CAUSES
from lifetree.models.ullig.valuation.cash_flows import added
from lifetree.models.ullig.valuation.estimates import WEIGHTS, stress_figures, value_figures
from lifetree.studies.points import Remarks

if TYPE_CHECKING:
    import pandas as pd

Group = tuple[str, ...]


class Total(NamedTuple):
    """`sums` has the number of rows, that of contracts, and the guarantee's cost on the path of forward rates.

    `groups` has the present values by group of paths, before any shock and after each. `years` has the cash flows.
    """

    sums: Floats
    groups: Floats
    years: Floats

    def scaled(self, contracts: float, size: float = 1) -> Total:
        """For so many contracts, whose amounts are `size` times as large."""
        years = contracts * size * self.years
        years[..., 0] /= size  # the number in force
        return Total(self.sums * [1, contracts, contracts * size], contracts * size * self.groups, years)

    def plus(self, other: Total) -> Total:
        return Total(self.sums + other.sums, self.groups + other.groups, added(self.years, other.years))

    def figures(self, shocks: ShockSet | None) -> dict[str, Any]:
        stresses = stress_figures(shocks, self.groups[0], self.groups[1:]) if shocks else {}
        return {"measure": "risk-neutral", **value_figures(self.groups[0], self.sums[2]), **stresses}


def add_to(totals: dict[Group, Total], group: Group, more: Total) -> None:
    totals[group] = totals[group].plus(more) if group in totals else more


def value_columns(totals: Iterable[Total], shocks: ShockSet | None) -> dict[str, Floats]:
    """Those of a table with a row for each total."""
    sums, groups = (np.array(each) for each in zip(*(total[:2] for total in totals), strict=True))
    means, costs = groups.mean(axis=3), WEIGHTS["guarantee_cost"] @ groups[:, 0]
    columns = {name: means[:, 0] @ weights for name, weights in WEIGHTS.items()}
    cost, error = columns["guarantee_cost"], error_of_mean(costs.T)
    columns |= {
        "guarantee_cost_interval.low": np.maximum(cost - error, 0),
        "guarantee_cost_interval.high": cost + error,
    }
    for cause, by_cause in zip(CAUSES, means[:, 0, -len(CAUSES) :].T, strict=True):
        columns[f"guarantee_cost_by_cause.{cause}"] = by_cause
    columns["time_value"] = cost - sums[:, 2]
    for place, name in enumerate(shocks.shocks if shocks else (), 1):
        columns[f"loss.{name}"] = columns["value"] - means[:, place] @ WEIGHTS["value"]
    return columns


@dataclass(eq=False)
class Gathered:
    """`table` has the figures and the `error` of each row, and `shortfalls` those of the book in each scenario.

    `contributions` gives each row's mean shortfall for weights on the scenarios. It reads the store.
    """

    table: pd.DataFrame
    solves: int
    shortfalls: Floats
    contributions: Callable[[Floats], Floats]
    totals: dict[Group, Total]
    remarks: Remarks
