"""All that is known of one solved contract."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from lifetree.models.ullig.accounts.sampling import sampled_figures
from lifetree.models.ullig.accounts.tables import Tables, mean_cover
from lifetree.models.ullig.analysis.diagnostics import Comparison
from lifetree.models.ullig.analysis.prices import Pricing
from lifetree.models.ullig.analysis.trial import Trial
from lifetree.models.ullig.routes.backward.sampling import GROUPS
from lifetree.models.ullig.routes.solution import Solution

_FROM_THE_LEDGER = (
    "shortfall_probability",
    "death_shortfall_probability",
    "expected_shortfall",
    "value_at_risk",
    "cvar",
    "lapse_probability",
    "expected_transaction_costs",
    "expected_tax",
    "expected_needless_cover",
)


@dataclass(frozen=True, eq=False)
class Findings:
    solution: Solution
    trial: Trial | None = None
    pricing: Pricing | None = None
    comparison: Comparison | None = None

    @cached_property
    def tables(self) -> Tables:
        return Tables(self.solution.ledger)

    @cached_property
    def headlines(self) -> dict[str, float]:
        """On what the strategy was optimised on."""
        ledger = self.solution.ledger
        return {
            "objective": self.solution.objective,
            **{key: getattr(ledger, key) for key in _FROM_THE_LEDGER},
        }

    @cached_property
    def intervals(self) -> dict[str, list[float]]:
        """Of the headlines, where they are sampled from a lattice."""
        solution = self.solution
        if solution.lattice is None:
            return {}
        sampled = sampled_figures(solution.ledger, GROUPS)
        found = {key: value for key, value in sampled.items() if key.endswith("_interval")}
        return found | {"objective_interval": [solution.objective, solution.solver.bound]}

    def figures(self) -> dict[str, Any]:
        solution, analyses = self.solution, {"prices": self.pricing, "diagnostics": self.comparison}
        return {
            **(self.trial.figures() if self.trial else {}),
            **self.headlines,
            "risk_level": solution.setting.risk_level,
            "first_decision": solution.ledger.first_decision,
            "mean_cover": mean_cover(self.tables),
            **({"limits": solution.limits} if solution.limits else {}),
            **{name: found.figures() for name, found in analyses.items() if found},
            "solver": asdict(solution.solver),
            **self.intervals,
        }
