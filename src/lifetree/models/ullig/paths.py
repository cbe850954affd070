"""Out-of-sample paths as the fan that the accounts follow."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from lifetree.errors import located
from lifetree.models.options import ValidationOptions
from lifetree.models.paths import out_of_sample_paths
from lifetree.models.ullig.setting import Setting
from lifetree.trees.drawing import Calendar
from lifetree.trees.market import Market
from lifetree.trees.paths import Fan
from lifetree.trees.sampled_fund import UNTRIED_SEED, SampledFund

_MOST_NODES_FOR_LIMITS = 4_000_000


def out_of_sample_fan(setting: Setting) -> Fan:
    market, options, times = setting.market, setting.validation, setting.times
    if setting.path_source is setting.given_market and options.source is None:
        return _drawn_fan(market, tuple(times), options, setting.start)
    paths = out_of_sample_paths(market, times, options, Calendar(setting.start))
    with located("validation"):
        return Fan.of(paths, times)


def limits_fan(setting: Setting) -> Fan:
    """Paths of the model's own market on which limits are kept. No trial uses them."""
    market, options = setting.market, setting.validation
    source = (
        market.fund._seen_and_unseen[0]
        if isinstance(market, Market) and isinstance(market.fund, SampledFund)
        else None
    )
    paths = min(max(options.paths, ValidationOptions.paths), _MOST_NODES_FOR_LIMITS // setting.steps)
    return out_of_sample_fan(replace(setting, validation=ValidationOptions(paths, UNTRIED_SEED, source)))


@lru_cache(maxsize=1)  # the points of a study share it
def _drawn_fan(market: Market, times: tuple[float, ...], options: ValidationOptions, start: float) -> Fan:
    return Fan.of(out_of_sample_paths(market, np.array(times), options, Calendar(start)), np.array(times))
