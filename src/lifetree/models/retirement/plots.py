"""Plots of a retirement result."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from lifetree import checks
from lifetree.errors import InputError
from lifetree.models.quantiles import named_levels
from lifetree.models.retirement.model import RetirementResult, best_first
from lifetree.mortality.shock import stress_curves
from lifetree.reports.plotting import (
    BLUE,
    ORANGE,
    QUANTILE_STYLES,
    RED,
    chosen_quantiles,
    draw_fan,
    labelled_axes,
    log_scale,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


BY_SWITCH = {
    "equivalent_gross_premium": "Equivalent gross premium",
    "scaled_risk_margin": "Risk margin at equal utility",
    "certainty_equivalent": "Certainty equivalent",
}


def plot_ranking(result: RetirementResult, ax: Axes | None = None) -> Axes:
    """The certainty equivalent of each ranked product or, with a risk margin, its equivalent gross premium.

    It draws the `result` on `ax`, by default on new Axes.
    """
    figure = "equivalent_gross_premium" if result.ranking_by_gross_premium else "certainty_equivalent"
    ax = labelled_axes(ax, BY_SWITCH[figure], "")
    names = (result.ranking_by_gross_premium or result.ranking)[::-1]
    ax.plot(
        [result.products[name].figures[figure] for name in names],
        [name.replace("_", " ") for name in names],
        "o",
        color=BLUE,
    )
    ax.margins(y=0.15)
    return ax


def plot_payouts(result: RetirementResult, ax: Axes | None = None, *, product: str | None = None) -> Axes:
    """The fan of a survivor's income by age, for `product`, by default the best.

    It draws the `result` on `ax`, by default on new Axes.
    """
    name = checks.one_of("product", product or best_first(result)[0], result.products)
    payouts = result.products[name].payouts()
    ax = labelled_axes(ax, "Age", "A survivor's yearly income")
    draw_fan(ax, payouts, "income")
    ax.plot(payouts["mean"], ":", color="black", lw=1, label="mean")
    if "guarantee" in payouts:
        ax.plot(payouts["guarantee"], "--", color=ORANGE, label="guarantee")
    _scale_incomes(ax, payouts[["p95", *chosen_quantiles(payouts)]].max().max(), payouts["median"].iloc[0])
    ax.legend()
    return ax


def plot_incomes(
    result: RetirementResult, ax: Axes | None = None, *, products: Sequence[str] | None = None
) -> Axes:
    """The mean of a survivor's income by age, and the model's `quantiles` of it, for several `products` at once.

    By default they are all products, and the 5% and 95% quantiles. It draws the `result` on `ax`, by default on new Axes.
    """
    names = products or [name for name, each in result.products.items() if each._has_payout]
    chosen = result.model.quantiles or (0.05, 0.95)
    levels = {name: level for name, level in named_levels(chosen).items() if level in chosen}
    tables = {
        name: result.products[checks.one_of("products", name, result.products)].payouts() for name in names
    }
    ax, styles = (
        labelled_axes(ax, "Age", "A survivor's yearly income"),
        dict(zip(levels, cycle(QUANTILE_STYLES))),
    )
    for name, payouts in tables.items():
        (line,) = ax.plot(payouts["mean"], label=f"{name.replace('_', ' ')}, mean")
        for column, style in styles.items():
            ax.plot(payouts[column], color=line.get_color(), ls=style, lw=0.9)
    for column, style in styles.items():
        ax.plot([], color="0.3", ls=style, lw=0.9, label=f"{100 * levels[column]:.10g}% quantile")
    highest = max(each[["mean", *levels]].max().max() for each in tables.values())
    _scale_incomes(ax, highest, max(each["median"].iloc[0] for each in tables.values()))
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax


def _scale_incomes(ax: Axes, highest: float, first: float) -> None:
    if highest > 20 * first:
        log_scale(ax, "y")
    else:
        ax.set_ylim(0, 1.1 * highest)


def plot_switching(
    result: RetirementResult, ax: Axes | None = None, *, figure: str = "certainty_equivalent"
) -> Axes:
    """A figure of each tonuity and antine against its switching time.

    With a risk margin, `figure` may also be "equivalent_gross_premium" or "scaled_risk_margin". It draws the
    `result` on `ax`, by default on new Axes.
    """
    curves = {name: curve for name, each in result.products.items() if (curve := each.switching) is not None}
    if not curves:
        raise InputError("No product has a switching time. Add a tonuity or an antine.")
    checks.one_of("figure", figure, [each for each in BY_SWITCH if each in next(iter(curves.values()))])
    ax = labelled_axes(ax, "Switch after this many years (dot: chosen)", BY_SWITCH[figure])
    for name, curve in curves.items():
        chosen = result.products[name].figures
        is_never = isinstance(chosen.get("switch"), str)
        (line,) = ax.plot(curve[figure], label=f"{name}{', best never' * is_never}")
        if name in result.ranking and not is_never:
            ax.plot(chosen["switch"], chosen[figure], "o", color=line.get_color())
    ax.legend()
    return ax


def plot_shock(
    result: RetirementResult, ax: Axes | None = None, *, stress: float = 0.2, level: float = 0.995
) -> Axes:
    """Survival in the mean and at the shock's quantile `level`, beside that without it and with each q cut by `stress`.

    It draws the `result` on `ax`, by default on new Axes.
    """
    life, shock = result.model.life, result.model.longevity_shock
    hazard, stressed = stress_curves(life.mortality, life.age, stress, level, 55)
    ax, ages = labelled_axes(ax, "Age", "Alive", percent="y"), life.age + np.arange(1, len(hazard) + 1)
    ax.plot(ages, shock.survival(hazard), color=BLUE, label="mean under the shock")
    ax.plot(ages, np.exp(-hazard), "o", ms=3, mfc="none", color=BLUE, label="without a shock")
    ax.plot(
        ages, np.exp(-(1 - shock.quantile(level)) * hazard), color=ORANGE, label=f"shock at {100 * level:g}%"
    )
    ax.plot(ages, stressed, "o", ms=3, mfc="none", color=ORANGE, label=f"each q cut by {100 * stress:g}%")
    ax.legend()
    return ax


def plot_losses(result: RetirementResult, ax: Axes | None = None, *, product: str | None = None) -> Axes:
    """The histogram of the insurer's loss on `product`, by default the first that has one.

    It draws the `result` on `ax`, by default on new Axes.
    """
    simulated = {name: each.losses for name, each in result.products.items() if each.losses is not None}
    if not simulated:
        raise InputError("No losses were simulated. Give the model `losses`.")
    name = checks.one_of("product", product or next(iter(simulated)), simulated)
    losses = simulated[name]
    # A fund's far tail would squeeze all else into one bar, so the outer bars take in what lies beyond.
    low, high = np.quantile(losses, [0.01, 0.99])
    losses = np.clip(losses, min(low - (high - low), 0), max(high + (high - low), 0))
    ax = labelled_axes(
        ax, f"Loss per contract on {name.replace('_', ' ')} (below 0: a profit)", "Share of paths"
    )
    # With an edge at 0, no bar mixes losses and profits.
    width = max(np.ptp(losses), 1e-9 * result.model.premium) / 60
    edges = width * np.arange(np.floor(losses.min() / width), np.floor(losses.max() / width) + 2)
    shares = np.histogram(losses, edges)[0] / len(losses)
    colors = [RED if edge >= 0 else BLUE for edge in edges[:-1]]
    ax.bar(edges[:-1], shares, width, align="edge", color=colors)
    log_scale(ax, "y")
    return ax
