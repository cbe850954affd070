"""The exact figures of a plan on its own nodes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.checks import Floats
from lifetree.models.quantiles import named_levels
from lifetree.models.tontine.accounts.course import weighted_mean
from lifetree.models.tontine.designs import Design
from lifetree.models.tontine.setting import Setting
from lifetree.models.tontine.tariff import AT_LIMIT
from lifetree.programs.tontine.payouts import ANNUITY, TONTINE, Plan
from lifetree.trees.binomial import BinomialMarket

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class NodeCourse:
    setting: Setting
    design: Design
    plan: Plan
    bequest: Floats | None = None  # at each node: what a member leaves who died on the way to it

    @property
    def first_payout(self) -> float:
        return float(self._tontine[0] + self.plan.legs[ANNUITY, 0])

    @property
    def floor_probability(self) -> float:
        nodes, binds = self.setting.nodes, self._at_floor
        if isinstance(nodes, BinomialMarket):
            return float(nodes.first_visits(binds) @ self.design.alive)
        return float(self._chance[binds & (nodes.accumulate(binds) == 1)].sum())

    @property
    def annuity_share(self) -> float:
        outlay = self.setting.nodes.path_probability * self.design.payouts.price * self.plan.legs
        return float(outlay[ANNUITY].sum() / outlay.sum())

    def by_node(self) -> pd.DataFrame:
        import pandas as pd

        nodes, plan = self.setting.nodes, self.plan
        columns: dict[str, Any] = {"age": self._ages[nodes.stage], "probability": nodes.path_probability}
        if isinstance(nodes, BinomialMarket):
            columns |= {"fund_price": nodes.fund, "state_price": nodes.state_price}
        else:
            columns |= {"parent": nodes.parent, "fund_price": nodes.values["fund"]}
            columns |= {key: nodes.values[key] for key in ["survivors"] if key in nodes.values}
        columns |= {"tontine": self._tontine, "annuity": plan.legs[ANNUITY]}
        columns |= {"outlay": self.design.payouts.outlay(plan.legs), "bond": plan.bond, "fund": plan.fund}
        columns["at_floor"] = self._at_floor
        if self.setting.pool.bond_ladder:
            columns["ladder"] = plan.ladder
        if self.bequest is not None:
            columns["bequests"] = self.bequest * self._lost(self.design.heads)
        return pd.DataFrame(columns).rename_axis("node")

    @cached_property
    def by_age(self) -> list[dict[str, float]]:
        design, plan, rows = self.design, self.plan, []
        savings, levels = plan.savings, named_levels(self.setting.quantiles)
        fund_share = np.divide(plan.fund, savings, out=np.full(len(savings), np.nan), where=savings > 0)
        for stage, age in enumerate(self._ages):
            nodes = np.flatnonzero((design.payouts.stage == stage) & (self._chance > 0))
            alive = self._chance[nodes].sum()
            chance, share_chances = self._chance[nodes] / alive, design.share_chances[stage]
            tontine, annuity = self._tontine[nodes], plan.legs[ANNUITY, nodes]
            quantiles = _payout_quantiles(
                tontine, annuity, chance, design.shares, share_chances, np.array(list(levels.values()))
            )
            saves = savings[nodes] > 0
            rows.append(
                {
                    "age": age,
                    "alive": alive,
                    "mean": chance @ (annuity + tontine * (share_chances @ design.shares)),
                    **dict(zip(levels, quantiles, strict=True)),
                    "fund_share": weighted_mean(fund_share[nodes[saves]], chance[saves]),
                    "at_floor": chance @ self._at_floor[nodes],
                }
            )
            if self.bequest is not None:
                dying = (
                    self.setting.nodes.path_probability
                    * self._lost(design.alive)
                    * (design.payouts.stage == stage + 1)
                )
                rows[-1]["bequest"] = weighted_mean(self.bequest, dying)
        return rows

    def _lost(self, share: Floats) -> Floats:
        """On the way to each node."""
        nodes = self.setting.nodes
        assert not isinstance(nodes, BinomialMarket)
        return np.append(0, share[nodes.parent[1:]] - share[1:])

    @property
    def _ages(self) -> Floats:
        return self.setting.life.age + self.setting.nodes.times

    @cached_property
    def _chance(self) -> Floats:
        """Of reaching each node with a given member alive."""
        return self.setting.nodes.path_probability * self.design.alive

    @cached_property
    def _tontine(self) -> Floats:
        return self.plan.legs[TONTINE] * self.design.pooled_unit

    @cached_property
    def _at_floor(self) -> Any:
        payouts = self.design.payouts
        least = self.setting.floor_amount * payouts.floor_shape
        return (least > 0) & ((payouts.in_floor * self.plan.legs).sum(axis=0) <= least * (1 + AT_LIMIT))


def _payout_quantiles(
    tontine: Floats, annuity: Floats, chance: Floats, shares: Floats, share_chances: Floats, levels: Floats
) -> Floats:
    """Quantiles over nodes and shares together, by bisection, as there may be millions of pairs."""
    order = np.argsort(shares)
    shares, below = shares[order], np.append(0, np.cumsum(share_chances[order]))
    low, high = np.zeros(len(levels)), np.full(len(levels), 2 * (annuity + tontine * shares[-1]).max())
    low += high * 1e-40
    for _ in range(45):
        middle = np.sqrt(low * high)
        with np.errstate(divide="ignore", invalid="ignore"):
            reached = below[np.searchsorted(shares, (middle[:, None] - annuity) / tontine, side="right")]
        enough = reached @ chance >= levels - 1e-12
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
