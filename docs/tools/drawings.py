"""Pictures that a page shows without their code. Each gets the names that the page's examples have made."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

import lifetree as lt
from lifetree.reports.plotting import BLUE, RED


def three_trees(names: dict[str, Any]) -> None:
    market, events, product = names["prices"], names["events"], names["product"]
    is_dead = events.values["alive"] == 0
    _, axes = plt.subplots(1, 3, figsize=(11, 4.6), layout="constrained")
    _draw(
        axes[0],
        "Market: the fund's price",
        market,
        np.zeros(len(market), bool),
        [f"{each:.1f}" for each in market.fund],
    )
    chances = [
        f"dies, {each:.1%}" if dead else "" for each, dead in zip(events.probability, is_dead, strict=True)
    ]
    _draw(axes[1], "Life", events, is_dead, chances)
    numbers = [f"{each:.0f}" for each in product.values["first_node"]]
    deaths = is_dead[product.values["second_node"].astype(int)]
    labels = np.where(np.isin(np.arange(len(product)), product.parent), numbers, "")
    _draw(axes[2], "Tensor product, with the decisions numbered", product, deaths, list(labels))


def _draw(ax: Axes, title: str, tree: lt.Tree, is_dead: np.ndarray, labels: list[str]) -> None:
    height, leaves = np.zeros(len(tree)), iter(range(len(tree)))

    def place(node: int) -> float:
        children = np.flatnonzero(tree.parent == node)
        height[node] = np.mean([place(each) for each in children]) if len(children) else next(leaves)
        return height[node]

    place(0)
    for node, label in enumerate(labels):
        ends, colour = [max(tree.parent[node], 0), node], RED if is_dead[node] else BLUE
        ax.plot(tree.stage[ends], height[ends], color=colour, lw=0.9, zorder=1)
        ax.plot(tree.stage[node], height[node], "x" if is_dead[node] else "o", color=colour, ms=5)
        ax.annotate(label, (tree.stage[node], height[node]), (0, 6), textcoords="offset points", ha="center")
    ax.set(title=title, xlabel="Year", xticks=range(tree.depth + 1), yticks=[], xlim=(-0.3, tree.depth + 0.5))
    ax.spines[["left", "right", "top"]].set_visible(False)


DRAWINGS = {"three-trees": three_trees}
