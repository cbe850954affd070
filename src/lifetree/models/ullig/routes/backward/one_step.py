"""The program of one step at one rate, taken from the statement of the whole contract."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, hstack

from lifetree.checks import Floats
from lifetree.models.ullig.accounts.holdings import BESIDE_ASSETS
from lifetree.models.ullig.accounts.terms import NodeTerms
from lifetree.models.ullig.routes.funding import least_budget
from lifetree.models.ullig.routes.problem import Problem
from lifetree.models.ullig.setting import Setting
from lifetree.solvers.cuts import cut_pieces
from lifetree.solvers.highs import Highs
from lifetree.trees.lattice import Lattice, Step
from lifetree.trees.tree import MarketTree


@dataclass(frozen=True, eq=False)
class Decisions:
    """The best decisions at some levels of wealth and, in the last row, for a unit more of unlimited wealth."""

    held: Floats  # a column for each row of `Holdings`
    earned: Floats  # at this step's ends
    next_wealth: Floats  # a column for each of the market's branches
    intercept: Floats  # of a cut at each level, without the last row
    slope: Floats


class OneStep:
    """`weights` is what the objective gives to the value of going on after each of the market's branches."""

    def __init__(
        self, setting: Setting, stage: int, step: Step, rate: float, funds: list[str], first_wealth: float
    ) -> None:
        start, end = setting.times[stage : stage + 2]
        count, prices = len(step.chances), 1 + np.insert(step.returns, 0, 0, axis=1)
        values = {**dict(zip(funds, prices, strict=True)), "rate": np.full(count + 1, rate)}
        tree = MarketTree([-1, *[0] * count], [1, *step.chances], values, times=[0, end - start])
        terms = NodeTerms(setting, tree, start)
        problem = Problem.of(terms, first_wealth)
        self.expansion = expansion = problem.expand(goes_on=bool(end < setting.contract.term))
        lp, columns = expansion.lp, np.arange(len(expansion.lp.cost))
        self.largest_owed = float(problem.data.owed.max())
        self.wealth_columns = columns[expansion.columns.get("later_wealth", slice(0))]
        self.weights = problem.data.weight[expansion.column_node[self.wealth_columns]]
        self._budget = expansion.rows["budget"].start
        self._held = [expansion.columns[name] for name in (*terms.assets, *BESIDE_ASSETS)]
        self._carried = np.arange(len(lp.row_lower))[expansion.rows.get("carried_on", slice(0))]

    def solve(self, levels: Floats, later_levels: Floats, intercept: Floats, slope: Floats) -> Decisions:
        """`intercept` and `slope` hold, in a row for each branch, the cuts on the value of going on."""
        own = self.expansion.lp
        # As bounded columns that take the place of later wealth, the cuts cost far fewer pivots than as rows.
        branch, rise, length = cut_pieces(later_levels, intercept, slope)
        pieces = csr_array(
            (np.ones(len(branch)), (self._carried[branch], np.arange(len(branch)))),
            (len(own.row_lower), len(branch)),
        )
        upper = np.append(own.upper, length)
        upper[self.wealth_columns] = 0
        cost, matrix = (
            np.append(own.cost, self.weights[branch] * rise),
            hstack([own.matrix, pieces], format="csr"),
        )
        lp = replace(own, cost=cost, matrix=matrix, lower=np.zeros(len(cost)), upper=upper)
        highs, found = Highs(lp, presolve="off"), []
        for wealth in levels:
            highs.set_row_bounds(self._budget, wealth, wealth)
            found.append(highs.solve())
        value, gain = np.transpose([(each.objective, each.row_duals[self._budget]) for each in found])
        value += self.weights @ intercept[:, 0]

        # Beside unlimited wealth, premiums, amounts owed and all but the last pieces count for nothing.
        row_lower, row_upper, upper = (
            np.where(np.isinf(each), each, 0) for each in (lp.row_lower, lp.row_upper, upper)
        )
        row_lower[self._budget] = row_upper[self._budget] = 1
        found.append(
            Highs(replace(lp, row_lower=row_lower, row_upper=row_upper, upper=upper), presolve="off").solve()
        )
        x, taken = np.split(np.maximum([each.x for each in found], 0), [len(own.cost)], axis=1)

        held = np.column_stack([x[:, part].sum(axis=1) for part in self._held])
        earned = (x * own.cost).sum(axis=1)
        earned[:-1] += lp.offset
        return Decisions(held, earned, (pieces[self._carried] @ taken.T).T, value - gain * levels, gain)


def step_programs(setting: Setting, lattice: Lattice, first_wealth: float) -> list[list[OneStep]]:
    """For each step, the program at each rate."""
    return [
        [OneStep(setting, stage, step, rate, list(lattice.funds), first_wealth) for rate in lattice.rates]
        for stage, step in enumerate(lattice.steps)
    ]


def safe_wealth(lattice: Lattice, programs: list[list[OneStep]]) -> list[Floats]:
    """For each step and rate, the least wealth at its start from which no path of the lattice falls short."""
    needed = [np.zeros(len(lattice.rates))]
    for step, at_rates in zip(lattice.steps[::-1], programs[::-1], strict=True):
        after_branch = np.where(step.moves > 0, needed[0], 0).max(axis=2)
        pairs = zip(at_rates, after_branch, strict=True)
        needed.insert(0, np.array([least_budget(each.expansion, later) for each, later in pairs]))
    return needed[:-1]
