"""Out-of-sample paths, from whichever source, made to start where the model does."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from lifetree.errors import InputError, located
from lifetree.models.ullig.options import ValidationOptions
from lifetree.models.ullig.setting import Setting
from lifetree.trees.drawing import draw_paths, rate_paths
from lifetree.trees.market import FIRST_PRICE, Market, first_rate, named_funds
from lifetree.trees.paths import Fan, MarketPaths, named_prices, paths_of
from lifetree.trees.sampled_fund import UNTRIED_SEED, SampledFund, seen_and_unseen
from lifetree.trees.tree import MarketTree

_MOST_NODES_FOR_LIMITS = 4_000_000


def out_of_sample_fan(setting: Setting) -> Fan:
    source, options, times = setting.path_source, setting.validation, setting.times
    if source is None:
        raise InputError(
            "is a given tree, so there is no model to draw out-of-sample paths from. Give a fund and a rate, "
            "hold some paths back, or try the strategy on a file of paths or on history.",
            "market",
        )
    with located("validation"):
        if isinstance(source, Market):
            if options.source is None:
                return _drawn_fan(source, tuple(times), options.paths, options.seed)
            paths = replace(
                draw_paths(source, times, options.paths, options.seed), source="another market model"
            )
        else:
            paths = (
                source if isinstance(source, MarketPaths) else source.draw(times, options.paths, options.seed)
            )
        return Fan.of(_aligned(paths, setting.market, options.seed), times)


def limits_fan(setting: Setting) -> Fan:
    """Paths of the model's own market on which limits are kept. No trial uses them."""
    market, options = setting.market, setting.validation
    source = (
        seen_and_unseen(market.fund)[0]
        if isinstance(market, Market) and isinstance(market.fund, SampledFund)
        else None
    )
    paths = min(max(options.paths, ValidationOptions.paths), _MOST_NODES_FOR_LIMITS // setting.steps)
    return out_of_sample_fan(replace(setting, validation=ValidationOptions(paths, UNTRIED_SEED, source)))


@lru_cache(maxsize=1)  # the points of a study share it
def _drawn_fan(market: Market, times: tuple[float, ...], count: int, seed: int) -> Fan:
    return Fan.of(draw_paths(market, np.array(times), count, seed), np.array(times))


def _aligned(paths: MarketPaths, market: Market | MarketTree, seed: int) -> MarketPaths:
    """Today's prices and rate are known, so every path starts from the model's."""
    if isinstance(market, Market):
        first = dict.fromkeys(named_funds(market), FIRST_PRICE)
        process = market.rate
        today = first_rate(market)
    else:
        first = {name: market.values[name][0] for name in market.fund_names}
        process = today = float(market.rate[0])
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
        rate = rate_paths(process, paths.times, shocks)
    else:
        rate = np.column_stack([np.full(len(paths), today), paths.rate[:, 1:]])
    return paths_of(prices, rate, times=paths.times, source=paths.source)
