"""Where the paths of a reduced tree come from, and where more can be had that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.garch import Garch, yearly_prices
from lifetree.trees.paths import MarketPaths, PathDrawer


@dataclass(frozen=True)
class GarchPaths(PathDrawer):
    """`count` paths are simulated for the tree."""

    fit: Garch
    count: int

    def split(self, years: int, seed: int) -> tuple[Floats, None, GarchPaths]:
        return self.fit.simulate(years, self.count, seed), None, self

    def draw(self, times: Floats, count: int, seed: int) -> MarketPaths:
        return _drawn(self.fit, int(np.ceil(times[-1])), count, seed)


@lru_cache(maxsize=2)  # the points of a study share them
def _drawn(fit: Garch, years: int, count: int, seed: int) -> MarketPaths:
    # No tree is simulated from a seed of two numbers.
    prices = yearly_prices(fit, years, count, np.random.default_rng([seed, 4]))
    return MarketPaths(prices, source="the GARCH fit")


@dataclass(frozen=True, eq=False)
class GivenPaths:
    """`count` of the rows of `prices` go into the tree, and the others are held back."""

    prices: Floats
    count: int
    rates: Floats | None = None

    def split(self, years: int, seed: int) -> tuple[Floats, Floats | None, MarketPaths | None]:
        """The prices and rates for the tree, and the other paths: at random, since a file may be sorted."""
        prices = self.prices[:, : years + 1]
        is_used = np.random.default_rng(seed).permutation(len(prices)) < self.count
        used, held = (
            None if self.rates is None else self.rates[rows, : years + 1] for rows in (is_used, ~is_used)
        )
        unseen = None if is_used.all() else MarketPaths(prices[~is_used], held, source="the held-back set")
        return prices[is_used], used, unseen


def checked_share(held_back: float, paths: int) -> float:
    checks.number("held_back", held_back, at_least=0, below=1, hint="Write 0.25 for a quarter of the paths.")
    if held_back and round(held_back * paths) < 2:
        raise InputError(f"keeps fewer than 2 of the {paths} paths; give a larger share, or 0.", "held_back")
    return held_back
