"""Paths on which every fund earns the bond's return in the mean, so that discounted prices are martingales."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.markets.funds import Discrete, Fund
from lifetree.markets.regimes import RegimeSwitching, laws_along_paths
from lifetree.markets.step_rates import StepRates
from lifetree.trees.dates import SAME_TIME, step_lengths
from lifetree.trees.drawing import correlated, rate_paths
from lifetree.trees.market import FIRST_PRICE, Market, named_funds
from lifetree.trees.noise import Noise
from lifetree.trees.paths import MarketPaths, paths_of
from lifetree.trees.tree import MarketTree

_WIDEST_SCORE, _SCORES = 9.0, 60_001


def neutral_paths(
    market: Market, times: Floats, dates: Floats, noise: Noise, swing: float = 1
) -> MarketPaths:
    """Paths at `dates`, for a model with stages at `times`. The funds' volatilities are multiplied by `swing`.

    Regimes keep their chances and volatilities, and the fund earns the rate in each, as in Hardy (2001).
    """
    rates, funds = StepRates(market.rate, times), named_funds(market)
    scores, shocks = correlated(market, noise.over(dates))
    rate = rate_paths(rates, dates, shocks)
    stages, firsts = np.searchsorted(times, dates + SAME_TIME) - 1, np.searchsorted(dates, times - SAME_TIME)
    prices = np.full((len(funds), len(dates), scores.shape[2]), FIRST_PRICE)
    laws = {
        number: laws_along_paths(fund, dates, scores.shape[2], noise.seed)
        for number, fund in enumerate(funds.values())
        if isinstance(fund, RegimeSwitching)
    }
    for step, years in enumerate(step_lengths(dates)):
        exposure = rates.earned_in_step(years, round(times[stages[step] + 1] - dates[step + 1], 12))
        interest = np.exp(
            years * np.log1p(rate[:, firsts[stages[step]]]) + exposure * (shocks[step] - exposure / 2)
        )
        for number, (fund, price) in enumerate(zip(funds.values(), prices, strict=True)):
            shift = exposure * market.correlation * market.fund_correlation[0][number]
            if number in laws:
                deviation = swing * next(laws[number])[1]
                growth = np.exp(deviation * (scores[step, number] - shift - deviation / 2))
            else:
                growth = (1 + fund.returns_at(scores[step, number], years)) ** swing
                growth /= _mean_growth(fund, years, swing, shift)
            price[step + 1] = price[step] * interest * growth
    named = {name: each.T for name, each in zip(funds, prices, strict=True)}
    return paths_of(named, rate, times=dates, source="the market model")


@lru_cache(maxsize=256)
def _mean_growth(fund: Fund, years: float, swing: float, shift: float) -> float:
    """Of the law that is drawn, which may be cut off. `shift` allows for its covariance with the interest."""
    if isinstance(fund, Discrete) and not shift:
        return float(np.average((1 + np.array(fund.returns)) ** swing, weights=fund.probabilities))
    scores = np.linspace(-_WIDEST_SCORE, _WIDEST_SCORE, _SCORES)
    return float(
        np.average((1 + fund.returns_at(scores + shift, years)) ** swing, weights=np.exp(-(scores**2) / 2))
    )


def neutral_tree(tree: MarketTree, swing: float = 1) -> MarketTree:
    """The tree with its probabilities, and each fund's growth scaled at each node."""
    values = dict(tree.values)
    for name in tree.fund_names:
        growth = tree.fund_growth(name) ** swing
        growth[1:] *= (
            tree.bond_growth[1:] / tree.sum_over_children(tree.probability * growth)[tree.parent[1:]]
        )
        values[name] = values[name][0] * tree.accumulate(growth, np.multiply)
    return MarketTree(tree.parent, tree.probability, values, times=tree.times)


@dataclass(frozen=True, eq=False, repr=False)
class TreePaths(MarketPaths):
    """Paths through a tree, with the `nodes` that each visits."""

    nodes: Ints = field(kw_only=True)


def paths_through(tree: MarketTree, noise: Floats) -> TreePaths:
    """A higher score leads to a child with a higher price."""
    from scipy.special import ndtr

    order = np.lexsort((tree.fund, tree.parent))[1:]
    # The children of each inner node share one unit of this scale, since their chances add up to 1.
    edges, rank = np.cumsum(tree.probability[order]), np.cumsum(tree.child_count > 0) - 1
    nodes = [np.zeros(noise.shape[2], np.int64)]
    for scores in noise[: tree.depth, 0]:
        first = tree.first_child[nodes[-1]] - 1
        place = np.searchsorted(edges, rank[nodes[-1]] + ndtr(scores))
        nodes.append(order[np.clip(place, first, first + tree.child_count[nodes[-1]] - 1)])
    visited = np.transpose(nodes)
    prices = {name: tree.values[name][visited] for name in tree.fund_names}
    paths = paths_of(prices, tree.rate[visited], times=tree.times, source="the given tree")
    return TreePaths(**vars(paths), nodes=visited)
