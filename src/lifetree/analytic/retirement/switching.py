"""Products that switch once between tontine and annuity (Chen, Hieber and Klein, 2019)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from lifetree import checks
from lifetree.analytic.retirement.basis import LONGEST_HORIZON, Basis
from lifetree.analytic.retirement.curves import Curves, Grid
from lifetree.analytic.retirement.design import Design, Product
from lifetree.analytic.retirement.margin import RiskMargin
from lifetree.analytic.retirement.streams import (
    CapitalCost,
    bought,
    optimal_annuity,
    optimal_tontine,
    stream_design,
)
from lifetree.checks import Floats
from lifetree.errors import InputError

# Switching times closer in worth than this tie, and the earliest is taken.
_TIE = 1e-12


@dataclass(frozen=True)
class _Switching(Product):
    switch: float | str = "best"
    latest_switch: int = 55

    _tontine_first: ClassVar[bool]

    def __post_init__(self) -> None:
        if isinstance(self.switch, str):
            checks.one_of("switch", self.switch, ("best", "cheapest"))
        else:
            checks.number("switch", self.switch, at_least=0, hint="It counts years from the start.")
        checks.whole_number("latest_switch", self.latest_switch, at_most=LONGEST_HORIZON)

    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        if self.switch == "cheapest" and margin is None:
            raise InputError("is 'cheapest', which needs a risk margin. Add `risk_margin`.", "switch")
        grid = Grid.over_life(basis, [] if isinstance(self.switch, str) else [self.switch])
        years = np.arange(int(self.latest_switch) + 1)
        shapes = [partial(self._shape, year) for year in years.tolist()]
        worth = np.array([bought(shape, grid).certainty_equivalent for shape in shapes], dtype=float)
        curve = {"switch": years, "certainty_equivalent": worth}
        if margin:
            cost = CapitalCost(margin, grid)
            premiums = [cost.figures(shape)["equivalent_gross_premium"] for shape in shapes]
            curve["equivalent_gross_premium"] = np.array(premiums)

        switch, notes = self.switch, []
        if isinstance(switch, str):
            merit = worth if switch == "best" else 1 / curve["equivalent_gross_premium"]
            # A time at which the utility is unbounded wins, so that the design reports the divergence.
            merit = np.nan_to_num(merit, nan=np.inf, posinf=np.inf)
            switch = int(np.argmax(merit >= merit.max() * (1 - _TIE)))
            if switch == self.latest_switch < grid.end:
                notes.append(f"the chosen switch is the latest tried, {switch} years. Raise `latest_switch`.")
        design = stream_design(partial(self._shape, switch), grid, margin, switch=switch)
        return replace(design, notes=notes, switching=curve)

    def _shape(self, switch: float, curves: Curves) -> tuple[Floats, Floats]:
        pooled = (curves.times < switch) == self._tontine_first
        return (
            np.where(pooled, -np.inf, optimal_annuity(curves)[0]),
            np.where(pooled, optimal_tontine(curves)[1], -np.inf),
        )


@dataclass(frozen=True)
class Tonuity(_Switching):
    """A tontine that becomes an annuity after `switch` years.

    "best" takes the whole year up to `latest_switch` with the highest certainty equivalent, and
    "cheapest" the one with the lowest equivalent gross premium.
    """

    _tontine_first = True


@dataclass(frozen=True)
class Antine(_Switching):
    """An annuity that becomes a tontine after `switch` years, chosen as for a Tonuity."""

    _tontine_first = False
