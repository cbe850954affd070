"""The program of one year at one rate, taken from the statement of the whole contract."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array, hstack

from lifetree.checks import Floats, Ints
from lifetree.contracts.benefits import Portfolio
from lifetree.programs.builder import TreeProgram
from lifetree.programs.ullig import UlligData, state_ullig
from lifetree.solvers.cuts import cut_rows
from lifetree.solvers.highs import Highs
from lifetree.solvers.lp import LinearProgram
from lifetree.trees.events import life_event_tree
from lifetree.trees.lattice import Step
from lifetree.trees.product import tensor_product
from lifetree.trees.tree import Tree

if TYPE_CHECKING:
    from lifetree.models.ullig.model import UlligModel

_SAME_SLOPE = 1e-9


@dataclass(frozen=True, eq=False)
class Decisions:
    """The best decisions at some levels of wealth and, in the last row, for a unit more of unlimited wealth."""

    held: Floats  # a column each for bond, fund and cover
    earned: Floats  # at this year's ends
    next_wealth: Floats  # a column for each of the fund's branches
    intercept: Floats  # of a cut at each level, without the last row
    slope: Floats


class OneYear:
    """`weights` is what the objective gives to the value of going on after each of the fund's branches."""

    def __init__(self, model: UlligModel, year: int, step: Step, rate: float) -> None:
        program = _state(model, year, step, rate)
        tree, pyomo = program.tree, program.pyomo
        lp, variables, constraints = LinearProgram.from_pyomo(pyomo)
        column = {id(variable): index for index, variable in enumerate(variables)}
        going_on = np.flatnonzero((tree.stage == 1) & (tree.child_count > 0)).tolist()
        self.weights = tree.path_probability[going_on] * one_year_discount(model, rate)
        self._budget = next(row for row, each in enumerate(constraints) if each is pyomo.budget[0])
        self._held = [column[id(part[0])] for part in (pyomo.bond, pyomo.fund, pyomo.cover) if 0 in part]
        # Next year's budget, with all of it in the bond, puts next year's wealth into one column.
        self._wealth: Ints = np.array([column[id(pyomo.bond[node])] for node in going_on], dtype=np.int64)
        upper = lp.upper.copy()
        upper[[column[id(pyomo.fund[node])] for node in going_on]] = 0
        self._own, free = len(lp.cost), np.full(len(going_on), np.inf)
        self._lp = replace(
            lp,
            cost=np.concatenate([lp.cost, self.weights]),
            matrix=hstack([lp.matrix, csr_array((len(constraints), len(going_on)))], format="csr"),
            lower=np.concatenate([lp.lower, -free]),
            upper=np.concatenate([upper, free]),
        )

    def solve(self, levels: Floats, intercept: Floats, slope: Floats) -> Decisions:
        """`intercept` and `slope` hold, in a row for each branch, the cuts on the value of going on."""
        lp, highs = self._lp, Highs(self._lp, presolve="off")
        branch, cut = np.nonzero(np.abs(np.diff(slope, prepend=-1)) > _SAME_SLOPE)
        rows = cut_rows(self._wealth[branch], self._own + branch, slope[branch, cut], len(lp.cost))
        highs.add_rows(rows, -np.inf, intercept[branch, cut])

        found = []
        for wealth in levels:
            highs.set_row_bounds(self._budget, wealth, wealth)
            found.append(highs.solve())
        value, gain = np.transpose([(each.objective, each.row_duals[self._budget]) for each in found])

        # Beside unlimited wealth, premiums and amounts owed count for nothing.
        lower = np.concatenate([lp.row_lower, np.full(len(cut), -np.inf)])
        upper = np.concatenate([lp.row_upper, np.zeros(len(cut))])
        lower[np.isfinite(lower)], upper[np.isfinite(upper)] = 0, 0
        lower[self._budget] = upper[self._budget] = 1
        highs.set_row_bounds(np.arange(len(lower)), lower, upper)
        x = np.maximum([each.x[: self._own] for each in (*found, highs.solve())], 0)

        held, earned = np.zeros((len(x), 3)), (x * lp.cost[: self._own]).sum(axis=1)
        held[:, : len(self._held)] = x[:, self._held]
        earned[:-1] += lp.offset
        return Decisions(held, earned, x[:, self._wealth], value - gain * levels, gain)


def one_year_discount(model: UlligModel, rate: float) -> float:
    return 1 / (1 + (rate if isinstance(model.discount, str) else model.discount))


def amounts_owed(model: UlligModel, year: int) -> tuple[float, float]:
    """The death benefit and the guarantee at the end of the year that starts at `year`; 0 if not due."""
    contract, life, any_path = model.contract, model.life, np.ones((1, year + 2))
    death = contract.death_benefits(any_path, life)[0] if contract.yearly_q(life)[year] else 0
    guarantee = contract.guarantees(any_path, life)[0] if year + 1 == contract.term else 0
    return death / model.money_unit, guarantee / model.money_unit


def _state(model: UlligModel, year: int, step: Step, rate: float) -> TreeProgram:
    """Before the last year, a second step without weight makes the statement write next year's budgets."""
    contract, count = model.contract, len(step.chances)
    q, extra = contract.yearly_q(model.life)[year], int(year + 1 < contract.term)
    market = Tree(
        [-1, *[0] * count, *[*range(1, count + 1)] * extra],
        [1, *step.chances, *[1] * count * extra],
        {"growth": [1, *(1 + step.returns), *[1] * count * extra]},
    )
    tree = tensor_product(market, life_event_tree([q, *[0] * extra]))
    dead, program = tree.values["alive"] == 0, TreeProgram(tree)
    data = UlligData(
        bond_growth=np.full(len(tree), 1 + rate),
        fund_growth=tree.values["growth"],
        payout=dead * (contract.cover_efficiency / q if q else 0.0),
        owed=np.where(dead, *amounts_owed(model, year)),
        weight=(tree.stage == 1) * tree.path_probability * one_year_discount(model, rate),
        first_wealth=0.0,
        premium=contract.premium / model.money_unit,
        annual_fee=contract.annual_fee,
        penalty=model.penalty,
        death_pays_portfolio=isinstance(contract.death_benefit, Portfolio),
    )
    state_ullig(program, data)
    return program
