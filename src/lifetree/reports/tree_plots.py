"""Plots of a market tree."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.reports.plotting import BLUE, labelled_axes
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_EDGES = 600  # more lines than this hide the tree's shape
_MOST_STEMS = 400


def draw_edges(ax: Axes, tree: MarketTree, times: Floats) -> None:
    """The fund's price along as many stages as stay legible."""
    from matplotlib.collections import LineCollection

    if depth := int(np.searchsorted(np.cumsum(tree.nodes_per_stage[1:]), _MOST_EDGES, side="right")):
        nodes = np.arange(1, tree.stage_slice(depth).stop)
        points = np.column_stack([times[tree.stage], tree.fund])
        edges = list(np.stack([points[tree.parent[nodes]], points[nodes]], axis=1))
        label = "Tree" if depth == tree.depth else f"Tree, up to year {times[depth]:.3g}"
        ax.add_collection(LineCollection(edges, colors="0.25", linewidths=0.4, alpha=0.5, label=label))
        ax.autoscale_view()


def plot_tree(tree: MarketTree, ax: Axes | None = None) -> Axes:
    """The fund's price along the tree, for as many stages as stay legible.

    It draws the `tree` on `ax`, by default on new Axes.
    """
    ax = labelled_axes(ax, "Year", "Fund price")
    draw_edges(ax, tree, tree.times)
    if ax.collections:
        ax.legend(loc="upper left")
    return ax


def plot_last_stage(tree: MarketTree, ax: Axes | None = None) -> Axes:
    """The probability of each final price or, in a large tree, of each range of them.

    It draws the `tree` on `ax`, by default on new Axes.
    """
    ax, last = labelled_axes(ax, "Final fund price", "Probability", percent="y"), tree.stage_slice(tree.depth)
    prices, chances = tree.fund[last], tree.path_probability[last]
    if len(prices) <= _MOST_STEMS:
        ax.vlines(prices, 0, chances, color=BLUE, lw=0.8)
    else:
        ax.hist(prices, 80, weights=chances, color=BLUE)
    ax.set_ylim(bottom=0)
    return ax
