"""The figures of a solved tontine."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.models.tontine.routes.solution import BareSolution, Solution
from lifetree.models.tontine.trial import Trial
from lifetree.solvers.info import BACKWARD_SOLVER, SolverInfo

if TYPE_CHECKING:
    import pandas as pd

_SOLVERS = {"tangents": "HiGHS", "backward": BACKWARD_SOLVER, "multiplier": "lifetree", "formula": "lifetree"}
_HEADLINES = (
    "certainty_equivalent",
    "first_payout",
    "level_annuity",
    "gap",
    "floor_cost",
    "floor_probability",
    "annuity_share",
    "switch_age",
    "bequest_share",
)


@dataclass(frozen=True, repr=False, eq=False)
class TontineFigures:
    _solution: Solution
    _trial: Trial | None

    @property
    def switch_age(self) -> float | None:
        return self._solution.setting.pool.switch_age

    @property
    def bequest_share(self) -> float:
        """The share of a member's savings that her heirs get."""
        return self._solution.setting.bequest_share

    @property
    def certainty_equivalent(self) -> float:
        """The level income for life that a member likes as much. With a bequest motive it is her bequest too."""
        return self._solution.certainty_equivalent

    @property
    def certainty_equivalent_without_floor(self) -> float | None:
        solution = self._solution
        return (solution.free or solution).certainty_equivalent if solution.setting.pool.floor else None

    @property
    def first_payout(self) -> float:
        return self._solution.course.first_payout

    @property
    def level_annuity(self) -> float:
        """The yearly amount of a life annuity for the same premium. With inflation it is level in today's money."""
        return self._solution.setting.level_annuity

    @property
    def gap(self) -> float:
        """The most by which any plan's certainty equivalent can be higher, as a fraction of this one's."""
        return float(np.maximum(self._solution.bound / self.certainty_equivalent - 1, 0.0))

    @property
    def solver(self) -> SolverInfo:
        solution, gap = self._solution, self.gap
        optimal = bool(gap <= solution.tolerance)
        name = _SOLVERS[solution.method]
        return SolverInfo(
            solution.method, optimal, solution.bound, gap * self.certainty_equivalent, solution.seconds, name
        )

    @property
    def floor_cost(self) -> float:
        """The fraction of the certainty equivalent that is given up for the floor."""
        return self._solution.floor_cost

    @property
    def floor_probability(self) -> float:
        """The chance that a member lives to at least one payout at the floor."""
        return self._solution.floor_probability

    @property
    def annuity_share(self) -> float:
        """The annuity leg's part of the expected outlay, undiscounted."""
        return self._solution.course.annuity_share

    @property
    def out_of_sample(self) -> dict[str, Any] | None:
        """The figures on paths that the strategy was not fitted to, with intervals; None without such paths."""
        return self._trial.out_of_sample if self._trial else None

    @cached_property
    def policy(self) -> pd.DataFrame:
        """A row per node of the tree or, without one, of 1,000 simulated pools.

        `tontine` is for each initial member, or each survivor if payouts follow the pool.
        """
        return self._solution.course.by_node()

    @cached_property
    def by_age(self) -> pd.DataFrame:
        """What a survivor gets, the fund's share of savings, and the chance of a payout at the floor.

        `floor` is a survivor's part of it at the usual number alive.
        """
        return age_table(self._solution.course.by_age, self._solution)


def age_table(rows: list[dict[str, float]], solution: Solution | BareSolution) -> pd.DataFrame:
    import pandas as pd

    table, tariff, setting = pd.DataFrame(rows).set_index("age"), solution.strategy.tariff, solution.setting
    if setting.pool.floor:
        survivors = 1 + (setting.pool.size - 1) * table["alive"].to_numpy()
        table["floor"] = tariff.usual_floor * tariff.floor_factor(survivors)
    return table


def json_figures(figures: TontineFigures) -> dict[str, Any]:
    return {
        "model": "tontine",
        **{name: getattr(figures, name) for name in _HEADLINES},
        "inflation": figures._solution.setting.market.inflation,
        "nodes": figures._solution.states,
        "by_age": figures._solution.course.by_age,
        "solver": asdict(figures.solver),
        "out_of_sample": figures.out_of_sample,
    }
