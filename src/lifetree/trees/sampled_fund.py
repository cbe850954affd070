"""A fund that is known by its paths."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import WORST_RETURN, Fund, Moments
from lifetree.markets.garch import Garch
from lifetree.trees.dates import SAME_TIME
from lifetree.trees.origins import GarchPaths, checked_share
from lifetree.trees.paths import MarketPaths, PathDrawer, split_paths

_DRAWN_STEPS = 4
UNTRIED_SEED = 2**40  # added to a seed, for paths that no trial is to draw


@dataclass(frozen=True, eq=False)
class SampledFund(Fund):
    """The law of a step is that of all stretches of its length in `paths`, as if steps were independent.

    `paths` are `MarketPaths`, a `ResampledHistory` or a GARCH fit. A strategy is judged on new draws of the last
    two, or on the random share `held_back` of the first. `seed` settles the draws or the split, and the law of
    drawn paths rests on `simulated` of them. `source` names where it comes from, for reports.
    """

    paths: MarketPaths | PathDrawer | Garch
    held_back: float = 0.25
    seed: int = 0
    simulated: int = 10_000
    __eq__, __hash__ = object.__eq__, object.__hash__  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if not isinstance(self.paths, MarketPaths | PathDrawer | Garch):
            raise InputError(
                "is not a source of paths; give MarketPaths, a ResampledHistory or a GARCH fit.", "paths"
            )
        object.__setattr__(self, "seed", checks.whole_number("seed", self.seed))
        object.__setattr__(self, "simulated", checks.whole_number("simulated", self.simulated, at_least=2))
        if isinstance(self.paths, MarketPaths):
            checked_share(self.held_back, len(self.paths))

    def moments(self, years: float = 1.0) -> Moments:
        returns = self._returns(years)
        scores = (returns - returns.mean()) / returns.std()
        skewness = float(np.mean(scores**3))
        return Moments(
            float(returns.mean()),
            float(returns.std()),
            skewness,
            max(float(np.mean(scores**4)), skewness**2 + 1),
        )

    def returns_at(self, scores: Floats, years: float = 1.0) -> Floats:
        from scipy.special import ndtr

        returns = self._returns(years)
        return np.interp(ndtr(scores) * len(returns) - 0.5, np.arange(len(returns)), returns)

    def describe(self) -> str:
        seen = self._seen_and_unseen[0]
        if isinstance(seen, MarketPaths):
            return f"the returns of {len(seen):,} paths from {seen.source}"
        return f"the returns of paths from {seen.draw(np.arange(2.0), 2, 0).source}"

    @cached_property
    def _seen_and_unseen(self) -> tuple[MarketPaths | PathDrawer, MarketPaths | PathDrawer | None]:
        """Where the fund's law comes from, and where paths can be had that played no part in it."""
        if not isinstance(self.paths, MarketPaths):
            drawer = GarchPaths(self.paths, self.simulated) if isinstance(self.paths, Garch) else self.paths
            return drawer, drawer
        if not self.held_back:
            return self.paths, None
        count = len(self.paths) - round(self.held_back * len(self.paths))
        return split_paths(self.paths, count, self.seed, ("a part", "the held-back part"))

    @cached_property
    def _by_length(self) -> dict[float, Floats]:
        return {}

    def _returns(self, years: float) -> Floats:
        """Rising."""
        if years not in self._by_length:
            paths = self._seen_and_unseen[0]
            if isinstance(paths, PathDrawer):
                paths = paths.draw(
                    years * np.arange(_DRAWN_STEPS + 1.0), self.simulated, self.seed + 2 * UNTRIED_SEED
                )
            start, end = np.nonzero(np.abs(paths.times - paths.times[:, None] - years) <= SAME_TIME)
            returns = np.sort(paths.fund[:, end] / paths.fund[:, start] - 1, axis=None)
            if not len(returns) or np.ptp(returns) < 1e-9:
                raise InputError(
                    f"the paths from {paths.source} have no varying returns over {years:.4g} year(s). Use steps "
                    "that lie between their dates.",
                    "fund",
                )
            self._by_length[years] = np.maximum(returns, WORST_RETURN)
        return self._by_length[years]
