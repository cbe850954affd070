"""A strategy on paths that it was not optimised on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from lifetree.errors import InputError
from lifetree.models.options import ValidationOptions
from lifetree.models.ullig.paths import out_of_sample_fan
from lifetree.models.ullig.routes.solution import BareSolution
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.simulation.sampling import intervals
from lifetree.models.ullig.simulation.tables import given_death_rows
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.trees.paths import MarketPaths


@dataclass(frozen=True, eq=False)
class Trial:
    """`ledger` is the strategy's course on the paths. `seed` is None where they were given, not drawn."""

    solution: BareSolution
    ledger: Ledger
    source: str
    seed: int | None
    options: ValidationOptions

    @property
    def is_own_market(self) -> bool:
        return self.options.source is None

    @cached_property
    def in_sample(self) -> dict[str, float]:
        """The figures that have an interval out of sample."""
        solved = self.solution.figures
        return {key: value for key, value in solved.items() if f"{key}_interval" in self.out_of_sample}

    @cached_property
    def out_of_sample(self) -> dict[str, Any]:
        """Each `<key>_interval` has 95% confidence."""
        return {
            **self.ledger.figures(),
            **intervals(self.ledger),
            "shortfall_given_death": given_death_rows(self.ledger),
            "paths": len(self.ledger.maturities.node),
            "seed": self.seed,
            "source": self.source,
        }

    def figures(self) -> dict[str, Any]:
        return {"out_of_sample": self.out_of_sample, "in_sample": self.in_sample}


def try_out(solution: BareSolution, options: ValidationOptions) -> Trial:
    if not options.paths:
        raise InputError("is 0; give 2 or more.", "paths")
    setting = replace(solution.setting, validation=options)
    fan = out_of_sample_fan(setting)
    seed = None if isinstance(setting.path_source, MarketPaths) else options.seed
    return Trial(
        solution, solution.strategy.follow(NodeTerms(solution.setting, fan)), fan.source, seed, options
    )
