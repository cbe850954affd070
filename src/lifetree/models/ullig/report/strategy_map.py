"""The strategy as a map of its fund share, by year and funding level."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.models.ullig.simulation.forward import State
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.simulation.tables import Tables
from lifetree.models.ullig.strategies.funding_level import guarantee_and_premiums
from lifetree.reports.plotting import RED, labelled_axes, log_scale
from lifetree.trees.paths import Fan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PATHS, _LEVELS = 4_000, 36
_SHOWN = 0.002, 0.95  # the quantiles of the funding level between which the map runs


def has_map(result: Tables) -> bool:
    """Whether there is a guarantee to measure the funding by."""
    ends = result._leading._ledger.maturities
    return bool(ends.owed.all() and ends.probability.any())


def plot_strategy_map(result: Tables, ax: Axes | None = None) -> Axes:
    """The mean fund share of a `result` by year and funding level, on `ax`. What no path reaches stays blank.

    The funding level is wealth and later premiums over the guarantee, both discounted at that day's rate.
    """
    from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

    if not has_map(result):
        raise InputError(
            "has no guarantee at maturity, so it has no funding level. Use plot_policy.", "result"
        )
    ledger = result._leading._ledger
    times = ledger.terms.schedule.times
    firsts = np.unique(np.floor(times[:-1] + 1e-9), return_index=True)[1]
    year, level, share, chance = np.hstack([_decisions(ledger, stage) for stage in firsts.tolist()])
    low, high = np.quantile(level, _SHOWN, weights=chance, method="inverted_cdf")
    edges = (
        np.append(times[firsts], times[-1]),
        np.geomspace(np.clip(low, 0.2, 0.97), 1.03 * max(high, 1), _LEVELS + 1),
    )
    reach, in_funds = (
        np.histogram2d(year, level, edges, weights=each)[0] for each in (chance, chance * share)
    )
    means = np.divide(in_funds, reach, out=np.full(reach.shape, np.nan), where=reach > 0)

    ax = labelled_axes(ax, "Years since the start", "Funding level")
    mesh = ax.pcolormesh(*edges, means.T, cmap="viridis", vmin=0, vmax=1, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="Share in funds", format=PercentFormatter(1.0))
    ax.axhline(1, color=RED, ls="--", lw=1, label="Cash at that day's rate just meets the guarantee")
    log_scale(ax, "y", is_fine=True, percent=True)
    if edges[1][-1] < 6 * edges[1][0]:
        ax.yaxis.set(major_locator=MaxNLocator(7), minor_locator=NullLocator())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1))
    return ax


def _decisions(ledger: Ledger, stage: int) -> Floats:
    """Rows of the time, the funding level, the fund share and the chance, with a column for each node."""
    terms, tree = ledger.terms, ledger.terms.tree
    nodes, some = tree.stage_slice(stage), slice(_MOST_PATHS if isinstance(tree, Fan) else None)
    held = ledger.held.at(nodes).at(some)
    state = State(terms, stage, ledger.wealth[nodes], ledger.held.funds[:, nodes], ledger.gains[:, nodes])
    guarantee, premiums = guarantee_and_premiums(state, some)
    level = (state.wealth[some] + premiums) / np.maximum(guarantee, 1e-300)
    share = held.funds.sum(axis=0) / np.maximum(held.assets.sum(axis=0), 1e-300)
    chance = tree.path_probability[nodes][some] * terms.in_force[nodes][some]
    return np.array(
        [np.full(len(level), terms.schedule.times[stage]), level, share, chance / (chance.sum() or 1)]
    )
