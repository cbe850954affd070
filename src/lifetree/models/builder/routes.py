"""Solving a step model, on the whole tree or by SDDP."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError, SolveError
from lifetree.models.builder.accounts import Accounts
from lifetree.models.builder.setting import Setting
from lifetree.models.builder.strategy import StepStrategy
from lifetree.models.builder.tree import WholeTree, entries_per_node, node_count
from lifetree.solvers.info import SolverInfo
from lifetree.solvers.sddp.training import Convergence, refuse_integers, train
from lifetree.solvers.steps.course import Decisions, follow
from lifetree.solvers.steps.forms import RATE, Form
from lifetree.solvers.steps.landmarks import Landmarks
from lifetree.trees.arbitrage import arbitrage_warning
from lifetree.trees.given_lattice import Lattice
from lifetree.trees.lattice import has_open_branching
from lifetree.trees.market import Market
from lifetree.trees.moment_fit import MatchedTree
from lifetree.trees.tree import MarketTree, Tree

METHODS = ("auto", "general", "sddp")
_MOST_ENTRIES = 400_000  # of a tree that `auto` takes
_PATHS = 4_000  # for the figures in sample
_AGREEMENT = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    """`figures` are in sample. After SDDP it has its `convergence`, and on the `whole` tree the `decisions` by form."""

    setting: Setting
    solver: SolverInfo
    accounts: Accounts
    figures: Mapping[str, Any]
    warnings: Sequence[str]
    convergence: Convergence | None = None
    by_cuts: StepStrategy | None = None
    whole: WholeTree | None = None
    decisions: Mapping[Form, Floats] = field(default_factory=dict)

    @property
    def basis(self) -> str:
        """What the figures in sample hold on."""
        return "tree" if self.whole or isinstance(self.setting.uncertainty, Tree) else "lattice"

    @cached_property
    def strategy(self) -> StepStrategy:
        """A tree has decisions at its own nodes only, so other states need cuts too."""
        if names := self.setting.program.integers:
            raise InputError(
                f"'{names[0]}' is an integer, so the strategy exists on the tree only; read `by_node`."
            )
        if self.by_cuts:
            return self.by_cuts
        strategy, convergence = _trained(self.setting)
        convergence.warn_off_the_tree()
        return strategy


def solve(setting: Setting) -> Solution:
    return _by_sddp(setting) if chosen_method(setting) == "sddp" else _on_the_tree(setting)


def chosen_method(setting: Setting) -> str:
    options, source = setting.solver, setting.uncertainty
    if options.method == "sddp" and options.name:
        raise InputError(
            "is 'sddp', which needs the built-in HiGHS. Choose 'general' for another solver.", "solver.method"
        )
    if options.method != "auto":
        return options.method
    if isinstance(source, Tree) or options.name or setting.program.integers:
        return "general"
    if isinstance(source, Market) and has_open_branching(source):
        return "sddp"
    return "general" if node_count(setting) * entries_per_node(setting) <= _MOST_ENTRIES else "sddp"


def _trained(setting: Setting) -> tuple[StepStrategy, Convergence]:
    cuts, convergence = train(setting.program, setting.chain, setting.solver.time_limit)
    names = [RATE] if isinstance(setting.uncertainty, Market) else None
    return StepStrategy(cuts, Landmarks.of(setting.chain, names)), convergence


def _by_sddp(setting: Setting) -> Solution:
    refuse_integers(setting.program)
    started, chain, source = time.perf_counter(), setting.chain, setting.uncertainty
    strategy, convergence = _trained(setting)
    if chain.can_be_listed:
        accounts = strategy.follow(chain.unrolled(), None)
    else:
        accounts = strategy.follow(chain.sampled(_PATHS, np.random.default_rng([0, 7])), _PATHS)
    figures = accounts.figures(setting.risk_level)
    if accounts.paths:
        convergence = convergence.held_against(figures["objective_interval"])
        figures |= {"objective": float(convergence.objective[-1]), "objective_interval": convergence.interval}
    sign, objective = setting.program.sign, figures["objective"]
    gap = max(sign * float(convergence.bound[-1] - objective), 0.0)
    bound = float(convergence.bound[-1]) if accounts.paths else objective + sign * gap
    info = SolverInfo("sddp", not convergence.stopped_by, bound, gap, time.perf_counter() - started)
    of_the_source = _tree_warnings(setting, source) if isinstance(source, Tree) else []
    if isinstance(source, Market):
        of_the_source = setting.market_lattice.warnings(setting.times)
    warnings = [*convergence.warnings(), *of_the_source, *accounts.warnings("in sample")]
    return Solution(setting, info, accounts, figures, warnings, convergence, strategy)


def _on_the_tree(setting: Setting) -> Solution:
    started, program = time.perf_counter(), setting.program
    remedy = "Use fewer branches or stages" + (
        ", or no integers." if program.integers else ", or the method 'sddp'."
    )
    whole = WholeTree.of(setting, remedy)
    by_form, bound = whole.solve()
    decisions = dict(zip(program, by_form, strict=True))
    course = follow(program, whole.levels, lambda form, *_: Decisions(decisions[form]))
    accounts = Accounts(program, whole.units, None).of(course)
    gap, warnings = bound - program.sign * accounts.objective, _tree_warnings(setting, whole.scenarios)
    tolerance = _AGREEMENT * (whole.units.reward + abs(accounts.objective))
    if gap < -tolerance:
        raise SolveError(
            f"the solver's strategy passes its own bound by {-gap:.3g}. Check for amounts of extreme size."
        )
    if gap > tolerance:
        warnings.append(
            f"The strategy is not proven optimal: the best objective may be up to {gap:,.6g} better."
            if np.isfinite(gap)
            else f"The strategy meets every constraint, but {setting.solver.name} gave no bound that proves it the best."
        )
    if program.integers and setting.has_trial and not isinstance(setting.uncertainty, Lattice):
        warnings.append(
            "A strategy with integers exists on its tree only, so it was not tried out of sample."
        )
    gap, seconds = max(float(gap), 0.0), time.perf_counter() - started
    bound = accounts.objective + program.sign * gap
    info = SolverInfo("general", bool(gap <= tolerance), bound, gap, seconds, setting.solver.name or "HiGHS")
    return Solution(
        setting,
        info,
        accounts,
        accounts.figures(setting.risk_level),
        warnings,
        whole=whole,
        decisions=decisions,
    )


def _tree_warnings(setting: Setting, tree: Tree) -> list[str]:
    arbitrage = None
    if isinstance(tree, MarketTree):
        tree = tree.truncated(len(setting.times) - 1)
        arbitrage = arbitrage_warning(tree, setting.bonds.on_tree(tree).growth if setting.bonds else ())
    return list(filter(None, [arbitrage, tree.fit_warning() if isinstance(tree, MatchedTree) else None]))
