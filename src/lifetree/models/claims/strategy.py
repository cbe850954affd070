"""Holdings at the nodes of a tree, and what they lead to."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.trees.tree import MarketTree, asset_growth, asset_names

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Strategy:
    """`held` has a row for the bond and for each fund, and a column for each node."""

    tree: MarketTree
    owed: Floats
    held: Floats

    @property
    def cost(self) -> float:
        return float(self.held[:, 0].sum())

    @property
    def first_decision(self) -> dict[str, float]:
        return dict(zip(asset_names(self.tree), self.held[:, 0].tolist(), strict=True))

    @cached_property
    def wealth(self) -> Floats:
        return (self.held[:, np.maximum(self.tree.parent, 0)] * asset_growth(self.tree)).sum(axis=0)

    @property
    def surplus(self) -> Floats:
        return self.wealth[-len(self.owed) :] - self.owed

    @property
    def expected_surplus(self) -> float:
        return float(self.tree.path_probability[-len(self.owed) :] @ self.surplus)

    def decisions(self) -> pd.DataFrame:
        holdings = dict(zip(asset_names(self.tree), self.held, strict=True))
        return self._nodes().assign(wealth=self.wealth, **holdings)[self.tree.child_count > 0]

    def outcomes(self) -> pd.DataFrame:
        return self._nodes()[self.tree.child_count == 0].assign(claim=self.owed, surplus=self.surplus)

    def _nodes(self) -> pd.DataFrame:
        tree = self.tree
        frame = tree.to_frame().set_index("node").assign(probability=tree.path_probability)
        return frame.rename(columns={name: f"{name}_price" for name in tree.fund_names})
