"""The standard normal numbers behind paths: drawn at random, or spread evenly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.machine import check_size
from lifetree.markets.rates import is_random
from lifetree.trees.dates import SAME_TIME
from lifetree.trees.market import Market, named_funds
from lifetree.trees.tree import MarketTree

GROUPS = 20
_EVEN_DIMENSIONS = 64  # later ones move a path too little to gain from Sobol points
_FEWEST_BITS = 10  # with fewer, SciPy leaves some of that many dimensions unset, and raises nothing
_BYTES_PER_NODE, _EDGE = 100, 1e-15


@dataclass(frozen=True, eq=False)
class Noise:
    """`scores` has the axes step, source of risk and path. Its steps lie between `dates`.

    `seed` is where they come from. A fund with regimes draws those from it too.
    """

    dates: Floats
    scores: Floats
    seed: tuple[int, ...]

    @classmethod
    def drawn(cls, dates: Floats, sources: int, count: int, seed: int) -> Noise:
        check_size((len(dates) - 1) * count, "the paths", "Use fewer paths.")
        return cls(
            dates, np.random.default_rng(seed).standard_normal((len(dates) - 1, sources, count)), (seed,)
        )

    @classmethod
    def spread(cls, dates: Floats, market: Market | MarketTree, count: int, seed: list[int]) -> Noise:
        """At least `count` paths in GROUPS independent groups, from scrambled Sobol points on a Brownian bridge."""
        from scipy.special import ndtri
        from scipy.stats import qmc

        sources = len(named_funds(market)) + is_random(market.rate) if isinstance(market, Market) else 1
        size = -(-count // GROUPS)
        steps, random = len(dates) - 1, np.random.default_rng(seed)
        check_size(steps * sources * GROUPS * size, "the paths", "Use fewer paths.", _BYTES_PER_NODE)
        even, normal = min(steps * sources, _EVEN_DIMENSIONS), np.empty((steps * sources, GROUPS, size))
        power = (size - 1).bit_length()
        bits = max(power, _FEWEST_BITS)
        for group in range(GROUPS):
            cells = qmc.Sobol(even, bits=bits, rng=random).random_base2(power)[:size].T
            # Each point then falls anywhere in its cell. Scrambling further bits would take far longer.
            normal[:even, group] = ndtri(
                np.clip(cells + random.random(cells.shape) / 2**bits, _EDGE, 1 - _EDGE)
            )
        random.standard_normal(out=normal[even:])
        return cls(
            dates, (_bridge(dates) @ normal.reshape(steps, -1)).reshape(steps, sources, -1), tuple(seed)
        )

    def over(self, dates: Floats) -> Floats:
        """The scores of the same Brownian motion between some of its dates."""
        places = np.searchsorted(self.dates, dates - SAME_TIME)
        if places[-1] == len(dates) - 1:
            return self.scores[: places[-1]]
        moves = self.scores[: places[-1]] * np.sqrt(np.diff(self.dates))[: places[-1], None, None]
        return np.add.reduceat(moves, places[:-1]) / np.sqrt(np.diff(self.dates[places]))[:, None, None]


def even_count(most: float) -> int:
    """The number of paths up to `most` that Sobol points spread best: a power of two in each group."""
    return GROUPS * 2 ** int(np.log2(most / GROUPS))


def _bridge(dates: Floats) -> Floats:
    """From scores to those of each step, so that the first sets the path's end, the next its middle, and so on."""
    order = _halving(len(dates) - 1)
    levels = np.zeros((len(dates), len(order)))
    levels[order] = np.linalg.cholesky(np.minimum.outer(dates[order], dates[order]))
    return np.diff(levels, axis=0) / np.sqrt(np.diff(dates))[:, None]


def _halving(last: int) -> Ints:
    order, spans = [last], [(0, last)]
    for low, high in spans:
        if high - low > 1:
            order.append(middle := (low + high) // 2)
            spans += [(low, middle), (middle, high)]
    return np.array(order)
