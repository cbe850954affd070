"""How much of the spread of a survivor's income comes from the market, from the trend and from the pool's size."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.reports.page import Figure, Plot, Section, Table
from lifetree.reports.plotting import BLUE, GREEN, ORANGE, labelled_axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

SOURCES = {"market": "the market", "trend": "the trend in mortality", "pool_size": "the pool's size"}
FEW_ALIVE = 0.01  # ages that fewer reach are left out
_NEXT_TO_NOTHING = 1e-3  # of the mean; an income of 0 has no logarithm


def spreads(incomes: Sequence[Floats], weights: Floats) -> Floats:
    """The standard deviation of the log of the factor by which each of the SOURCES changes the income.

    `incomes` are on the same paths: with the market alone, with the trend too, and with the deaths drawn too. They and
    `weights` have the paths on their first axis, which the SOURCES replace. Each later factor has a mean near 1
    whatever came before, so the variances nearly add up to that of the whole.
    """
    logs = [
        np.log(np.maximum(each, _NEXT_TO_NOTHING * np.average(each, 0, weights) + 1e-300)) for each in incomes
    ]
    parts = np.diff(logs, axis=0, prepend=0)
    return np.sqrt([np.average((part - np.average(part, 0, weights)) ** 2, 0, weights) for part in parts])


def shares(by_age: Floats, weights: Floats) -> dict[str, float]:
    """Each source's share of the variance. `by_age` has a row of `spreads` for each of the `weights`."""
    variances = weights @ by_age**2
    return dict(zip(SOURCES, (variances / max(variances.sum(), 1e-300)).tolist(), strict=True))


def figures(by_source: Mapping[str, float] | None, key: str) -> list[Figure]:
    return [
        Figure(
            f"{key}.{name}",
            f"Spread of income from {SOURCES[name]}",
            share,
            "percent",
            "of its variance, over a life",
        )
        for name, share in (by_source or {}).items()
    ]


def section(by_age: pd.DataFrame, whose: str = "a survivor") -> Section:
    text = (
        f"The income of {whose} is followed three times on the same paths: with the market alone, with a path of the "
        "mortality trend and any shock too, and with each death drawn too. A spread is the standard deviation of the "
        "logarithm of what each step changes. A larger pool lowers only the last."
    )
    table = Table("Spread of income by age and source", by_age, dict.fromkeys(SOURCES, "percent"))
    return Section(
        "Where the spread of income comes from",
        [text, Plot("Spread of income by source", partial(_plot, by_age)), table],
    )


def _plot(by_age: pd.DataFrame, ax: Axes) -> None:
    labelled_axes(ax, "Age", "Spread of a survivor's income", percent="y")
    for (name, words), color in zip(SOURCES.items(), (BLUE, ORANGE, GREEN), strict=True):
        ax.plot(by_age[name], color=color, label=f"From {words}")
    ax.legend()
