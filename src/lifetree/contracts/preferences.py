"""The one utility type, for tree models and analytic ones alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats


@dataclass(frozen=True)
class Preferences:
    """Constant relative `risk_aversion`, with log utility at 1. `time_preference` is a continuous rate."""

    risk_aversion: float
    time_preference: float = 0.0

    def __post_init__(self) -> None:
        checks.number("risk_aversion", self.risk_aversion, above=0, hint="1 gives log utility.")
        checks.yearly_rate("time_preference", self.time_preference)

    def utility(self, income: ArrayLike) -> Floats:
        """Of this `income`."""
        amount, power = np.asarray(income, dtype=float), 1.0 - self.risk_aversion
        with np.errstate(divide="ignore"):
            return np.log(amount) if power == 0 else amount**power / power

    def marginal_utility(self, income: ArrayLike) -> Floats:
        """The slope of utility at this `income`."""
        with np.errstate(divide="ignore"):
            return np.asarray(income, dtype=float) ** -float(self.risk_aversion)

    def inverse_utility(self, utility: ArrayLike) -> Floats:
        """The income that has this `utility`."""
        level, power = np.asarray(utility, dtype=float), 1.0 - self.risk_aversion
        with np.errstate(divide="ignore"):
            return np.exp(level) if power == 0 else (power * level) ** (1 / power)
