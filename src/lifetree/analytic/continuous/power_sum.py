"""Payoffs that are sums of powers of the pricing kernel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from lifetree.checks import Floats

_MOST_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class PowerSum:
    """The sum of scale * kernel**-slope. A slope is 1 / risk aversion, or 0 for a fixed amount."""

    log_scales: Floats
    slopes: Floats

    def log_terms(self, states: Floats) -> Floats:
        """A row per term and a column per log kernel."""
        return self.log_scales[:, None] - self.slopes[:, None] * states

    def log_at(self, states: Floats) -> Floats:
        blocks = np.array_split(states, 1 + len(states) * len(self.slopes) // _MOST_CELLS)
        return np.concatenate([logsumexp(self.log_terms(block), axis=0) for block in blocks])


def log_amounts(amounts: Floats) -> Floats:
    """Logarithms of amounts that may be 0."""
    with np.errstate(divide="ignore"):
        return np.log(amounts)
