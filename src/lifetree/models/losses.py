"""The distribution of a shortfall, and its risk figures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lifetree.checks import Floats, Ints
from lifetree.models.intervals import FEWEST_IN_TAIL, chance_interval, error_of_mean


@dataclass(frozen=True, eq=False)
class Losses:
    """The outcomes that lack anything: its `size`, their `chance`, and whether it `counts` as more than rounding."""

    size: Floats
    chance: Floats
    counts: NDArray[np.bool_]

    @property
    def probability(self) -> float:
        return min(float(self.chance @ self.counts), 1.0)

    @property
    def mean(self) -> float:
        return float(self.chance @ self.size)

    def chance_above(self, sizes: Floats) -> Floats:
        """Of a shortfall larger than each of these amounts."""
        loss, _, beyond = self._by_size
        return np.append(0, beyond)[np.searchsorted(-loss, -sizes)]

    def tail_risk(self, level: float) -> tuple[float, float]:
        """The value at risk, and the CVaR: the mean of the worst 1 - `level` of outcomes."""
        loss, chance, beyond = self._by_size
        # The slack keeps a tail of exactly 1 - level from tipping over by rounding.
        rank = np.searchsorted(beyond, (1 - level) * (1 + 1e-9))
        at_risk = float(loss[rank]) if rank < len(loss) else 0.0
        return at_risk, at_risk + float(chance @ np.maximum(loss - at_risk, 0)) / (1 - level)

    def intervals(
        self, level: float, group: Ints, groups: int, paths: int, largest: float
    ) -> dict[str, list[float]]:
        """With 95% confidence, by figure, from equally likely `paths`. No shortfall can exceed `largest`.

        Each outcome belongs to a `group` of paths, and the `groups` are independent.
        """

        def around(estimate: float, amounts: Floats) -> list[float]:
            error = float(
                error_of_mean(groups * np.bincount(group, self.chance * amounts, groups).astype(float))
            )
            return [max(estimate - error, 0.0), estimate + error]

        tail, (at_risk, cvar) = 1 - level, self.tail_risk(level)
        # The sample's quantiles at the least and the greatest share of it that may lie beyond the true one.
        fewest, most = chance_interval(tail, paths)
        may_miss_the_tail = level**paths > 0.025
        low, high = (
            self.tail_risk(1 - most)[0],
            largest if may_miss_the_tail else self.tail_risk(1 - fewest)[0],
        )
        of_cvar = around(cvar, np.maximum(self.size - at_risk, 0) / tail)
        if paths * tail < FEWEST_IN_TAIL:
            of_cvar = [min(of_cvar[0], low), max(of_cvar[1], high)]
        return {
            "expected_shortfall": around(self.mean, self.size),
            "value_at_risk": [low, high],
            "cvar": of_cvar,
        }

    @cached_property
    def _by_size(self) -> tuple[Floats, Floats, Floats]:
        """The shortfalls from the largest down, the chance of each, and that of it or a larger one."""
        loss, chance = self.size[self.counts], self.chance[self.counts]
        order = np.argsort(-loss)
        return loss[order], chance[order], np.cumsum(chance[order])
