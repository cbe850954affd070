"""The Solvency II risk margin for longevity (Chen, Hieber and Klein, 2019)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree import checks
from lifetree.analytic.retirement.curves import Curves, Grid
from lifetree.checks import Floats
from lifetree.mortality.pool import anyone_alive_given, log_anyone_alive

_SOLVENCY_LEVEL = 0.995
# Years that start with less survival than this hold no capital worth counting.
_LEAST_SURVIVAL = 1e-16


@dataclass(frozen=True)
class RiskMargin:
    """Capital covers the shock `stress_shock`, by default its 99.5% quantile, at `cost_of_capital` a year."""

    cost_of_capital: float = 0.06
    stress_shock: float | None = None

    def __post_init__(self) -> None:
        checks.number("cost_of_capital", self.cost_of_capital, at_least=0, below=1, hint="Write 0.06 for 6%.")
        if self.stress_shock is not None:
            checks.number("stress_shock", self.stress_shock, above=-1, below=1)

    def charges(self, grid: Grid) -> tuple[Floats, Floats]:
        """The margin on a unit of annuity income, and on a unit of tontine payout, at each node of `grid`."""
        basis, hazard = grid.basis, grid.hazard()
        shock, size = basis.longevity_shock, basis.pool_size
        stress = shock.quantile(_SOLVENCY_LEVEL) if self.stress_shock is None else self.stress_shock
        annuity, tontine = np.zeros((2, len(hazard)))
        for year, past in enumerate(Curves(basis, np.arange(grid.end)).hazard()):
            if (reached := np.exp(-past)) < _LEAST_SURVIVAL:
                break
            later = grid.times > year
            ahead = hazard[later] - past
            stressed = (1 - stress) * ahead
            annuity[later] += reached * (np.exp(-stressed) - shock.survival(ahead))
            tontine[later] += reached * (
                anyone_alive_given(size, stressed) - np.exp(log_anyone_alive(size, shock, ahead))
            )
        # Each year's capital is paid for at the end of that year.
        cost = self.cost_of_capital * np.exp(grid.log_discounts - basis.force_of_interest)
        return cost * annuity, cost * tontine
