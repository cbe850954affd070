"""The market tree of a model file, and how `lifetree tree` shows one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from lifetree import checks
from lifetree.files.model_file import ModelFile, top_keys
from lifetree.files.sections.market import read_market
from lifetree.models.base import Result
from lifetree.reports.page import Plot, Section, Summary, Table, Unit
from lifetree.reports.tree_plots import plot_last_stage, plot_tree
from lifetree.trees.arbitrage import arbitrage_nodes, arbitrage_warning
from lifetree.trees.moment_fit import FUND_MOMENTS, MatchedTree, node_moments
from lifetree.trees.tree import MarketTree

_PERCENT: dict[str, Unit] = dict.fromkeys(["mean", "volatility", "worst", "best", "rate"], "percent")


def read_market_tree(file: ModelFile) -> MarketTree:
    """A market without `branching` gets the default one for the contract's term."""
    keys = top_keys(file)
    section, contract = keys.table("market"), keys.table("contract", optional=True)
    market = read_market(section, for_trial=keys.get("model", default=None) == "ullig")
    if isinstance(market, MarketTree):
        return market
    if market.branching is None and "term" in contract:
        with contract.located():
            term = checks.whole_number("term", contract.get("term"), at_least=1)
        with section.located():
            market = market.until(term)
    with section.located():
        return market.tree()


@dataclass(frozen=True, repr=False)
class TreeView(Result):
    tree: MarketTree

    @cached_property
    def _steps(self) -> pd.DataFrame:
        tree, moments, rows = self.tree, node_moments(self.tree), []
        returns = tree.fund_growth() - 1
        averaged = {key: moments[f"fund {key}"] for key in FUND_MOMENTS}
        for step in range(1, tree.depth + 1):
            parents, children = tree.stage_slice(step - 1), tree.stage_slice(step)
            chances = tree.path_probability[parents]
            rows.append(
                {"step": step, "year": tree.times[step], "nodes": tree.nodes_per_stage[step]}
                | {key: chances @ values[parents] for key, values in averaged.items()}
                | {"worst": returns[children].min(), "best": returns[children].max()}
                | {"rate": chances @ tree.rate[parents]}
            )
        return pd.DataFrame(rows)

    @cached_property
    def _fit(self) -> pd.DataFrame | None:
        return self.tree.moment_fit().reset_index() if isinstance(self.tree, MatchedTree) else None

    def _figures(self) -> dict[str, Any]:
        return {
            "nodes": len(self.tree),
            "nodes_per_stage": self.tree.nodes_per_stage,
            "steps": self._steps.to_dict("records"),
            "moment_fit": None if self._fit is None else self._fit.to_dict("records"),
            "arbitrage_nodes": [self.tree.name(node) for node in arbitrage_nodes(self.tree)],
        }

    def _summary(self) -> Summary:
        tree, arbitrage = self.tree, arbitrage_warning(self.tree)
        answer = f"{len(tree):,} nodes and {tree.nodes_per_stage[-1]:,} paths, from {tree.source}."
        missed = tree.fit_warning() if isinstance(tree, MatchedTree) else None
        if not arbitrage:
            answer += " Every node is free of arbitrage."
        caption = "The fund's return and the bond's rate in each step (moments are averages over nodes)"
        blocks = [Table(caption, self._steps, {**_PERCENT, "step": "count", "nodes": "count"})]
        if self._fit is not None and len(self._fit):
            miss = np.abs(self._fit["achieved"] - self._fit["target"]).fillna(np.inf).round(9)
            worst = self._fit.loc[miss.groupby(self._fit["moment"], sort=False).idxmax()]
            shown = worst.set_index("moment")[["target", "achieved", "step"]].round(9)
            blocks.append(Table("Each target, where it is missed most", shown, {"step": "count"}))
        return Summary(
            "Market tree", answer, blocks=blocks, warnings=[text for text in (arbitrage, missed) if text]
        )

    def _inputs(self) -> Any:
        return self.tree

    def _sections(self) -> Sequence[Section]:
        plots = {
            "The fund's price along the tree": plot_tree,
            "The probabilities of the last stage": plot_last_stage,
        }
        return [
            Section("The tree", [Plot(caption, partial(plot, self.tree)) for caption, plot in plots.items()])
        ]
