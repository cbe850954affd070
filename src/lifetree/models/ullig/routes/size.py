"""The market's lattice, and its tree, which is built only if it fits in memory."""

from __future__ import annotations

import numpy as np

from lifetree.errors import located
from lifetree.machine import check_size
from lifetree.markets.funds import Discrete
from lifetree.models.ullig.setting import Setting
from lifetree.trees.lattice import MarketLattice
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree

BYTES_IN_PYOMO, BYTES_AS_ARRAYS = 12_000, 4_000  # for each market node
_COARSE_STEPS = 5


def market_tree(setting: Setting, bytes_per_node: int = BYTES_AS_ARRAYS, advice: str = "") -> MarketTree:
    check_fit(setting, bytes_per_node, advice)
    with located("market"):
        return setting.market.tree() if isinstance(setting.market, Market) else setting.market


def market_lattice(setting: Setting) -> MarketLattice:
    assert isinstance(setting.stepped_market, Market)
    with located("market"):
        lattice = MarketLattice.from_market(setting.stepped_market, float(setting.times[-1]))
    return setting.bonds.on_lattice(lattice)


def check_fit(setting: Setting, bytes_per_node: int, advice: str = "") -> None:
    remedy = f"Use fewer branches or a shorter term. {advice or coarser_steps(setting)}".strip()
    nodes = node_count(setting)
    with located("market"):
        check_size(nodes, "the market tree", remedy, bytes_per_node)


def node_count(setting: Setting) -> int:
    market = setting.market
    with located("market"):
        return market.node_count() if isinstance(market, Market) else len(market)


def lattice_obstacles(setting: Setting) -> dict[str, bool]:
    """What no lattice can hold."""
    market, lapse = setting.market, setting.contract.lapse
    is_matched = isinstance(market, Market) and not isinstance(market.fund, Discrete)
    return {
        "lapse that follows the fund with steps under a year": bool(
            lapse and lapse.sensitivity and np.diff(setting.times)[1:].min(initial=1) < 1 - 1e-9
        ),
        "steps with one branch": is_matched
        and 1 in (getattr(market, "branching", None) or ())[: setting.steps],
    }


def coarser_steps(setting: Setting) -> str:
    market, term = setting.market, int(setting.times[-1])
    if not isinstance(market, Market) or isinstance(market.fund, Discrete):
        return ""
    if term <= _COARSE_STEPS:
        return "Longer steps (`step` in [market]) make the tree smaller; premiums keep their own dates."
    # Each step is at least a year long, and the years beyond that go to the late ones.
    place = np.arange(_COARSE_STEPS + 1)
    times = place + np.rint((term - _COARSE_STEPS) * (place / _COARSE_STEPS) ** 2.5).astype(int)
    first = [round(float(setting.times[-1]) - term, 4)] * bool(setting.times[-1] > term)
    return (
        f"Ask for coarser late steps in [market], such as step = {first + sorted(np.diff(times).tolist())}."
    )
