"""The products side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from lifetree.analytic.retirement.curves import Grid
from lifetree.models.retirement.products import ProductResult
from lifetree.models.retirement.setting import Setting

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class RetirementFigures:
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


def best_first(result: RetirementFigures) -> list[str]:
    return list(dict.fromkeys([*result.ranking_by_gross_premium, *result.ranking, *result.products]))
