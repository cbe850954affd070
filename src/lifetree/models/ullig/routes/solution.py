"""What every route returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.accounts.terms import NodeTerms
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.solvers.info import SolverInfo
from lifetree.trees.lattice import Lattice
from lifetree.trees.tree import MarketTree


@dataclass(frozen=True, eq=False)
class Solution:
    """A strategy that earns `objective`, where none earns more than `solver.bound`."""

    strategy: Strategy
    objective: float
    solver: SolverInfo
    ledger: Ledger  # the strategy's course on its tree, or on sampled paths
    lattice: Lattice | None = None
    limits: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    warnings: Sequence[str] = ()  # what only the route can know
    is_sampled: bool = False  # whether the objective is the ledger's, from sampled paths
    has_own_constraints: bool = False  # added to the Pyomo model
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

    def follow(self, paths: MarketTree) -> Ledger:
        return self.strategy.follow(NodeTerms(self.setting, paths))
