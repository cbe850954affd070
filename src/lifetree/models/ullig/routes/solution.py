"""What every route returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from lifetree import checks
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.solvers.info import SolverInfo
from lifetree.solvers.sddp.training import Convergence
from lifetree.trees.bonds import BondValues
from lifetree.trees.dates import stage_at
from lifetree.trees.lattice import MarketLattice
from lifetree.trees.market import usual_rate
from lifetree.trees.tree import MarketTree


@dataclass(frozen=True, eq=False)
class Solution:
    """A strategy that earns `objective`, where none earns more than `solver.bound`."""

    strategy: Strategy
    objective: float
    solver: SolverInfo
    ledger: Ledger  # the strategy's course on its tree, or on sampled paths
    lattice: MarketLattice | None = None
    limits: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    warnings: Sequence[str] = ()  # what only the route can know
    is_sampled: bool = False  # whether the objective comes from sampled paths
    has_own_constraints: bool = False  # that hold on the tree only
    convergence: Convergence | None = None  # of SDDP
    objective_interval: Sequence[float] | None = None  # where the route knows better than the ledger
    warm: object = None  # what the route can reuse for a neighbouring contract

    @property
    def setting(self) -> Setting:
        return self.ledger.terms.setting

    @property
    def basis(self) -> str:
        """What the figures in sample hold on."""
        return "lattice" if self.lattice else "sample" if self.is_sampled else "tree"

    def figures(self) -> dict[str, float]:
        """In sample. On a lattice, all but a proven objective is sampled."""
        return self.ledger.figures() | {"objective": self.objective}

    @cached_property
    def bare(self) -> BareSolution:
        return BareSolution(self.setting, self.strategy, self.basis, self.figures(), self.has_own_constraints)

    def follow(self, paths: MarketTree, bond_values: BondValues | None = None) -> Ledger:
        return self.strategy.follow(NodeTerms(self.setting, paths, bond_values=bond_values))


@dataclass(frozen=True, eq=False)
class BareSolution:
    """A solution without its course, which is large: enough to decide, and to be tried on other paths."""

    setting: Setting
    strategy: Strategy
    basis: str
    figures: Mapping[str, float]
    has_own_constraints: bool

    def decision(
        self, time: float, wealth: float, rate: float | None = None, **state: float
    ) -> dict[str, float]:
        setting, stage = self.setting, stage_at(self.setting.schedule.times[:-1], time)
        checks.number("wealth", wealth, at_least=0)
        rate = checks.yearly_rate(
            "rate", usual_rate(setting.market, setting.times, stage) if rate is None else rate
        )
        held = self.strategy.decision(stage, float(wealth), float(rate), state)
        names = "bond", *setting.risky_assets, "cover"
        return {name: float(each[0]) for name, each in zip(names, [*held.assets, held.cover], strict=True)}
