"""The quantiles of a fund's growth over several years, to hold against calibration points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError, warn
from lifetree.markets.funds import Discrete, Fund, check_risky
from lifetree.models.base import Model, Result, keeping_notes
from lifetree.models.quantiles import checked_levels
from lifetree.reports.page import Plot, Section, Summary, Table
from lifetree.reports.plotting import labelled_axes, log_scale
from lifetree.trees.dates import SAME_TIME
from lifetree.trees.drawing import draw_paths
from lifetree.trees.market import Market, named_funds
from lifetree.trees.paths import MarketPaths
from lifetree.trees.sampled_fund import SampledFund
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_PATHS = 50_000
# By years: the mean of the growth, its standard deviation, and its quantiles.
_Rows = dict[float, list[float]]


@dataclass(frozen=True, repr=False, eq=False)
class FundGrowth(Result):
    """`table` has what 1 grows to in the real world, before charges: a row for each fund and number of years."""

    table: pd.DataFrame
    _method: str
    _funds: Any

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each quantile of the first fund's growth against the years, on `ax` or on new Axes."""
        ax = labelled_axes(ax, "Years", "What 1 grows to")
        for name, growth in self.table.loc["fund"].iloc[:, :1:-1].items():
            ax.plot(growth, marker=".", label=f"{name[1:]}%")
        log_scale(ax, "y", is_fine=True)
        ax.legend(title="Quantile", loc="upper left", bbox_to_anchor=(1.01, 1))
        return ax

    def _inputs(self) -> Any:
        return self._funds

    def _figures(self) -> dict[str, Any]:
        return {"growth": self.table.reset_index().to_dict("records")}

    def _summary(self) -> Summary:
        answer = f"What 1 in the fund grows to in the real world, before any charge. {self._method}"
        shown = (
            self.table.round(3)
            if len(self.table.index.unique("fund")) > 1
            else self.table.round(3).droplevel("fund")
        )
        return Summary("The fund's growth", answer, blocks=[Table("Quantiles of the fund's growth", shown)])

    def _sections(self) -> Sequence[Section]:
        return [Section("Growth", [Plot("Quantiles of the fund's growth", self.plot)])]


@keeping_notes
def fund_growth(
    source: Fund | Market | MarketTree | Model,
    years: Sequence[float] = (1, 5, 10, 20),
    quantiles: Sequence[float] = (0.005, 0.025, 0.05, 0.1, 0.5, 0.9, 0.95, 0.975),
) -> FundGrowth:
    """The mean, the standard deviation and the `quantiles` of growth over each number of `years`.

    `source` is a fund, or a market or a model with its funds.
    """
    import pandas as pd

    horizons, levels = (
        np.unique(checks.numbers("years", years, above=0, at_most=130)),
        np.unique(checked_levels(quantiles)),
    )
    market = _market_of(source)
    if isinstance(market, MarketTree):
        by_fund, method = (
            {name: _on_tree(market, name, horizons, levels) for name in market.fund_names},
            "It is exact on the tree.",
        )
    else:
        funds = named_funds(market) if isinstance(market, Market) else {"fund": market}
        step = market.step if isinstance(market, Market) else 1.0
        by_fund = {name: _of_fund(fund, step, horizons, levels) for name, fund in funds.items()}
        is_sampled = any(isinstance(each, SampledFund | Discrete) for each in funds.values())
        method = (
            "It comes from whole paths, and has sampling error."
            if is_sampled
            else "It is computed from the fund's law."
        )
    rows = {(name, horizon): row for name, each in by_fund.items() for horizon, row in each.items()}
    if lacking := [f"{each:g}" for each in horizons if ("fund", each) not in rows]:
        told = f"The market has no prices after {', '.join(lacking)} year(s)"
        if len(lacking) == len(horizons):
            raise InputError(f"{told}; choose others.", "years")
        warn(f"{told}, so those are left out.")
    columns = ["mean", "deviation", *(f"p{100 * level:.10g}" for level in levels)]
    index = pd.MultiIndex.from_tuples(list(rows), names=["fund", "years"])
    return FundGrowth(pd.DataFrame(list(rows.values()), index, columns), method, market)


def _market_of(source: Any) -> Fund | Market | MarketTree:
    for name in ("market", "uncertainty", "fund"):
        if not isinstance(source, Fund | Market | MarketTree):
            source = getattr(source, name, source)
    if not isinstance(source, Fund | Market | MarketTree):
        raise InputError("has no fund; give a fund, or a market or a model with one.", "model")
    return source


def _of_fund(fund: Fund, step: float | Sequence[float], horizons: Floats, levels: Floats) -> _Rows:
    from scipy.special import ndtri

    if isinstance(fund, SampledFund):
        paths = fund._seen_and_unseen[0]
        drawn = (
            paths if isinstance(paths, MarketPaths) else paths.draw(np.append(0, horizons), _PATHS, fund.seed)
        )
        return _on_paths(drawn, horizons, levels)
    if isinstance(fund, Discrete):
        market = Market(fund, 0.0, step=step)
        times = market.times(len(step) if isinstance(step, Sequence) else int(np.ceil(horizons[-1] / step)))
        return _on_paths(draw_paths(market, times, _PATHS, 0), horizons, levels)
    check_risky("fund", fund)
    return {
        years: [
            1 + (law := fund.moments(years)).mean,
            law.volatility,
            *(1 + fund.returns_at(ndtri(levels), years)),
        ]
        for years in horizons.tolist()
    }


def _on_paths(paths: MarketPaths, horizons: Floats, levels: Floats) -> _Rows:
    growth, chances = paths.fund / paths.fund[:, :1], np.full(len(paths), 1 / len(paths))
    return {
        years: _row(growth[:, place], chances, levels)
        for years, place in _places(paths.times, horizons).items()
    }


def _on_tree(tree: MarketTree, name: str, horizons: Floats, levels: Floats) -> _Rows:
    growth, stages = tree.values[name] / tree.values[name][0], _places(tree.times, horizons)
    nodes = {years: tree.stage_slice(stage) for years, stage in stages.items()}
    return {years: _row(growth[some], tree.path_probability[some], levels) for years, some in nodes.items()}


def _places(times: Floats, horizons: Floats) -> dict[float, int]:
    found, places = np.nonzero(np.abs(horizons[:, None] - times) <= SAME_TIME)
    return dict(zip(horizons[found].tolist(), places.tolist(), strict=True))


def _row(growth: Floats, chances: Floats, levels: Floats) -> list[float]:
    mean, quantiles = (
        float(chances @ growth),
        np.quantile(growth, levels, weights=chances, method="inverted_cdf"),
    )
    return [mean, float(np.sqrt(chances @ (growth - mean) ** 2)), *quantiles]
