"""Choosing how a contract is projected: by the compiled loop where its terms allow, and else by the accounts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lifetree.contracts.benefits import AnnualIncrease, Contributions, Fixed, Portfolio
from lifetree.contracts.lock_ins import Ratchet
from lifetree.contracts.ullig import formulas_of, portfolio_ratchets
from lifetree.errors import InputError, SolveError
from lifetree.models.ullig.routes.choice import solve
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.models.ullig.strategies.rules import RuleStrategy
from lifetree.models.ullig.valuation.projection import Projection, followed
from lifetree.models.ullig.valuation.scenarios import Scenarios

if TYPE_CHECKING:
    from lifetree.models.ullig.valuation.compiled.plan import Plan

_FORMULAS = Fixed, Portfolio, Contributions, AnnualIncrease, Ratchet
_CHECKED_PATHS, _AGREEMENT = 8, 1e-6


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
                "would leave out the constraints added to the Pyomo model; value a model without them.",
                "values",
            )
        return cls(solution.setting, solution.strategy, solution)

    @property
    def is_compiled(self) -> bool:
        contract = self.setting.contract
        return (
            self.setting.rule is not None
            and not self.setting.investment.transaction_cost
            and len(portfolio_ratchets(contract)) <= 1
            and all(type(part) in _FORMULAS and not part.path_dependent for _, part in formulas_of(contract))
        )

    def on(self, scenarios: Scenarios, *, checked: bool = False) -> Projection:
        """If `checked`, the accounts must find the same on the first few paths."""
        if self._plan is None:
            return followed(self.setting, self.strategy, scenarios)
        found = self._plan.run(scenarios)
        if checked:
            wanted = followed(self.setting, self.strategy, scenarios, _CHECKED_PATHS).present
            size = max(self.setting.money_unit, self.setting.first_wealth, np.abs(wanted).max())
            if not (miss := np.abs(found.present[:, : wanted.shape[1]] - wanted).max()) <= _AGREEMENT * size:
                raise SolveError(
                    f"the fast projection and the accounts differ by {miss:.3g}. Check for amounts of extreme size."
                )
        return found

    @cached_property
    def _plan(self) -> Plan | None:
        if not (self.is_compiled and isinstance(self.strategy, RuleStrategy)):
            return None
        from lifetree.models.ullig.valuation.compiled.plan import Plan  # loads Numba

        return Plan(self.setting, self.strategy)
