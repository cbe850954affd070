"""All that is known of one solved contract."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from lifetree.models.ullig.analysis.diagnostics import Diagnostics
from lifetree.models.ullig.analysis.optimum import BesideOptimum
from lifetree.models.ullig.analysis.prices import Prices
from lifetree.models.ullig.analysis.trial import Trial
from lifetree.models.ullig.routes.backward.sampling import GROUPS
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.simulation.sampling import intervals
from lifetree.models.ullig.simulation.tables import Tables, given_death_rows, mean_cover
from lifetree.models.ullig.valuation.values import MarketValues
from lifetree.trees import noise


@dataclass(frozen=True, eq=False)
class Findings:
    solution: Solution
    trial: Trial | None = None
    prices: Prices | None = None
    diagnostics: Diagnostics | None = None
    values: MarketValues | None = None
    optimum: BesideOptimum | None = None

    @property
    def ledger(self) -> Ledger:
        """The course that pages lead with: out of sample, where there is one."""
        return (self.trial or self.solution).ledger

    @cached_property
    def intervals(self) -> dict[str, list[float]]:
        """Of the figures in sample, where they are sampled."""
        solution = self.solution
        if solution.lattice is None:
            return intervals(solution.ledger, noise.GROUPS) if solution.is_sampled else {}
        closer = {"objective_interval": list(ends)} if (ends := solution.objective_interval) else {}
        return intervals(solution.ledger, GROUPS) | closer

    def figures(self) -> dict[str, Any]:
        solution = self.solution
        analyses = {
            "prices": self.prices and self.prices._figures(),
            "diagnostics": self.diagnostics and self.diagnostics._figures(),
            "values": self.values and self.values.figures,
            "optimum": self.optimum and self.optimum.figures,
        }
        return {
            **(self.trial.figures() if self.trial else {}),
            "measure": "real-world",
            **solution.figures(),
            "risk_level": solution.setting.risk_level,
            "first_decision": solution.ledger.first_decision,
            "mean_cover": mean_cover(Tables(solution.ledger)),
            "shortfall_given_death": given_death_rows(solution.ledger),
            **({"limits": solution.limits} if solution.limits else {}),
            **{name: figures for name, figures in analyses.items() if figures},
            "solver": asdict(solution.solver),
            **self.intervals,
        }
