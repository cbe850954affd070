"""A given strategy, which needs no solve: it is followed on the model's tree, or on paths."""

from __future__ import annotations

import math
import time

import numpy as np

from lifetree.errors import located
from lifetree.models.ullig.routes import size
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.strategies.rules import RuleStrategy
from lifetree.solvers.info import SolverInfo
from lifetree.trees.drawing import Calendar, market_paths
from lifetree.trees.lattice import has_open_branching
from lifetree.trees.market import Market
from lifetree.trees.noise import Noise, even_count
from lifetree.trees.paths import Fan
from lifetree.trees.sampled_fund import UNTRIED_SEED

_LARGEST_TREE, _NODES = 200_000, 700_000
_FEWEST_PATHS, _MOST_PATHS = 3_000, 50_000


def follow_rule(setting: Setting) -> Solution:
    started, market, strategy = time.perf_counter(), setting.market, RuleStrategy.given(setting)
    is_sampled = isinstance(market, Market) and (
        has_open_branching(market) or size.node_count(setting) > _LARGEST_TREE
    )
    ledger = strategy.follow(NodeTerms(setting, _paths(setting) if is_sampled else size.market_tree(setting)))
    info = SolverInfo("rule", False, math.inf, math.inf, time.perf_counter() - started, "none")
    limits = {
        name: {"limit": limit, "value": getattr(ledger, name), "shadow_price": None}
        for name, limit in setting.limits.items()
    }
    return Solution(
        strategy,
        ledger.objective,
        info,
        ledger,
        limits=limits,
        warnings=_warnings(ledger),
        is_sampled=is_sampled,
    )


def _paths(setting: Setting) -> Fan:
    market, times = setting.market, setting.times
    assert isinstance(market, Market)
    dates = Calendar(setting.start).dates(market, times)
    count = even_count(np.clip(_NODES / len(dates), _FEWEST_PATHS, _MOST_PATHS))
    with located("market"):
        noise = Noise.spread(dates, market, count, [UNTRIED_SEED])
        return Fan.of(market_paths(market, times, dates, noise), times)


def _warnings(ledger: Ledger) -> list[str]:
    return [
        f"The given strategy breaks limits.{name}: it has {value:.6g}, against {limit:g}. A rule does not adapt to limits."
        for name, limit in ledger.terms.setting.limits.items()
        if (value := getattr(ledger, name)) > limit * (1 + 1e-9)
    ]
