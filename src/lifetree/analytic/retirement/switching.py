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

NEVER = "never"
# Switching times closer in worth than the first tie, and the earliest is taken. One must beat never by the second.
_TIE, _WORTH_A_SWITCH = 1e-12, 1e-7


@dataclass(frozen=True)
class _Switching(Product):
    switch: float | str = "best"
    latest_switch: int = 55

    _tontine_first: ClassVar[bool]

    def __post_init__(self) -> None:
        if isinstance(self.switch, str):
            checks.one_of("switch", self.switch, ("best", "cheapest", NEVER))
        else:
            checks.number("switch", self.switch, at_least=0, hint="It counts years from the start.")
        checks.whole_number("latest_switch", self.latest_switch, at_most=LONGEST_HORIZON)

    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        if self.switch == "cheapest" and margin is None:
            raise InputError("is 'cheapest', which needs a risk margin. Add `risk_margin`.", "switch")
        grid = Grid.over_life(basis, [] if isinstance(self.switch, str) else [self.switch])
        years, cost = np.arange(int(self.latest_switch) + 1), margin and CapitalCost(margin, grid)
        shapes = [partial(self._shape, year) for year in (*years.tolist(), np.inf)]
        rows = [
            {
                "certainty_equivalent": bought(shape, grid).certainty_equivalent,
                **(cost.figures(shape) if cost else {}),
            }
            for shape in shapes
        ]
        columns = {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}

        switch, notes = self.switch, []
        if switch in ("best", "cheapest"):
            switch = _chosen(
                columns["certainty_equivalent"]
                if switch == "best"
                else 1 / columns["equivalent_gross_premium"]
            )
            if switch == self.latest_switch < grid.end:
                notes.append(f"the chosen switch is the latest tried, {switch} years. Raise `latest_switch`.")
        design = stream_design(
            partial(self._shape, np.inf if isinstance(switch, str) else switch), grid, margin, switch=switch
        )
        saving = (
            {"saving": rows[-1]["equivalent_gross_premium"] - design.figures["equivalent_gross_premium"]}
            if cost
            else {}
        )
        curve = {"switch": years, **{name: column[:-1] for name, column in columns.items()}}
        return replace(design, figures={**design.figures, **saving}, notes=notes, switching=curve)

    def _shape(self, switch: float, curves: Curves) -> tuple[Floats, Floats]:
        pooled = (curves.times < switch) == self._tontine_first
        return (
            np.where(pooled, -np.inf, optimal_annuity(curves)[0]),
            np.where(pooled, optimal_tontine(curves)[1], -np.inf),
        )


def _chosen(merit: Floats) -> int | str:
    """From the merit of each year and, last, of never switching."""
    # A time at which the utility is unbounded wins, so that the design reports the divergence.
    merit = np.nan_to_num(merit, nan=np.inf, posinf=np.inf)
    year = int(np.argmax(merit[:-1] >= merit[:-1].max() * (1 - _TIE)))
    is_tied_at_once = year == 0 and merit[0] >= merit[-1] * (1 - _TIE)
    return (
        year
        if is_tied_at_once or merit[year] > merit[-1] * (1 + _WORTH_A_SWITCH) or np.isinf(merit[year])
        else NEVER
    )


@dataclass(frozen=True)
class Tonuity(_Switching):
    """A tontine that becomes an annuity after `switch` years.

    "best" takes the whole year up to `latest_switch` with the highest certainty equivalent, and
    "cheapest" the one with the lowest equivalent gross premium. Where no year beats the pure tontine, the switch is
    "never".
    """

    _tontine_first = True


@dataclass(frozen=True)
class Antine(_Switching):
    """An annuity that becomes a tontine after `switch` years, chosen up to `latest_switch` as for a Tonuity."""

    _tontine_first = False
