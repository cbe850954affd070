"""Out-of-sample paths, from whichever source, made to start where the model does."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError, located
from lifetree.markets.step_rates import StepRates
from lifetree.models.options import ValidationOptions, path_source
from lifetree.trees.drawing import NEW_CONTRACT, Calendar, draw_paths, rate_paths
from lifetree.trees.market import FIRST_PRICE, Market, named_funds
from lifetree.trees.paths import MarketPaths, named_prices, paths_of
from lifetree.trees.tree import MarketTree


def out_of_sample_paths(
    market: Market | MarketTree, times: Floats, options: ValidationOptions, calendar: Calendar = NEW_CONTRACT
) -> MarketPaths:
    source = path_source(market, options)
    if source is None:
        raise InputError(
            "is a given tree, so there is no model to draw out-of-sample paths from. Give a fund and a rate, "
            "hold some paths back, or try the strategy on a file of paths or on history.",
            "market",
        )
    with located("validation"):
        if isinstance(source, Market):
            paths = draw_paths(source, times, options.paths, options.seed, calendar)
            if options.source is None:
                return paths
            paths = replace(paths, source="another market model")
        else:
            paths = (
                source if isinstance(source, MarketPaths) else source.draw(times, options.paths, options.seed)
            )
        return _aligned(paths, market, times, options.seed)


def _aligned(paths: MarketPaths, market: Market | MarketTree, times: Floats, seed: int) -> MarketPaths:
    """Today's prices and rate are known, so every path starts from the model's."""
    if isinstance(market, Market):
        first = dict.fromkeys(named_funds(market), FIRST_PRICE)
        rates = StepRates(market.rate, times)
    else:
        first = {name: market.values[name][0] for name in market.fund_names}
        rates = StepRates(float(market.rate[0]), times)
        if paths.rate is None and np.ptp(market.rate[market.child_count > 0]) > 0:
            raise InputError(
                f"the tree's rate varies, but the paths from {paths.source} have no rates; add them."
            )
    given = named_prices(paths)
    if missing := [name for name in first if name not in given]:
        raise InputError(
            f"the model invests in '{missing[0]}', but the paths from {paths.source} have no prices for it; add them."
        )
    prices = {name: price * given[name] / given[name][:, :1] for name, price in first.items()}
    if paths.rate is None:
        shocks = np.random.default_rng([seed, 2]).standard_normal((len(paths.times) - 1, len(paths)))
        rate = rate_paths(rates, paths.times, shocks)
    else:
        today = rates.at(0, np.full(len(paths), rates.factor.start))
        rate = np.column_stack([today, paths.rate[:, 1:]])
    return paths_of(prices, rate, times=paths.times, source=paths.source)
