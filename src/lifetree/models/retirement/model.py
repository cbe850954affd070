"""Retirement products for one person, designed and ranked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.analytic.retirement.curves import Grid
from lifetree.analytic.retirement.losses import LossSimulation
from lifetree.models.base import ReportedResult, keeping_notes
from lifetree.models.retirement.products import ProductResult, design_products
from lifetree.models.retirement.setting import Setting

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class RetirementResult(ReportedResult):
    """`products` holds each product's result by name."""

    model: Setting
    products: Mapping[str, ProductResult]

    @property
    def ranking(self) -> list[str]:
        """The names by falling certainty equivalent, without the products that have none."""
        worth = {name: each.certainty_equivalent for name, each in self.products.items()}
        return sorted((name for name in worth if worth[name] is not None), key=lambda name: -worth[name])

    @property
    def ranking_by_gross_premium(self) -> list[str]:
        """The names by rising equivalent gross premium. Without a risk margin it is empty."""
        cost = {
            name: each.figures.get("equivalent_gross_premium", np.nan) for name, each in self.products.items()
        }
        return sorted((name for name in cost if np.isfinite(cost[name])), key=cost.__getitem__)

    @property
    def life_expectancy(self) -> float:
        """The mean remaining lifetime under the life's mortality and the shock, whatever the horizon."""
        grid = Grid.over_life(replace(self.model, pricing_mortality=None, own_mortality=None, horizon=None))
        return float(grid.weights @ np.exp(grid.log_survival()))

    def to_frame(self) -> pd.DataFrame:
        """The figures, a row per product, best first: with a risk margin, by equivalent gross premium."""
        import pandas as pd

        names = best_first(self)
        return pd.DataFrame([self.products[name].figures for name in names], pd.Index(names, name="product"))

    @property
    def _own_simulation(self) -> LossSimulation | None:
        """That which the page runs where the model has none."""
        return LossSimulation() if self.model.losses is None and np.isfinite(self.model.pool_size) else None

    def _inputs(self) -> Any:
        return self.model, self._own_simulation

    def _figures(self) -> dict[str, Any]:
        shock = self.model.longevity_shock
        shown = [name for name, each in self.products.items() if self.model.quantiles and each._has_payout]
        return {
            "ranking": self.ranking,
            "ranking_by_gross_premium": self.ranking_by_gross_premium,
            "products": {name: each.figures for name, each in self.products.items()},
            "life_expectancy": self.life_expectancy,
            "longevity_shock": {"mean": shock.mean, "sd": shock.sd},
            "by_age": {
                name: self.products[name].payouts().reset_index().to_dict("records") for name in shown
            },
        }


def best_first(result: RetirementResult) -> list[str]:
    return list(dict.fromkeys([*result.ranking_by_gross_premium, *result.ranking, *result.products]))


@dataclass(frozen=True, kw_only=True)
class RetirementModel(Setting):
    """`products` on one basis: a list, or a mapping from your own names.

    `risk_margin` adds Solvency II figures, and `losses` the insurer's simulated loss. `quantiles` adds levels to
    the tables of income by age.

    `pool_size` people like `life`, with these `preferences`, each pay `premium`. A size of "infinite" leaves only
    the risk of the `longevity_shock`. The insurer discounts at `force_of_interest`, prices with `pricing_mortality`
    and adds `loadings`. A member expects `own_mortality` for herself and `peer_mortality` for the others. Each
    mortality defaults to the life's. Unit-linked products invest in `fund`. Income stops after `horizon` years, if
    set.
    """

    @keeping_notes
    def solve(self) -> RetirementResult:
        return RetirementResult(self, design_products(self))
