"""The constant interest of a continuous-time [market]."""

from __future__ import annotations

import math

from lifetree import checks
from lifetree.files.keys import Keys


def read_force(market: Keys) -> float:
    """`force_of_interest`, or the force that the annual effective `rate` amounts to."""
    if "rate" not in market:
        return market.get("force_of_interest")
    if "force_of_interest" in market:
        raise market.error("rate", "repeats `force_of_interest`. Give one of them.")
    with market.located():
        return math.log1p(checks.yearly_rate("rate", market.get("rate")))
