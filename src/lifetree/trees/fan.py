"""Fresh paths from a market model, as a tree that branches only at its root."""

from __future__ import annotations

import numpy as np

from lifetree.markets.rates import Vasicek
from lifetree.trees.market import Market
from lifetree.trees.paths import Paths
from lifetree.trees.size import check_size
from lifetree.trees.tree import MarketTree


def sample_fan(market: Market, steps: int, paths: int, seed: int, first_price: float) -> MarketTree:
    """The rate's shock is normal, and is correlated with the normal score of the fund's return."""
    check_size(steps * paths, "the fresh paths", "Use fewer paths.")
    scores, other = np.random.default_rng(seed).standard_normal((2, steps, paths))
    fund = first_price * np.cumprod(1 + market.fund.returns_at(scores, market.step), axis=0)
    process = market.rate
    rate = np.full(
        (steps + 1, paths), process.start if isinstance(process, Vasicek) else process, dtype=float
    )
    if isinstance(process, Vasicek):
        shocks = market.correlation * scores + np.sqrt(1 - market.correlation**2) * other
        for step, shock in enumerate(shocks):
            rate[step + 1] = (
                process.next_mean(rate[step], market.step) + process.next_deviation(market.step) * shock
            )
    return Paths(np.vstack([np.full(paths, first_price), fund]), rate).to_fan(market.step)
