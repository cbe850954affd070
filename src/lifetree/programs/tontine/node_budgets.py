"""The program with a budget at every node, to be solved, added to or written out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from lifetree.checks import Floats, Ints
from lifetree.errors import InputError
from lifetree.output import PathLike
from lifetree.programs.builder import load_solution
from lifetree.programs.tontine.payouts import ANNUITY, TONTINE, Plan
from lifetree.programs.tontine.rounds import Rounds, Solved
from lifetree.programs.tontine.statement import TontineData, Units, state_tontine
from lifetree.programs.tontine.units import choose_units
from lifetree.solvers.lp import LinearProgram


class NodeProgram:
    """The stated program. Whatever has been added to `pyomo` holds in each solve."""

    def __init__(self, data: TontineData, units: Units | None = None) -> None:
        self.data, self._units = data, units or choose_units(data)
        self._stated = state_tontine(data, self._units)
        self.pyomo, self._objective = self._stated.pyomo, self._stated.pyomo.objective.expr
        self._amounts: dict[int, int] = {}  # the node of each number that the amounts go by

    def add_amounts(self, nodes: Ints, pooled_unit: Floats) -> None:
        """Add variables for the payouts and holdings of `nodes`, by their place there and in units of the premium."""
        pyomo, units, payouts = self.pyomo, self._units, self.data.payouts
        self._amounts = dict(enumerate(nodes.tolist()))

        def add(name: str, unit: Floats, exists: Any, scaled: Any) -> None:
            places, size = np.flatnonzero(exists[nodes]), (unit / self.data.premium).tolist()
            amount = self._stated.variable(name, places, lower=None)
            self._stated.constraint(
                f"{name}_amount", places, lambda k: amount[k] - size[k] * scaled(int(nodes[k])) == 0
            )

        for leg, name, unit in (TONTINE, "tontine", pooled_unit), (ANNUITY, "annuity", 1):
            part = pyomo.component(f"scaled_{name}")
            paid = payouts.offered[leg] & (payouts.weight > 0)
            add(
                name,
                unit * units.income[nodes],
                paid,
                lambda n, part=part: (part if n in part else pyomo.scaled_income)[n],
            )
        for name in ("bond", "fund"):
            add(name, units.savings[nodes], units.savings > 0, pyomo.component(f"scaled_{name}").__getitem__)
        self._as_opened = LinearProgram.from_pyomo(pyomo)[0]

    def is_changed(self) -> bool:
        """Since the amounts were added."""
        return not LinearProgram.from_pyomo(self.pyomo)[0].equals(self._as_opened)

    def solve(self, *, with_floor: bool = True) -> Plan:
        return self._solved(with_floor).plan

    def export(self, path: PathLike) -> None:
        """Write the program with the tangents that settle it. Its optimum is the bound on the certainty equivalent."""
        solved, pyomo = self._solved(with_floor=True), self.pyomo
        matrix, upper = solved.cuts.matrix, solved.cuts.upper.tolist()

        def tangent(row: int) -> Any:
            entries = slice(*matrix.indptr[row : row + 2])
            pairs = zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)
            return sum(value * solved.variables[column] for value, column in pairs) <= upper[row]

        slope = solved.plan.bound / (1 + (1 - self.data.payouts.risk_aversion) * solved.objective)
        try:
            self._stated.constraint("tangent", range(len(upper)), tangent)
            pyomo.objective.expr = solved.plan.bound + slope * (self._objective - solved.objective)
            self._stated.export(path)
        finally:
            pyomo.del_component("tangent")
            pyomo.objective.expr = self._objective

    def _solved(self, with_floor: bool) -> Solved:
        objectives = list(self.pyomo.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1 or objectives[0].expr is not self._objective or objectives[0].is_minimizing():
            raise InputError(
                "has another objective, but a tontine's is its utility. Add constraints only.", "pyomo"
            )
        data = self.data if with_floor else replace(self.data, floor_amount=0.0)
        solved = Rounds(data, self._units, self.pyomo, self._amounts, float(with_floor)).solve()
        load_solution(self._stated, solved.variables, solved.x)
        return solved
