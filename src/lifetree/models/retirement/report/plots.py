"""Plots of a retirement result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lifetree import checks
from lifetree.errors import InputError
from lifetree.models.retirement.figures import RetirementFigures
from lifetree.reports.plotting import BLUE, ORANGE, RED, draw_fan, labelled_axes, log_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_ranking(result: RetirementFigures, ax: Axes | None = None) -> Axes:
    """The certainty equivalent of each ranked product."""
    ax = labelled_axes(ax, "Certainty equivalent, a year", "")
    names = result.ranking[::-1]
    ax.plot([result.products[name].certainty_equivalent for name in names], names, "o", color=BLUE)
    ax.margins(y=0.15)
    return ax


def plot_payouts(result: RetirementFigures, ax: Axes | None = None, *, product: str | None = None) -> Axes:
    """The fan of a survivor's income by age, by default for the best product."""
    name = checks.one_of("product", product or [*result.ranking, *result.products][0], result.products)
    payouts = result.products[name].payouts()
    ax = labelled_axes(ax, "Age", "A survivor's yearly income")
    draw_fan(ax, payouts, name)
    if "guarantee" in payouts:
        ax.plot(payouts["guarantee"], "--", color=ORANGE, label="guarantee")
    if payouts["p95"].max() > 20 * payouts["median"].iloc[0]:
        log_scale(ax, "y")
    else:
        ax.set_ylim(0, 1.1 * payouts["p95"].max())
    ax.legend()
    return ax


def plot_switching(result: RetirementFigures, ax: Axes | None = None) -> Axes:
    """The certainty equivalent of each tonuity and antine against its switching time."""
    curves = {name: curve for name, each in result.products.items() if (curve := each.switching) is not None}
    if not curves:
        raise InputError("No product has a switching time. Add a tonuity or an antine.")
    ax = labelled_axes(ax, "Switch after this many years (dot: chosen)", "Certainty equivalent, a year")
    for name, curve in curves.items():
        (line,) = ax.plot(curve["certainty_equivalent"], label=name)
        if name in result.ranking:
            chosen = result.products[name]
            ax.plot(chosen.switch, chosen.certainty_equivalent, "o", color=line.get_color())
    ax.legend()
    return ax


def plot_losses(result: RetirementFigures, ax: Axes | None = None, *, product: str | None = None) -> Axes:
    """The histogram of the insurer's loss, by default for the first product that has one."""
    simulated = {name: each.losses for name, each in result.products.items() if each.losses is not None}
    if not simulated:
        raise InputError("No losses were simulated. Give the model `losses`.")
    name = checks.one_of("product", product or next(iter(simulated)), simulated)
    losses = simulated[name]
    ax = labelled_axes(ax, f"Loss per contract on {name} (below 0: a profit)", "Share of paths")
    # With an edge at 0, no bar mixes losses and profits.
    width = max(np.ptp(losses), 1e-9 * result.model.premium) / 60
    edges = width * np.arange(np.floor(losses.min() / width), np.floor(losses.max() / width) + 2)
    shares = np.histogram(losses, edges)[0] / len(losses)
    colors = [RED if edge >= 0 else BLUE for edge in edges[:-1]]
    ax.bar(edges[:-1], shares, width, align="edge", color=colors)
    log_scale(ax, "y")
    return ax
