"""The strategy as a map of its fund share, by year and funding level."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.models.ullig.analysis.funding import Funding, funding_by_year, has_funding_level
from lifetree.models.ullig.simulation.tables import Tables
from lifetree.reports.plotting import RED, labelled_axes, log_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = 36
_SHOWN = 0.002, 0.95  # the quantiles of the funding level between which the map runs


def plot_strategy_map(result: Tables, ax: Axes | None = None) -> Axes:
    """The mean fund share of a `result` by year and funding level, on `ax`. What no path reaches stays blank.

    The funding level is wealth and later premiums over the guarantee, both discounted at that day's rates. With a
    matching bond, the guarantee counts at that bond's price.
    """
    from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

    ledger = result._leading._ledger
    if not has_funding_level(ledger):
        raise InputError(
            "has no guarantee at maturity, so it has no funding level. Use plot_policy.", "result"
        )
    times, years = ledger.terms.schedule.times, list(funding_by_year(ledger))
    firsts = [each.stage for each in years]
    year, level, share, chance = np.hstack([_columns(each, times[each.stage]) for each in years])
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
    safe = "The matching bond" if ledger.terms.setting.investment.matching_bond else "Cash at that day's rate"
    ax.axhline(1, color=RED, ls="--", lw=1, label=f"{safe} just meets the guarantee")
    log_scale(ax, "y", is_fine=True, percent=True)
    if edges[1][-1] < 6 * edges[1][0]:
        ax.yaxis.set(major_locator=MaxNLocator(7), minor_locator=NullLocator())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1))
    return ax


def _columns(funding: Funding, time: float) -> Floats:
    """Rows of the time, the funding level, the fund share and the chance given that the contract is in force."""
    chance = funding.chance / (funding.chance.sum() or 1)
    return np.array([np.full(len(chance), time), funding.level, funding.fund_share, chance])
