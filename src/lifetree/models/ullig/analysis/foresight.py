"""The objective of an insurer who knows the market's path in advance, though not who dies or lapses."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.errors import SolveError
from lifetree.models.ullig.routes.tree import solve_expansion, solve_in_pyomo
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.step.on_tree import Problem
from lifetree.solvers.lp import LinearProgram
from lifetree.solvers.subtrees import Bounded
from lifetree.trees.product import tensor_product
from lifetree.trees.tree import MarketTree, Tree

_BATCH_NODES = 2_000


def objective_with_foresight(terms: NodeTerms) -> float:
    """Each scenario gets a strategy of its own. Only risk limits still tie the scenarios together."""
    setting, tree = terms.setting, terms.tree
    chance = tree.path_probability[tree.stage_slice(tree.depth)]
    scenarios, chance = tree.paths(np.arange(len(tree)), tree.depth)[chance > 0], chance[chance > 0]

    def problem_of(batch: Ints) -> Problem:
        return _revealed(_apart(terms, scenarios[batch], chance[batch] / chance[batch].sum()), len(batch))

    everything, figures = np.arange(len(chance)), np.zeros(3)
    for batch in np.array_split(everything, min(-(-scenarios.size // _BATCH_NODES), len(chance))):
        problem = problem_of(batch)
        last = solve_expansion(setting, problem, "dual")
        expansion, _, bounded = last.answer
        ends = expansion.columns["shortfall"]
        reach, shortfall = problem.product.path_probability[expansion.column_node[ends]], bounded.x[ends]
        figures += chance[batch].sum() * np.array(
            [_proven(expansion.lp, bounded) - last.overstates, reach @ shortfall, reach @ (shortfall > 1e-9)]
        )
    objective, mean = setting.money_unit * figures[:2]
    # No CVaR exceeds the mean shortfall put wholly into the tail.
    at_most = {
        "expected_shortfall": mean,
        "cvar": mean / (1 - setting.risk_level),
        "shortfall_probability": figures[2],
    }
    if all(at_most[name] <= limit for name, limit in setting.limits.items()):
        return float(objective)
    whole = solve_in_pyomo(setting, problem_of(everything))
    return setting.money_unit * (_proven(*whole.answer[1:]) - whole.overstates)


def _proven(lp: LinearProgram, found: Bounded) -> float:
    value = lp.value(found.x)
    if not found.bound - value <= 1e-6 * (1 + abs(value)):
        raise SolveError(
            "the value of perfect information cannot be proven. Allow more time, or use a smaller tree."
        )
    return value


def _apart(terms: NodeTerms, scenarios: Ints, chance: Floats) -> NodeTerms:
    """The scenarios as a tree that branches only at its root."""
    nodes, count = np.append(0, scenarios.T[1:]), len(scenarios)
    parent = np.append(-1, np.maximum(np.arange(1, len(nodes)) - count, 0))
    probability = np.concatenate([[1.0], chance, np.ones(len(nodes) - count - 1)])
    values = {name: each[nodes] for name, each in terms.tree.values.items()}
    fan = MarketTree(parent, probability, values, times=terms.tree.times)
    return NodeTerms(terms.setting, fan, bond_values=terms.bonds.at(nodes))


def _revealed(terms: NodeTerms, count: int) -> Problem:
    """A step in which nothing happens goes first, so that the first decision knows its scenario too."""
    problem, fan = Problem.of(terms), terms.tree
    events, after_root = problem.events, np.ones(len(fan) - 1)
    market = Tree(
        np.concatenate([[-1], np.zeros(count), 1 + np.arange(len(after_root))]),
        np.concatenate([fan.probability[: count + 1], after_root]),
    )
    events = Tree(
        np.append(-1, events.parent + 1),
        np.append(1, events.probability),
        {name: np.append(each[0], each) for name, each in events.values.items()},
    )
    # That step has no form, and each scenario has its own copy of the first node.
    copied = np.append(np.zeros(count, dtype=np.int64), np.arange(len(problem.product)))
    form = np.append(-1, problem.form[copied[1:]])
    weight = problem.weight[copied]
    product = tensor_product(market, events)
    return replace(
        problem,
        events=events,
        product=product,
        market_node=problem.market_node[copied],
        form=form,
        weight=weight,
    )
