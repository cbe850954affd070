"""Long bonds as assets: their growth in each step on a tree, on a lattice and on paths.

A bond's price is the mean discount factor up to its maturity, so its discounted price is a martingale. A tree or a
lattice takes that mean over its own branches, by backward induction:

    P(node) = (1 + rate)^-h  sum over the children of  chance * P(child)

Paths have no branches, and use the rate's law. So does a bond for the time by which it outlives the last stage.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifetree import checks
from lifetree.checks import Floats, Ints
from lifetree.errors import InputError
from lifetree.markets.bond_prices import Prices, prices_by_law
from lifetree.markets.rates import check_reach, is_random
from lifetree.markets.step_rates import StepRates
from lifetree.trees.dates import SAME_TIME
from lifetree.trees.lattice import MarketLattice
from lifetree.trees.market import Market, usual_rate
from lifetree.trees.paths import Fan
from lifetree.trees.tree import MarketTree

MATCHING_BOND, BOND_FUND = BOND_NAMES = "matching_bond", "bond_fund"
_LONGEST_BOND_FUND = 50


@dataclass(frozen=True)
class Bonds:
    """Which are on offer: one that matures at the term, and one of `bond_fund` years that is replaced in each step."""

    matching_bond: bool = False
    bond_fund: float | None = None

    def __post_init__(self) -> None:
        checks.true_or_false(MATCHING_BOND, self.matching_bond)
        if self.bond_fund is not None:
            hint = "It is the duration in years, such as 7."
            checks.number(BOND_FUND, self.bond_fund, above=0, at_most=_LONGEST_BOND_FUND, hint=hint)

    @property
    def names(self) -> list[str]:
        return [name for name in BOND_NAMES if getattr(self, name)]

    def assumptions(self) -> list[tuple[str, str]]:
        """Their rows in the assumptions of a report."""
        kinds = {
            MATCHING_BOND: ("Matching bond", "that matures at the term"),
            BOND_FUND: ("Bond fund", f"of {self.bond_fund or 0:g} years, replaced in each step"),
        }
        return [
            (label, f"a zero-coupon bond {words}; no default risk, term premium or trading cost")
            for label, words in map(kinds.__getitem__, self.names)
        ]


class BondValues(NamedTuple):
    """`growth[bond, node]` is what a unit at the parent is worth. `matching_price[node]` is None without that bond."""

    growth: Floats
    matching_price: Floats | None

    @classmethod
    def of_paths(cls, growth: Floats, matching_price: Floats | None) -> BondValues:
        """For the nodes of a fan, from `growth[bond, step, path]` and `matching_price[stage, path]`."""
        by_node = np.insert(growth.reshape(len(growth), growth.shape[1] * growth.shape[2]), 0, 1, axis=1)
        if matching_price is None:
            return cls(by_node, None)
        return cls(by_node, np.append(matching_price[0, 0], matching_price[1:]))

    def at(self, nodes: Ints) -> BondValues:
        return BondValues(
            self.growth[:, nodes], None if self.matching_price is None else self.matching_price[nodes]
        )


@dataclass(frozen=True, eq=False)
class BondMarket:
    """The `bonds` of a model whose stages are at `times`. A given tree may go on beyond them."""

    bonds: Bonds
    market: Market | MarketTree
    times: Floats

    @property
    def names(self) -> list[str]:
        return self.bonds.names

    @cached_property
    def maturities(self) -> Floats:
        """By bond and step: the date on which the one that is bought at the step's start matures."""
        starts, term = self.times[:-1], self.times[-1]
        dates = [
            starts + (self.bonds.bond_fund or 0) if name == BOND_FUND else 0 * starts + term
            for name in self.names
        ]
        return np.maximum(np.reshape(dates, (-1, len(starts))), self.times[1:])

    @property
    def last_date(self) -> float:
        return float(self.maturities.max(initial=self.times[-1]))

    @cached_property
    def has_sure_rate(self) -> bool:
        if isinstance(market := self.market, Market):
            return not is_random(market.rate)
        return not any(np.ptp(market.rate[market.stage_slice(stage)]) for stage in range(market.depth))

    @cached_property
    def equals_cash(self) -> NDArray[np.bool_]:
        """By bond and step, whether it does: with a sure rate, or if it ends with the step."""
        return (self.maturities <= self.times[1:] + SAME_TIME) | self.has_sure_rate

    def check(self) -> None:
        """Refuses bonds that the market cannot price."""
        if isinstance(self.market, Market):
            check_reach(self.market.rate, self.last_date)
        elif self.last_date > self.market.times[-1] + SAME_TIME:
            raise InputError(
                f"is {self.bonds.bond_fund:g} years, so the last step's bond matures at year {self.last_date:g}, but the "
                f"given tree ends at year {self.market.times[-1]:g} and cannot price it. Give a deeper tree or a market "
                "model, or use matching_bond.",
                BOND_FUND,
            )

    @cached_property
    def prices(self) -> Prices:
        """By the rate alone. A given tree has no law, so a line through its own log prices stands for one."""
        if isinstance(self.market, Market):
            return prices_by_law(StepRates(self.market.rate, self.times))
        return _fitted_prices(self.market)

    @property
    def first_prices(self) -> Floats:
        """Today's, by bond."""
        return self.prices(0, np.array([usual_rate(self.market, self.times, 0)]), self.maturities[:, 0])[0]

    def least_growth(self, score: float) -> Floats:
        """By bond and step, against cash: after a rise of the rate by `score` deviations, or a given tree's least."""
        market, least = self.market, np.ones(self.maturities.shape)
        if isinstance(market, MarketTree):
            tree = market.truncated(len(self.times) - 1)
            against_cash = self.on_tree(tree).growth / tree.bond_growth
            return np.transpose(
                [against_cash[:, tree.stage_slice(each + 1)].min(axis=1) for each in range(tree.depth)]
            )
        factor = StepRates(market.rate, self.times).factor
        for step, (start, end) in enumerate(zip(self.times, self.times[1:], strict=False)):
            duration = -np.expm1(-factor.speed * (self.maturities[:, step] - end)) / factor.speed
            deviation = duration * factor.next_deviation(end - start)
            least[:, step] = np.exp(-deviation * (score + deviation / 2))
        return least

    def on_tree(self, tree: MarketTree) -> BondValues:
        """`tree` is the market's own, up to the term."""
        whole, law = (tree, self.prices) if isinstance(self.market, Market) else (self.market, None)
        by_stage = cache(lambda maturity: _tree_prices(whole, maturity, law))
        growth = np.ones((len(self.names), len(tree)))
        for (bond, step), maturity in np.ndenumerate(self.maturities):
            prices, parents = (
                by_stage(maturity),
                tree.parent[tree.stage_slice(step + 1)] - tree.stage_slice(step).start,
            )
            growth[bond, tree.stage_slice(step + 1)] = prices[step + 1] / prices[step][parents]
        return BondValues(
            growth, np.concatenate(by_stage(self.times[-1])) if self.bonds.matching_bond else None
        )

    def on_lattice(self, lattice: MarketLattice) -> MarketLattice:
        """The market's `lattice`, with the bonds among its assets."""
        assert isinstance(self.market, Market)
        return _with_bonds(lattice, self.bonds, self.market, tuple(self.times)) if self.names else lattice

    def on_nodes(self, tree: MarketTree) -> BondValues:
        """Those of the market's own tree, or of a fan of paths."""
        if not isinstance(tree, Fan):
            return self.on_tree(tree)
        rate = np.vstack(
            [np.full(tree.nodes_per_stage[-1], tree.rate[0]), tree.rate[1:].reshape(tree.depth, -1)]
        )
        return BondValues.of_paths(*self.on_paths(rate, self.prices))

    def on_paths(self, rate: Floats, prices: Prices) -> tuple[Floats, Floats | None]:
        """From `rate[stage, path]`: the growth by bond, step and path, and the matching bond's price by stage."""
        growth, matching = (
            np.empty((*self.maturities.shape, rate.shape[1])),
            np.ones((len(self.times), rate.shape[1])),
        )
        for step, years in enumerate(np.diff(self.times)):
            bought, sold = (
                prices(stage, rate[stage], self.maturities[:, step]).T for stage in (step, step + 1)
            )
            growth[:, step], matching[step] = sold / bought, bought[0]
            growth[self.equals_cash[:, step], step] = (1 + rate[step]) ** years
        return growth, matching if self.bonds.matching_bond else None


