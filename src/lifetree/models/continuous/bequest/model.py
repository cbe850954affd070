"""The public model."""

from __future__ import annotations

from dataclasses import dataclass

from lifetree.models.base import keeping_notes
from lifetree.models.continuous.bequest.figures import solve
from lifetree.models.continuous.bequest.result import BequestTontineResult
from lifetree.models.continuous.bequest.setting import Setting


@dataclass(frozen=True)
class BequestTontineModel(Setting):
    """A retiree like `life` who keeps `tontine_share` of her `wealth` in a large tontine and the rest for her heirs.

    The share and the constant `consumption_rate` are optimised unless given. After `last_age`, neither consumption
    nor a bequest counts. She has these `preferences`, invests in `market`, and weighs a bequest against consumption
    by `bequest_weight`.
    """

    @keeping_notes
    def solve(self) -> BequestTontineResult:
        return BequestTontineResult(**vars(solve(self)))
