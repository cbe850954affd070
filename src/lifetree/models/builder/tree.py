"""A step model on the whole tensor product of its scenario tree and its life."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import SolveError, located
from lifetree.machine import check_size
from lifetree.models.builder.setting import Setting
from lifetree.solvers.highs import OutOfTimeError, Solution
from lifetree.solvers.named import solve_with
from lifetree.solvers.scaled import Deadline, ScaledSolver, refine_rare_nodes
from lifetree.solvers.sddp.training import train
from lifetree.solvers.steps.chain import Level
from lifetree.solvers.steps.expansion import Expansion, Layer, expand
from lifetree.solvers.steps.forms import DEATH, EARLY_END, IN_FORCE, LAPSE, Data
from lifetree.solvers.steps.units import Units, fitted_units
from lifetree.trees.given_lattice import Lattice
from lifetree.trees.market import Market
from lifetree.trees.product import life_event_tree, tensor_product
from lifetree.trees.tree import Tree

_log = logging.getLogger("lifetree.solve")
_BYTES_PER_ENTRY = 400


def node_count(setting: Setting) -> int:
    """Of the scenario tree, without building it."""
    source = setting.uncertainty
    if isinstance(source, Market):
        with located("uncertainty"):
            return setting.market.node_count()
    return setting.chain.tree_size() if isinstance(source, Lattice) else len(source)


def entries_per_node(setting: Setting) -> int:
    return max(
        sum(len(form.rows) + len(form.variables) for form in each.values()) for each in setting.program.forms
    )


@dataclass(frozen=True, eq=False)
class WholeTree:
    """`data` runs over the nodes of `scenarios`."""

    setting: Setting
    scenarios: Tree
    data: Data

    @classmethod
    def of(cls, setting: Setting, remedy: str) -> WholeTree:
        """`remedy` is for a tree that does not fit in memory."""
        source, depth = setting.uncertainty, len(setting.events) - 1
        check_size(
            node_count(setting),
            "the scenario tree",
            remedy,
            _BYTES_PER_ENTRY * max(entries_per_node(setting), 1),
        )
        if isinstance(source, Lattice):
            return cls(setting, *_listed(list(setting.chain.unrolled()), setting.times[: depth + 1]))
        with located("uncertainty"):
            tree = (setting.market.tree() if isinstance(source, Market) else source).truncated(
                len(setting.times) - 1
            )
        return cls(setting, tree, setting.data_of(tree))

    @cached_property
    def levels(self) -> list[Level]:
        levels = self.setting.levels_of(self.scenarios, self.data)
        return [level for _, level in zip(self.setting.events, levels, strict=False)]

    @cached_property
    def units(self) -> Units:
        return fitted_units(self.setting.program, [level.outcomes.data for level in self.levels])

    @cached_property
    def product(self) -> Tree:
        setting, tree = self.setting, self.scenarios
        bare = Tree(tree.parent, tree.probability, times=tree.times)
        return tensor_product(bare, life_event_tree(setting.q, setting.times, setting.lapse_chances))

    @cached_property
    def layers(self) -> list[Layer]:
        product, layers = self.product, []
        scenario = product.values["first_node"]
        goes_on = (product.child_count > 0) | (product.stage == len(self.setting.times) - 1)
        event = np.select(
            [product.values["alive"] == 0, product.values["lapsed"] == 1, goes_on],
            [DEATH, LAPSE, IN_FORCE],
            EARLY_END,
        )
        for form in self.setting.program:
            part = product.stage_slice(form.stage)
            nodes = part.start + np.flatnonzero(event[part] == form.event)
            layers.append(
                Layer(form, nodes, {name: self.data[name][scenario[nodes]] for name in form.data_names})
            )
        return layers

    def expanded(self, units: Units) -> Expansion:
        scenarios, product = self.scenarios.truncated(len(self.levels) - 1), self.product
        discount = scenarios.accumulate(
            np.concatenate([each.outcomes.discount for each in self.levels]), np.multiply
        )
        weight = product.path_probability * discount[product.values["first_node"]]
        return expand(self.setting.program, product, self.layers, weight, units)

    def solve(self) -> tuple[list[Floats], float]:
        """The decisions for each form, and a bound on the rewards."""
        expansion, options = self.expanded(self.units), self.setting.solver
        lp, deadline = expansion.lp, Deadline(options.time_limit)
        if not len(lp.cost) and lp.violation(lp.cost) == 0:  # the model only records and adds up
            return list(expansion.decisions(lp.cost)), self.units.reward * lp.offset
        _log.info("Solving on %s nodes", f"{len(self.product):,}")
        try:
            if options.name:
                solution = solve_with(options.name, lp, options.time_limit)
            else:
                solution = ScaledSolver(lp, dual=True).solve(lp, deadline)
        except SolveError as error:
            if not isinstance(error, OutOfTimeError):  # SDDP finds the step at fault
                train(
                    self.setting.program, self.setting.chain_of(self.scenarios, self.data), options.time_limit
                )
            raise
        # An end with decisions of its own needs care by its own chance, and not only by its parent's.
        chance = self.product.path_probability[expansion.column_node]
        refined = refine_rare_nodes(lp, chance, solution, deadline if lp.integer is None else Deadline(None))
        x = np.clip(
            refined.x if lp.integer is None else np.where(lp.integer, refined.x.round(), refined.x),
            lp.lower,
            lp.upper,
        )
        return list(expansion.decisions(x + 0.0)), self.units.reward * _bound(expansion, refined)


def _bound(expansion: Expansion, solution: Solution) -> float:
    if solution.bound is None and len(solution.row_duals) == len(expansion.row_node):
        return expansion.lp.bound(solution.row_duals, 10 * (1 + np.abs(solution.x).max()))
    return np.inf if solution.bound is None else solution.bound


def _listed(levels: list[Level], times: Floats) -> tuple[Tree, Data]:
    """A name that a stage lacks is NaN there."""
    starts = np.cumsum([-1, 1, *(len(level.parent) for level in levels)])
    parent = np.concatenate([level.parent + start for level, start in zip(levels, starts, strict=False)])
    names = dict.fromkeys(name for level in levels for name in level.outcomes.data)
    data = {
        name: np.concatenate(
            [each.outcomes.data.get(name, np.full(len(each.parent), np.nan)) for each in levels]
        )
        for name in names
    }
    return Tree(parent, np.concatenate([level.probability for level in levels]), times=times), data