def discounted_mean(tree: MarketTree, stage: int, later: Floats) -> Floats:
    """The price at each of the stage's nodes of amounts at the next. Both have a row for each node."""
    nodes, children = tree.stage_slice(stage), tree.stage_slice(stage + 1)
    growth = (1 + tree.rate[nodes]) ** (tree.times[stage + 1] - tree.times[stage])
    return (
        np.add.reduceat(
            tree.probability[children] * later.T, tree.first_child[nodes] - children.start, axis=-1
        )
        / growth
    ).T


def _induced(
    times: Floats,
    rates: Sequence[Floats],
    discounted: Callable[[int, Floats], Floats],
    maturity: float,
    law: Prices | None,
) -> list[Floats]:
    """The prices at each stage up to the maturity. `discounted` takes a stage and the next one's prices.

    Without a `law`, a bond that matures inside a step earns that step's rate.
    """
    last = int(np.searchsorted(times, maturity + SAME_TIME)) - 1
    left = maturity - times[last] if maturity > times[last] + SAME_TIME else 0.0
    prices = [
        law(last, rates[last], np.array([maturity]))[:, 0] if law and left else (1 + rates[last]) ** -left
    ]
    for stage in reversed(range(last)):
        prices.insert(0, discounted(stage, prices[0]))
    return prices


