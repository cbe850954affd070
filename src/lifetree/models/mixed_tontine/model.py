"""The model of a tontine whose members differ."""

from __future__ import annotations

from dataclasses import dataclass

from lifetree.models.base import keeping_notes
from lifetree.models.mixed_tontine.figures import solved_pool
from lifetree.models.mixed_tontine.result import MixedTontineResult
from lifetree.models.mixed_tontine.setting import Setting


@dataclass(frozen=True)
class MixedTontineModel(Setting):
    """`members` of any ages, sexes and stakes in one pool. `mortality` is one table or law, or one for each sex.

    With the `sharing` "equitable" or "proportional", the living share a set `payout`. With "accounts", each draws
    on her own account, and those of the dead are shared. `market` is a yearly effective rate or a `Market`, whose
    fund takes `fund_share` of the money. Payouts are planned at `assumed_rate`, by default the first one-year rate.
    Income is simulated on `paths` from `seed`, and `quantiles` adds levels to its table.
    """

    @keeping_notes
    def solve(self) -> MixedTontineResult:
        return MixedTontineResult(solved_pool(self), self)
