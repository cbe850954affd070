"""Solving the stated program by rounds of tangent cuts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import boxcox, inv_boxcox

from lifetree.checks import Floats, Ints
from lifetree.errors import SolveError
from lifetree.programs.tontine.payouts import ANNUITY, FloorTooHighError, Plan
from lifetree.programs.tontine.statement import TontineData, Units
from lifetree.solvers.highs import Highs
from lifetree.solvers.lp import LinearProgram
from lifetree.solvers.tangents import CUT_TOLERANCE, Cuts, maximise_by_tangents

_FEASIBLE = 1e-7
AMOUNTS = ("tontine", "annuity", "bond", "fund")


@dataclass(frozen=True, eq=False)
class Solved:
    plan: Plan
    objective: float
    x: Floats
    variables: list[Any]
    cuts: Cuts


class Rounds:
    def __init__(
        self, data: TontineData, units: Units, pyomo: Any, amounts: dict[int, int], floor_scale: float
    ) -> None:
        self._data, self._payouts, self._units = data, data.payouts, units
        self._gamma = data.payouts.risk_aversion
        lp, self._variables, _ = LinearProgram.from_pyomo(pyomo)
        column = {id(each): index for index, each in enumerate(self._variables)}
        self._columns: dict[str, Ints] = {}
        components = {"utility": "utility", "floor_scale": "floor_scale", "income": "scaled_income"}
        components |= {name: f"scaled_{name}" for name in AMOUNTS}
        components |= {f"{name} amount": name for name in AMOUNTS if amounts}
        for name, component in components.items():
            self._columns[name] = np.full(len(data.tree), -1)
            for node, variable in pyomo.component(component).items():
                # The compiler leaves out the variables that only tangents will use; they get the last columns.
                if id(variable) not in column and not variable.fixed:
                    column[id(variable)] = len(self._variables)
                    self._variables.append(variable)
                self._columns[name][amounts[node] if component in AMOUNTS else node] = column.get(
                    id(variable), -1
                )
        extra = (0, len(column) - len(lp.cost))
        lp.matrix.resize(lp.matrix.shape[0], len(column))
        lower, upper = np.pad(lp.lower, extra), np.pad(lp.upper, extra, constant_values=np.inf)
        lower[self._columns["floor_scale"][0]] = upper[self._columns["floor_scale"][0]] = floor_scale
        integer = None if lp.integer is None else np.pad(lp.integer, extra)
        self._lp = replace(lp, cost=np.pad(lp.cost, extra), lower=lower, upper=upper, integer=integer)
        self._nodes = np.flatnonzero(self._units.utility)

    def solve(self) -> Solved:
        data, payouts, units, power = self._data, self._payouts, self._units, 1 - self._gamma
        if np.any(data.floor_amount * payouts.floor_shape > 0) and (scale := self._highest_floor()) < 1:
            raise FloorTooHighError(scale * data.floor_amount)
        cuts = [self._first_tangents()]
        x, objective = maximise_by_tangents(self._lp, cuts, self._tangents_at, self._stakes())
        legs = payouts.offered * self._read(x, "income")
        legs[:, payouts.mixed] = self._mixed_legs(x)
        legs *= units.income
        bond, fund = (self._read(x, name) * units.savings for name in ("bond", "fund"))
        # The objective is the utility of income in the node's unit, less that of the unit itself.
        at_units = payouts.certainty_equivalent(payouts.cheapest * units.income)
        ladder = data.in_ladder(legs) * (units.savings > 0)
        plan = Plan(legs, bond, fund, at_units * float(inv_boxcox(objective, power)), ladder)
        if data.onward is None:
            self._check_limits(plan)
        return Solved(plan, objective, x, self._variables, Cuts.joined(cuts))

    def _highest_floor(self) -> float:
        """The largest multiple of the floor that can be financed."""
        lp, column = self._lp, self._columns["floor_scale"][0]
        cost, lower, upper = np.zeros(len(lp.cost)), lp.lower.copy(), lp.upper.copy()
        cost[column], lower[column], upper[column] = 1, 0, np.inf
        return Highs(replace(lp, cost=cost, lower=lower, upper=upper)).solve().objective

    def _check_limits(self, plan: Plan) -> None:
        """Check the plan in money, apart from Pyomo and HiGHS."""
        data, payouts, paid, legs = self._data, self._payouts, self._payouts.weight > 0, plan.legs
        wealth, level = data.portfolio(plan), (payouts.in_level * legs).sum(axis=0)
        least = data.floor_amount * payouts.floor_shape
        habit = data.keep * level[data.tree.parent]
        usual_wealth = np.maximum(wealth, payouts.outlay(payouts.cheapest) * self._units.income)
        misses = {
            "a budget": (
                np.abs(payouts.outlay(legs) + plan.savings - wealth),
                usual_wealth + self._units.savings,
            ),
            "the floor": (least - (payouts.in_floor * legs).sum(axis=0), least + (least == 0)),
            "the limit on falls": (habit - level, level + self._units.income),
        }
        for name, (miss, size) in misses.items():
            if not (worst := (miss[paid] / size[paid]).max()) <= _FEASIBLE:
                raise SolveError(f"HiGHS returned a plan that misses {name} by {worst:.1e}. Use fewer steps.")

    def _stakes(self) -> Floats:
        """A node that saves has the weight of its descendants at stake; a leaf has its own."""
        tree, utility_unit = self._data.tree, self._units.utility
        later = np.zeros(len(tree))
        for _ in range(tree.depth):
            later = tree.sum_over_children(utility_unit + later)
        stakes = np.zeros(len(self._lp.cost))
        for name, columns in self._columns.items():
            if name != "floor_scale":
                stakes[columns[columns >= 0]] = np.where(later > 0, later, utility_unit)[columns >= 0]
        return stakes

    def _first_tangents(self) -> Cuts:
        """Two tangents that meet at the units, close enough to settle there, and wider ones."""
        near, mixed = np.sqrt(CUT_TOLERANCE / self._gamma), self._payouts.mixed
        limited = self._data.floor_amount or self._data.keep.any()
        steps = [-near, near, *(np.array([-0.5, 0.5]) / max(self._gamma, 1) if limited else ())]
        cuts = [self._utility_tangents(np.full(len(self._nodes), np.exp(step))) for step in steps]
        best = self._payouts.cheapest[:, mixed]
        for step in steps:
            share = np.clip(best[ANNUITY] / best.sum(axis=0) + step / 4, 0, 1)
            cuts.append(self._blend_tangents(np.array([1 - share, share])))
        return Cuts.joined(cuts)

    def _tangents_at(self, x: Floats) -> Cuts:
        income, hoped = (x[self._columns[name][self._nodes]] for name in ("income", "utility"))
        # A tangent at an income of zero would be vertical, so descend towards it in steps.
        lowest = inv_boxcox(np.minimum(hoped, 0), 1 - self._gamma) * np.exp(-2 / max(self._gamma, 1))
        points = np.fmax(np.fmax(income, lowest), 1e-9)
        return Cuts.joined(
            [self._utility_tangents(points), self._blend_tangents(self._mixed_legs(x) + 1e-12)]
        )

    def _utility_tangents(self, points: Floats) -> Cuts:
        slope, power = points**-self._gamma, 1 - self._gamma
        # In these units a row's miss is the relative error in income.
        scale = np.clip(points**-power, 1e-8, 1e4)
        entries = {"utility": scale, "income": -slope * scale}
        return self._cuts(self._nodes, entries, (boxcox(points, power) - slope * points) * scale)

    def _blend_tangents(self, legs: Floats) -> Cuts:
        mixed = self._payouts.mixed
        tontine, annuity = self._payouts.slopes(legs, mixed)
        entries = {"income": np.ones(len(mixed)), "tontine": -tontine, "annuity": -annuity}
        return self._cuts(mixed, entries, np.zeros(len(mixed)))

    def _cuts(self, nodes: Ints, entries: dict[str, Floats], upper: Floats) -> Cuts:
        columns = np.column_stack([self._columns[name][nodes] for name in entries]).ravel()
        values, starts = (
            np.column_stack(list(entries.values())).ravel(),
            len(entries) * np.arange(len(nodes) + 1),
        )
        matrix = csr_array((values, columns, starts), shape=(len(nodes), len(self._lp.cost)))
        return Cuts(matrix, upper, self._columns["utility"][nodes])

    def _mixed_legs(self, x: Floats) -> Floats:
        return np.array([self._read(x, name)[self._payouts.mixed] for name in ("tontine", "annuity")])

    def _read(self, x: Floats, name: str) -> Floats:
        columns = self._columns[name]
        return np.where(columns >= 0, np.maximum(x[columns], 0), 0.0)
