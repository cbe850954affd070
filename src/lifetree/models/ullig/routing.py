"""Choosing the route that solves a model, or saying why none can."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lifetree.errors import InputError, located
from lifetree.markets.funds import Discrete
from lifetree.trees.market import RICH_BRANCHES, Market
from lifetree.trees.size import check_size, node_limit
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    from lifetree.models.ullig.model import UlligModel

# Memory for each market node, and the sizes at which the automatic route changes.
BYTES_IN_PYOMO, BYTES_AS_ARRAYS = 12_000, 4_000
_LARGEST_WHOLE, _LARGEST_UNASKED = 10_000, 200_000
_SCENARIOS_WITH_LIMITS, _SCENARIOS_WITH_INTEGERS = 4_000, 250
_COARSE_STEPS = 5


def route(model: UlligModel) -> str:
    method, market = model.solver.method, model._market
    if method != "auto":
        if reason := obstacle(model, method):
            raise InputError(f"is '{method}', which cannot take {reason}. Choose 'auto'.", "solver.method")
        return "dual" if method == "subtrees" and len(model._times) < 3 else method
    if isinstance(market, Market):
        unasked, nodes = getattr(model.market, "branching", None) is None, _nodes(model)
        too_large = nodes > (_LARGEST_UNASKED if unasked else node_limit(BYTES_AS_ARRAYS))
        too_thin = (
            unasked
            and not isinstance(market.fund, Discrete)
            and min(market.branching_for(None)) < RICH_BRANCHES
        )
        if (too_large or too_thin) and not (reason := obstacle(model, "backward")):
            return "backward"
        if too_large:
            remedy = f"A contract this long is solved backwards, but that route cannot take {reason}. {_coarser(model)}"
            if not unasked:
                check_fit(model, BYTES_AS_ARRAYS, remedy)
            raise InputError(f"{len(model._times) - 1} steps are too many for a tree. {remedy}", "market")
    if obstacle(model, "dual"):
        return "general"
    splits = _nodes(model) > _LARGEST_WHOLE or model.solver.time_limit is not None
    return "subtrees" if splits and len(model._times) > 2 and not obstacle(model, "subtrees") else "dual"


def sized_for_limits(model: UlligModel, market: Market | MarketTree) -> Market | MarketTree:
    """Limits tie the whole tree into one slow program, so a default tree is smaller with them."""
    limits = model.limits._given
    if not limits or isinstance(market, MarketTree) or market.branching or isinstance(market.fund, Discrete):
        return market
    scenarios = _SCENARIOS_WITH_INTEGERS if "shortfall_probability" in limits else _SCENARIOS_WITH_LIMITS
    return replace(market, branching=market._spread(len(market.times()) - 1, scenarios))


def obstacle(model: UlligModel, method: str) -> str | None:
    """What keeps a route from solving the model, if anything does."""
    contract, market = model.contract, model._market
    whole = {
        "a changed Pyomo model": model._is_open,
        "risk limits, which tie all scenarios together": bool(model.limits._given),
        "a solver other than the built-in HiGHS": model.solver.name is not None,
    }
    wealth_only = {
        "transaction costs, which make the holdings matter beside wealth": model.investment.transaction_cost
        > 0
    }
    markov = {
        "a given tree instead of a market model": not isinstance(market, Market),
        "benefits that depend on the fund's path": contract.path_dependent,
        "lapse that follows the fund with steps under a year": bool(
            contract.lapse and contract.lapse.sensitivity and np.diff(model._times).min() < 1
        ),
        "steps with one branch": isinstance(market, Market)
        and not isinstance(market.fund, Discrete)
        and 1 in (market.branching or ())[: len(model._times) - 1],
    }
    barred = {
        "general": {},
        "dual": whole,
        "subtrees": whole | wealth_only,
        "backward": whole | wealth_only | markov,
    }
    return next((reason for reason, applies in barred[method].items() if applies), None)


def check_fit(model: UlligModel, bytes_per_node: int, advice: str = "") -> None:
    remedy = f"Use fewer branches or a shorter term. {advice or _coarser(model)}".strip()
    nodes = _nodes(model)
    with located("market"):
        check_size(nodes, "the market tree", remedy, bytes_per_node)


def _nodes(model: UlligModel) -> int:
    market = model._market
    with located("market"):
        return market.node_count() if isinstance(market, Market) else len(market)


def _coarser(model: UlligModel) -> str:
    market, term = model._market, model.contract.term
    if not isinstance(market, Market) or isinstance(market.fund, Discrete):
        return ""
    if term <= _COARSE_STEPS:
        return "Longer steps (`step` in [market]) make the tree smaller; premiums keep their own dates."
    # Each step is at least a year long, and the years beyond that go to the late ones.
    place = np.arange(_COARSE_STEPS + 1)
    times = place + np.rint((term - _COARSE_STEPS) * (place / _COARSE_STEPS) ** 2.5).astype(int)
    return f"Ask for coarser late steps in [market], such as step = {sorted(np.diff(times).tolist())}."
