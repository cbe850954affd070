"""Super-replicating a claim on a market tree, and managing it for the best expected utility."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.preferences import Preferences
from lifetree.programs.builder import TreeProgram, decided_at, load_solution
from lifetree.solvers.lp import LinearProgram, cut_rows
from lifetree.solvers.tangents import Cuts, maximise_by_tangents
from lifetree.trees.tree import MarketTree, asset_growth, asset_names


def super_replicate(tree: MarketTree, owed: Floats, short_sales: bool) -> Floats:
    """The cheapest strategy that ends with at least `owed`: a row for the bond and for each fund."""
    program, outlay = _self_financing(tree, owed, short_sales)
    program.minimise(outlay)
    program.solve()
    return _strategy(program, tree)


def manage(
    tree: MarketTree, owed: Floats, short_sales: bool, wealth: float, preferences: Preferences
) -> tuple[Floats, float]:
    """The strategy with the best expected utility of the surplus, and a limit on that. A surplus should be near 1."""
    program, outlay = _self_financing(tree, owed, short_sales)
    leaves, utility = program.leaves, program.variable("utility", program.leaves, lower=None)
    program.constraint("first_budget", [0], lambda _: outlay == wealth)
    program.maximise(program.expectation(utility.__getitem__))
    lp, variables, _ = LinearProgram.from_pyomo(program.pyomo)
    place = {id(variable): column for column, variable in enumerate(variables)}
    leaves = [leaf for leaf in leaves if tree.path_probability[leaf] > 0]
    at_surplus, at_utility = (
        np.array([place[id(each[leaf])] for leaf in leaves]) for each in (program.pyomo.surplus, utility)
    )
    lowest = np.full(len(leaves), 0.5)

    def tangents(surplus: Floats) -> Cuts:
        slope = preferences.marginal_utility(surplus)
        size = np.maximum(slope * surplus, 1)  # steep tangents are held to a relative tolerance
        rows = cut_rows(at_surplus, at_utility, slope, len(variables)).multiply(1 / size[:, None]).tocsr()
        return Cuts(rows, (preferences.utility(surplus) - slope * surplus) / size, at_utility)

    def tangents_at(x: Floats) -> Cuts:
        # There is no tangent at 0, so a surplus that falls is followed down in steps.
        surplus = np.maximum(x[at_surplus], lowest / 2)
        np.minimum(lowest, surplus, out=lowest)
        return tangents(surplus)

    first = Cuts.joined([tangents(np.full(len(leaves), level)) for level in (0.5, 1, 2, 4)])
    stake = tree.path_probability[decided_at(tree)[[variable.index() for variable in variables]]]
    x, bound = maximise_by_tangents(lp, [first], tangents_at, stake)
    load_solution(program, variables, x)
    return _strategy(program, tree), bound


def _self_financing(tree: MarketTree, owed: Floats, short_sales: bool) -> tuple[TreeProgram, Any]:
    """The program without an objective, and what its strategy costs at the start."""
    program, parent = TreeProgram(tree), tree.parent.tolist()
    growth = dict(zip(asset_names(tree), asset_growth(tree), strict=True))
    held = {name: program.variable(name, program.inner, None if short_sales else 0) for name in growth}
    surplus = program.variable("surplus", program.leaves)
    due = dict(zip(program.leaves, owed.tolist(), strict=True))

    def portfolio(node: int) -> Any:
        return sum(float(growth[name][node]) * held[name][parent[node]] for name in held)

    def invested(node: int) -> Any:
        return sum(each[node] for each in held.values())

    program.constraint("budget", program.inner[1:], lambda node: invested(node) == portfolio(node))
    program.constraint("claim", program.leaves, lambda leaf: portfolio(leaf) - surplus[leaf] == due[leaf])
    return program, invested(0)


def _strategy(program: TreeProgram, tree: MarketTree) -> Floats:
    return np.array([program.values(name) for name in asset_names(tree)])
