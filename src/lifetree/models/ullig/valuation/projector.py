"""A contract with its strategy, projected on scenarios. A rule goes through the compiled loop."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lifetree.errors import InputError, SolveError
from lifetree.models.ullig.routes.choice import solve
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.projection import Projection, joined, project
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.models.ullig.strategies.rules import RuleStrategy
from lifetree.models.ullig.valuation import cash_flows
from lifetree.models.ullig.valuation.scenarios import Scenarios

if TYPE_CHECKING:
    from lifetree.models.ullig.valuation.plan import Plan

_CHECKED_PATHS, _AGREEMENT, _BATCH_NODES = 8, 1e-6, 1_000_000


@dataclass(frozen=True, eq=False)
class Projector:
    """A contract with its strategy. `solution` is where that comes from; a rule needs none."""

    setting: Setting
    strategy: Strategy
    solution: Solution | None = None

    @classmethod
    def of(cls, setting: Setting, near: Projector | None = None) -> Projector:
        """The optimum of a lattice starts from that of a `near` contract, which keeps values smooth."""
        if setting.rule:
            return cls(setting, RuleStrategy.given(setting))
        solution = solve(
            setting, previous=near.solution if near and near.solution and near.solution.lattice else None
        )
        return cls.solved(solution)

    @classmethod
    def solved(cls, solution: Solution) -> Projector:
        if solution.has_own_constraints:
            raise InputError(
                "would leave out the added constraints, which hold on the tree only; value a model without them.",
                "values",
            )
        return cls(solution.setting, solution.strategy, solution)

    def on(self, scenarios: Scenarios, *, checked: bool = False) -> Projection:
        """If `checked`, the portfolio must roll forward to nothing, and a compiled loop must match `simulated`."""
        projection = self._plan.run(scenarios) if self._plan else self.simulated(scenarios)
        if checked:
            size = max(self.setting.money_unit, self.setting.first_wealth)
            closing = cash_flows.columns_of(cash_flows.by_year(self.setting, projection))["closing_portfolio"]
            _check("the portfolio's roll-forward misses", abs(closing[-1]), max(size, closing.max()))
        if checked and self._plan:
            expected = self.simulated(scenarios, _CHECKED_PATHS).present_values
            miss = np.abs(projection.present_values[:, : expected.shape[1]] - expected).max()
            _check("the compiled and the plain projection differ", miss, max(size, np.abs(expected).max()))
        return projection

    def simulated(self, scenarios: Scenarios, most: int | None = None) -> Projection:
        """By the forward simulation, on the first `most` paths or else all."""
        setting, parts = self.setting, []
        for rows in scenarios.batches(setting.steps, _BATCH_NODES, most):
            terms = scenarios.terms(setting, rows)
            parts.append(project(terms, self.strategy.decider(terms), scenarios.discount[:, rows]))
        return joined(parts)

    @cached_property
    def _plan(self) -> Plan | None:
        if not isinstance(self.strategy, RuleStrategy):
            return None
        from lifetree.models.ullig.valuation.plan import Plan  # loads Numba

        return Plan(self.setting, self.strategy)


def _check(fault: str, miss: float, size: float) -> None:
    if not miss <= _AGREEMENT * size:
        raise SolveError(f"{fault} by {miss:.3g}. Check for amounts of extreme size.")
