"""The figures that follow from a tontine's plan."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.checks import Floats
from lifetree.models.tontine.routes import Solution
from lifetree.models.tontine.setting import Setting
from lifetree.programs.tontine.payouts import ANNUITY, TONTINE
from lifetree.reports.plotting import FAN_COLUMNS, FAN_LEVELS
from lifetree.solvers.info import SolverInfo
from lifetree.trees.binomial import BinomialMarket

if TYPE_CHECKING:
    import pandas as pd


GAP = 1e-6
_AT_FLOOR = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class TontineFigures:
    _solution: Solution

    @property
    def switch_age(self) -> float | None:
        return self._solution.switch_age

    @property
    def certainty_equivalent_without_floor(self) -> float | None:
        return self._solution.certainty_equivalent_without_floor

    @cached_property
    def certainty_equivalent(self) -> float:
        """The level income for life that a member likes as much."""
        return self._solution.design.payouts.certainty_equivalent(self._solution.plan.legs)

    @property
    def first_payout(self) -> float:
        return float(self._tontine[0] + self._solution.plan.legs[ANNUITY, 0])

    @property
    def gap(self) -> float:
        """The most by which any plan's certainty equivalent can be higher, as a fraction of this one's."""
        return max(self._solution.plan.bound / self.certainty_equivalent - 1, 0.0)

    @property
    def solver(self) -> SolverInfo:
        method = "tangents" if self._solution.setting.budget.form == "nodes" else "multiplier"
        gap = self.gap * self.certainty_equivalent
        return SolverInfo(method, self.gap <= GAP, self._solution.plan.bound, gap, self._solution.seconds)

    @property
    def floor_cost(self) -> float:
        """The fraction of the certainty equivalent that is given up for the floor."""
        free = self.certainty_equivalent_without_floor
        return 0.0 if free is None else max(1 - self.certainty_equivalent / free, 0.0)

    @property
    def floor_probability(self) -> float:
        """The chance that a member lives to at least one payout at the floor."""
        nodes, binds = self._solution.setting.nodes, self._at_floor
        if isinstance(nodes, BinomialMarket):
            return float(nodes.first_visits(binds) @ self._solution.design.alive)
        return float(self._chance[binds & (nodes.accumulate(binds) == 1)].sum())

    @property
    def annuity_share(self) -> float:
        """The annuity leg's part of the expected outlay, undiscounted."""
        outlay = (
            self._solution.setting.nodes.path_probability
            * self._solution.design.payouts.price
            * self._solution.plan.legs
        )
        return float(outlay[ANNUITY].sum() / outlay.sum())

    @cached_property
    def policy(self) -> pd.DataFrame:
        """A row per node. `tontine` is for each initial member, or each survivor if payouts follow the pool."""
        import pandas as pd

        nodes, plan = self._solution.setting.nodes, self._solution.plan
        columns: dict[str, Any] = {"age": self._ages[nodes.stage], "probability": nodes.path_probability}
        if isinstance(nodes, BinomialMarket):
            columns |= {"fund_price": nodes.fund, "state_price": nodes.state_price}
        else:
            columns |= {"parent": nodes.parent, "fund_price": nodes.values["fund"]}
            columns |= {key: nodes.values[key] for key in ["survivors"] if key in nodes.values}
        legs = {"tontine": self._tontine, "annuity": plan.legs[ANNUITY]}
        holdings = {
            "outlay": self._solution.design.payouts.outlay(plan.legs),
            "bond": plan.bond,
            "fund": plan.fund,
        }
        return pd.DataFrame(columns | legs | holdings | {"at_floor": self._at_floor}).rename_axis("node")

    @cached_property
    def by_age(self) -> pd.DataFrame:
        """What a survivor gets, the fund's share of savings, and the chance of a payout at the floor."""
        import pandas as pd

        return pd.DataFrame(self._rows).set_index("age")

    @cached_property
    def _rows(self) -> list[dict[str, float]]:
        design, plan, rows = self._solution.design, self._solution.plan, []
        savings = plan.bond + plan.fund
        fund_share = np.divide(plan.fund, savings, out=np.full(len(savings), np.nan), where=savings > 0)
        for stage, age in enumerate(self._ages):
            nodes = np.flatnonzero((design.payouts.stage == stage) & (self._chance > 0))
            alive = self._chance[nodes].sum()
            chance, share_chances = self._chance[nodes] / alive, design.share_chances[stage]
            tontine, annuity = self._tontine[nodes], plan.legs[ANNUITY, nodes]
            quantiles = _payout_quantiles(tontine, annuity, chance, design.shares, share_chances)
            saves = savings[nodes] > 0
            rows.append(
                {
                    "age": age,
                    "alive": alive,
                    "mean": chance @ (annuity + tontine * (share_chances @ design.shares)),
                    **dict(zip(FAN_COLUMNS, quantiles, strict=True)),
                    "fund_share": np.average(fund_share[nodes[saves]], weights=chance[saves])
                    if saves.any()
                    else np.nan,
                    "at_floor": chance @ self._at_floor[nodes],
                }
            )
        return rows

    @property
    def _ages(self) -> Floats:
        return self._solution.setting.life.age + self._solution.setting.nodes.times

    @cached_property
    def _chance(self) -> Floats:
        """Of reaching each node with a given member alive."""
        return self._solution.setting.nodes.path_probability * self._solution.design.alive

    @cached_property
    def _tontine(self) -> Floats:
        return self._solution.plan.legs[TONTINE] * self._solution.design.pooled_unit

    @cached_property
    def _at_floor(self) -> Any:
        payouts, floor = self._solution.design.payouts, self._solution.setting.pool.floor
        least = (floor.amount if floor else 0) * payouts.floor_shape
        return (least > 0) & (
            (payouts.in_floor * self._solution.plan.legs).sum(axis=0) <= least * (1 + _AT_FLOOR)
        )


def setting_of(figures: TontineFigures) -> Setting:
    return figures._solution.setting


def json_figures(figures: TontineFigures) -> dict[str, Any]:
    names = ["certainty_equivalent", "first_payout", "gap", "floor_cost", "floor_probability"]
    return {
        "model": "tontine",
        **{name: getattr(figures, name) for name in [*names, "annuity_share", "switch_age"]},
        "nodes": len(setting_of(figures).nodes),
        "by_age": figures._rows,
        "solver": asdict(figures.solver),
    }


def _payout_quantiles(
    tontine: Floats, annuity: Floats, chance: Floats, shares: Floats, share_chances: Floats
) -> Floats:
    """Quantiles over nodes and shares together, by bisection, as there may be millions of pairs."""
    order = np.argsort(shares)
    shares, below = shares[order], np.append(0, np.cumsum(share_chances[order]))
    levels = np.array(FAN_LEVELS)
    low, high = np.zeros(len(levels)), np.full(len(levels), 2 * (annuity + tontine * shares[-1]).max())
    low += high * 1e-40
    for _ in range(45):
        middle = np.sqrt(low * high)
        with np.errstate(divide="ignore", invalid="ignore"):
            reached = below[np.searchsorted(shares, (middle[:, None] - annuity) / tontine, side="right")]
        enough = reached @ chance >= levels - 1e-12
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