def _tree_prices(tree: MarketTree, maturity: float, law: Prices | None) -> list[Floats]:
    rates = [tree.rate[tree.stage_slice(stage)] for stage in range(tree.depth + 1)]
    return _induced(tree.times, rates, partial(discounted_mean, tree), maturity, law)


@lru_cache(maxsize=4)
def _fitted_prices(tree: MarketTree) -> Prices:
    @cache
    def lines(maturity: float) -> Floats:
        """By stage, the intercept and the slope of the log price in ln(1 + rate), by least squares."""
        fitted = np.zeros((tree.depth + 1, 2))
        for stage, prices in enumerate(_tree_prices(tree, maturity, None)):
            chance, force = (
                tree.path_probability[tree.stage_slice(stage)],
                np.log1p(tree.rate[tree.stage_slice(stage)]),
            )
            spread = force - chance @ force
            slope = (
                chance @ (spread * np.log(prices)) / variance
                if (variance := chance @ spread**2) > 1e-16
                else 0.0
            )
            fitted[stage] = chance @ (np.log(prices) - slope * force), slope
        return fitted

    def prices(stage: int, rate: Floats, maturities: Floats) -> Floats:
        intercept, slope = np.reshape([lines(each)[stage] for each in maturities.tolist()], (-1, 2)).T
        return np.exp(intercept + slope * np.log1p(rate)[:, None])

    return prices


@lru_cache(maxsize=4)  # the points of a study share it
def _with_bonds(
    lattice: MarketLattice, bonds: Bonds, market: Market, times: tuple[float, ...]
) -> MarketLattice:
    priced, steps = BondMarket(bonds, market, np.array(times)), []

    cash = (1 + lattice.rates[:-1]) ** np.diff(times)[:, None]

    def discounted(stage: int, later: Floats) -> Floats:
        return (lattice.steps[stage].chance * later[lattice.steps[stage].next_state]).sum(axis=1) / cash[
            stage
        ]

    by_stage = cache(
        lambda maturity: _induced(priced.times, list(lattice.rates), discounted, maturity, priced.prices)
    )
    for stage, step in enumerate(lattice.steps):
        prices = map(by_stage, priced.maturities[:, stage])
        growth = [each[stage + 1][step.next_state] / each[stage][:, None] for each in prices]
        for bond in np.flatnonzero(priced.equals_cash[:, stage]):
            growth[bond][:] = cash[stage, :, None]
        steps.append(replace(step, growth=np.dstack([step.growth, *growth])))
    matching = np.array(by_stage(times[-1])) if bonds.matching_bond else None
    return replace(lattice, steps=tuple(steps), bonds=tuple(bonds.names), matching_prices=matching)
