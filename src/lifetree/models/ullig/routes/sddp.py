"""A contract solved by stochastic dual dynamic programming, on its market's lattice or on a given tree."""

from __future__ import annotations

import time
from functools import lru_cache

import numpy as np

from lifetree.contracts.ullig import benefits_of, formulas_of, without_state
from lifetree.errors import SolveError
from lifetree.models.builder.strategy import StepStrategy
from lifetree.models.ullig.routes import size
from lifetree.models.ullig.routes.backward.sampling import GROUPS, sample
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.decided import Decided
from lifetree.models.ullig.simulation.sampling import intervals
from lifetree.models.ullig.step.data import StepData
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.step.on_lattice import LatticeProblem
from lifetree.models.ullig.step.on_tree import Problem
from lifetree.models.ullig.step.tangents import Tangents
from lifetree.models.ullig.strategies.cuts import CutsStrategy
from lifetree.models.ullig.strategies.tree import TreeStrategy
from lifetree.solvers.info import SolverInfo
from lifetree.solvers.sddp.training import Convergence, refuse_integers, train
from lifetree.solvers.steps.chain import Branches, Chain
from lifetree.solvers.steps.course import follow
from lifetree.solvers.steps.forms import RATE
from lifetree.solvers.steps.landmarks import Landmarks
from lifetree.trees.market import Market

_PATHS, _FEWEST_PATHS, _NODES = 20_000, 2_000, 200_000
_AGREEMENT = 1e-5  # of all contributions and the objective


def obstacles(setting: Setting) -> dict[str, bool]:
    contract, is_lattice = setting.contract, isinstance(setting.given_market, Market)
    curved = {name for name, part in formulas_of(contract) if not part.is_linear}.union(
        without_state(contract)
    )
    names = " and ".join(f"contract.{name}" for name in sorted(curved))
    reasons = {
        "a solver other than the built-in HiGHS": setting.solver.name is not None,
        "risk limits, which tie all scenarios together": bool(setting.limits),
        f"a benefit that is not linear in a few numbers of state ({names})": is_lattice and bool(curved),
        **(size.lattice_obstacles(setting) if is_lattice else {}),
    }
    has_integers = (
        setting.extension and is_lattice and not any(reasons.values()) and _problem(setting).program.integers
    )
    return reasons | {"an integer variable": bool(has_integers)}


def solve(setting: Setting, previous: Solution | None = None) -> Solution:
    if not isinstance(setting.given_market, Market):
        return _on_the_tree(setting)
    started, problem = time.perf_counter(), _problem(setting)
    strategy, convergence = trained(setting)
    paths = int(np.clip(_NODES // setting.steps, _FEWEST_PATHS, _PATHS))
    decided = strategy.decided(sample(setting, problem.lattice, paths, 3))
    ledger = decided.ledger()
    _check(decided.accounts.objective - decided.overstated, ledger.objective, setting)
    # The passes know only a looser limit on the cover of such a death benefit, so they followed another strategy.
    is_relaxed = (
        benefits_of(setting.contract)["death_benefit"].path_dependent
        and setting.schedule.cover_price[1:].any()
    )
    # The passes count the tangents of a risk-averse objective, and not its utility.
    sampled, overstated = intervals(ledger, GROUPS)["objective_interval"], decided.overstated
    convergence = convergence.held_against([end + overstated for end in sampled])
    objective = ledger.objective if is_relaxed else float(convergence.objective[-1]) - overstated
    return Solution(
        strategy,
        objective,
        _info(convergence, objective, started),
        ledger,
        problem.lattice,
        warnings=[
            *convergence.warnings(),
            *problem.lattice.warnings(setting.times),
            *decided.accounts.warnings("in sample"),
        ],
        is_sampled=True,
        convergence=convergence,
        objective_interval=None if is_relaxed else [end - overstated for end in convergence.interval],
    )


def trained(setting: Setting) -> tuple[CutsStrategy, Convergence]:
    """On the market's lattice."""
    problem = _problem(setting)
    cuts, convergence = train(problem.program, problem.chain, setting.solver.time_limit, setting.money_unit)
    by_cuts = StepStrategy(cuts, Landmarks.of(problem.chain, [RATE]))
    return CutsStrategy(by_cuts, problem.highest_growth, problem.steps), convergence


@lru_cache(maxsize=1)  # the choice of the route has asked for it already
def _problem(setting: Setting) -> LatticeProblem:
    return LatticeProblem(StepData(setting, setting.schedule), size.market_lattice(setting))


def tree_chain(problem: Problem, terms: NodeTerms) -> Chain:
    levels = [level for _, level in zip(problem.program.forms, problem.levels(terms), strict=False)]
    return Chain(
        [each.outcomes for each in levels],
        [Branches.of_tree(terms.tree, stage) for stage in range(len(levels))],
    )


def _on_the_tree(setting: Setting) -> Solution:
    started, terms = time.perf_counter(), NodeTerms(setting, size.market_tree(setting))
    problem = Problem.of(terms, tangents=Tangents.of(terms.steps))
    refuse_integers(program := problem.program)
    cuts, convergence = train(
        program, tree_chain(problem, terms), setting.solver.time_limit, setting.money_unit
    )
    decided = Decided(terms, program, follow(program, problem.levels(terms), cuts.decide))
    ledger = decided.ledger()
    _check(decided.accounts.objective - decided.overstated, ledger.objective, setting)
    return Solution(
        TreeStrategy(ledger),
        ledger.objective,
        _info(convergence, ledger.objective, started),
        ledger,
        warnings=[*convergence.warnings(), *decided.accounts.warnings("in sample")],
        has_own_constraints=setting.extension is not None,
        convergence=convergence,
    )


def _info(convergence: Convergence, objective: float, started: float) -> SolverInfo:
    bound, seconds = float(convergence.bound[-1]), time.perf_counter() - started
    return SolverInfo("sddp", not convergence.stopped_by, bound, max(bound - objective, 0.0), seconds)


def _check(claimed: float, earned: float, setting: Setting) -> None:
    """Holds the program's own rewards against the accounts, which use the step's arithmetic."""
    # An extension may make a shortfall or a tax pay that is higher than it need be, but never one that is lower.
    miss = claimed - earned if setting.extension else abs(claimed - earned)
    if miss > _AGREEMENT * (setting.money_unit + abs(claimed)):
        raise SolveError(
            f"the steps' programs report an objective of {claimed:.10g}, but their strategy earns {earned:.10g}. "
            "Check for amounts of extreme size, and that no constraint contradicts the contract's own."
        )
