"""A step model's inputs, resolved once: its dates, its events, its program and its scenarios."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.contracts.life import Life
from lifetree.errors import InputError, located
from lifetree.models.options import PathSource, SolverOptions, ValidationOptions, path_source
from lifetree.programs.compiling import compile_steps
from lifetree.programs.step import life_events, moments_of
from lifetree.solvers.steps import sources
from lifetree.solvers.steps.chain import Chain, Level, Outcomes, tree_levels
from lifetree.solvers.steps.forms import (
    CASH_GROWTH,
    EARLY_END,
    IN_FORCE,
    MATCHING_PRICE,
    RATE,
    Data,
    StepProgram,
)
from lifetree.trees.bonds import BondMarket, Bonds
from lifetree.trees.dates import SAME_TIME, in_year, on_months
from lifetree.trees.given_lattice import Lattice
from lifetree.trees.lattice import MarketLattice
from lifetree.trees.market import Market, named_funds
from lifetree.trees.tree import MarketTree, Tree

Uncertainty = Market | Lattice | Tree


@dataclass(frozen=True, eq=False)
class Setting:
    """`parameters` has a value for each of the function's."""

    function: Callable[..., Any]
    parameters: Mapping[str, Any]
    uncertainty: Uncertainty
    term: float | None
    life: Life | None
    lapse: float | Sequence[float]
    discount: float | str
    risk_level: float
    solver: SolverOptions
    validation: ValidationOptions
    matching_bond: bool
    bond_fund: float | None

    @cached_property
    def times(self) -> Floats:
        """The year of each stage, up to the term."""
        source = self.uncertainty
        if isinstance(source, Market):
            return self.market.times()
        if isinstance(source, Lattice):
            times = on_months(np.cumsum([0, *np.broadcast_to(source.step, len(source.stages))]))
        else:
            times = source.times
        last = len(times) - 1 if self.term is None else int(np.abs(times - self.term).argmin())
        if not last:
            raise InputError("leaves no step; give a longer term, or a deeper tree.", "term")
        if self.term is not None and abs(times[last] - self.term) > SAME_TIME:
            raise InputError(
                f"is {self.term:g}, when there is no stage; the nearest is {times[last]:.6g}.", "term"
            )
        return times[: last + 1]

    @cached_property
    def market(self) -> Market:
        """A market model, with the steps of the term."""
        market = self.uncertainty
        assert isinstance(market, Market)
        if self.term is None and market.branching is None and not isinstance(market.step, Sequence):
            raise InputError("is missing; a Market needs the number of years.", "term")
        with located("uncertainty"):
            return market.until(self.term or float(market.times()[-1]))

    @cached_property
    def bonds(self) -> BondMarket | None:
        if not (offered := Bonds(self.matching_bond, self.bond_fund)).names:
            return None
        if not isinstance(self.uncertainty, Market | MarketTree):
            raise InputError("needs the rates of a Market or a MarketTree; leave it out.", offered.names[0])
        bonds = BondMarket(offered, self.uncertainty, self.times)
        bonds.check()
        return bonds

    def data_of(self, tree: Tree) -> Data:
        """By node of the model's own tree up to the term, or of a fan of paths."""
        if not (self.bonds and isinstance(tree, MarketTree)):
            return sources.tree_data(tree)
        values = self.bonds.on_nodes(tree)
        return sources.tree_data(tree) | sources.bond_data(self.bonds.names, values)

    @cached_property
    def q(self) -> Floats:
        """For each step."""
        if self.life is None:
            return np.zeros(len(self.times) - 1)
        with located("life"):
            return self.life.mortality.step_death_probabilities(self.life.age, self.times)

    @cached_property
    def lapse_chances(self) -> Floats:
        """For each step, of one who survives it. Nobody lapses at the last stage."""
        years = np.arange(np.ceil(self.times[-1]) + 1)
        force = np.append(0, np.cumsum(-np.log1p(-in_year(self.lapse, years[1:]))))
        return np.append(-np.expm1(-np.diff(np.interp(self.times[:-1], years, force))), 0)

    @cached_property
    def events(self) -> list[dict[str, float]]:
        return life_events(self.q, self.lapse_chances)

    @cached_property
    def program(self) -> StepProgram:
        events, source = [list(chances) for chances in self.events], self.uncertainty
        for stage, of_the_stage in enumerate(events):
            if (
                isinstance(source, Tree)
                and IN_FORCE in of_the_stage
                and self._early_leaves(source, stage).any()
            ):
                of_the_stage.append(EARLY_END)
        moments = moments_of(self.times, self.q, events, self._known)
        return compile_steps(partial(self.function, **self.parameters), moments)

    @cached_property
    def market_lattice(self) -> MarketLattice:
        with located("uncertainty"):
            lattice = MarketLattice.from_market(self.market, float(self.times[-1]))
        return self.bonds.on_lattice(lattice) if self.bonds else lattice

    @cached_property
    def chain(self) -> Chain:
        source = self.uncertainty
        if isinstance(source, Tree):
            tree = source.truncated(len(self.times) - 1)
            return self.chain_of(tree, self.data_of(tree))
        if isinstance(source, Lattice):
            return self._chain(sources.of_lattice(source))
        return self._chain(sources.of_market(self.market_lattice, self.times))

    def chain_of(self, tree: Tree, data: Data) -> Chain:
        """`data` runs over the nodes."""
        return self._chain(sources.of_tree(tree, data), tree)

    def levels_of(
        self, tree: Tree, data: Data, nodes: Callable[[int, Data], Ints] | None = None
    ) -> Iterator[Level]:
        """`nodes` finds the chain's for a stage's data, if they are wanted."""

        def outcomes(stage: int) -> Outcomes:
            own = {name: each[tree.stage_slice(stage)] for name, each in data.items()}
            node = nodes(stage, own) if nodes else np.zeros(tree.nodes_per_stage[stage], np.int64)
            return self._outcomes(stage, node, own, tree)

        return tree_levels(tree, outcomes)

    @property
    def path_source(self) -> PathSource | Lattice | None:
        """Where out-of-sample paths come from, if there are any."""
        source = self.uncertainty
        if isinstance(source, Market | MarketTree):
            return path_source(source, self.validation)
        return source if isinstance(source, Lattice) else None

    @property
    def has_trial(self) -> bool:
        return self.validation.paths > 0 and self.path_source is not None

    def _known(self, stage: int) -> list[str]:
        source = self.uncertainty
        if isinstance(source, Lattice):
            return [f"data.{name}" for name in (source.stages[stage - 1] if stage else ())]
        of_bonds = [f"growth.{name}" for name in (self.bonds.names if self.bonds else ())]
        of_bonds += [MATCHING_PRICE] * self.matching_bond
        if isinstance(source, Market):
            return [*(f"growth.{name}" for name in ("cash", *named_funds(source))), RATE, *of_bonds]
        return [*sources.tree_data(source.truncated(1)), *of_bonds]

    def _chain(self, stages: Iterable[sources.Stage], tree: Tree | None = None) -> Chain:
        listed = list(islice(stages, len(self.events)))
        outcomes = [self._outcomes(stage, each.node, each.data, tree) for stage, each in enumerate(listed)]
        return Chain(outcomes, [each.branches for each in listed])

    def _outcomes(self, stage: int, node: Ints, data: Data, tree: Tree | None) -> Outcomes:
        chances = {event: np.full(len(node), chance) for event, chance in self.events[stage].items()}
        if isinstance(self.uncertainty, Tree) and tree is not None and IN_FORCE in chances:
            is_leaf = self._early_leaves(tree, stage)
            chances |= {IN_FORCE: chances[IN_FORCE] * ~is_leaf, EARLY_END: chances[IN_FORCE] * is_leaf}
        if isinstance(self.discount, str):
            return Outcomes(node, data, chances, 1 / data[CASH_GROWTH])
        years = self.times[stage] - self.times[max(stage - 1, 0)]
        return Outcomes(node, data, chances, np.full(len(node), (1.0 + self.discount) ** -years))

    def _early_leaves(self, tree: Tree, stage: int) -> Any:
        return (tree.child_count[tree.stage_slice(stage)] == 0) & (stage < len(self.times) - 1)
