"""Claims that fall due at the end of a term, whoever lives or dies."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError


@dataclass(frozen=True)
class _Option:
    strike: float
    units: float = 1.0

    def __post_init__(self) -> None:
        checks.number("strike", self.strike, at_least=0)
        checks.number("units", self.units, above=0)

    def __str__(self) -> str:
        return f"a {type(self).__name__.lower()} on {self.units:g} unit(s) of the fund, struck at {self.strike:g}"


class Call(_Option):
    """Pays what the fund's last price exceeds `strike` by, for each of `units`."""

    def __call__(self, path: Floats) -> float:
        return self.units * max(path[-1] - self.strike, 0.0)


class Put(_Option):
    """Pays what the fund's last price falls short of `strike` by, for each of `units`."""

    def __call__(self, path: Floats) -> float:
        return self.units * max(self.strike - path[-1], 0.0)


Payoff = Callable[[Floats], Any] | Sequence[float] | Floats
"""A function of the fund's prices at each stage, or an amount for each of the tree's last nodes."""


def amounts_due(claim: Payoff, paths: Floats) -> Floats:
    amounts = checks.numbers("claim", [claim(path) for path in paths] if callable(claim) else claim)
    if len(amounts) != len(paths):
        raise InputError(
            f"has {len(amounts):,} amounts; give one for each of {len(paths):,} scenarios.", "claim"
        )
    return np.array(amounts)
