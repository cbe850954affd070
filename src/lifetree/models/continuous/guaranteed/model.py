"""The public model."""

from __future__ import annotations

from dataclasses import dataclass

from lifetree.models.base import keeping_notes
from lifetree.models.continuous.guaranteed.figures import solve
from lifetree.models.continuous.guaranteed.result import GuaranteedInvestmentResult
from lifetree.models.continuous.guaranteed.setting import Setting


@dataclass(frozen=True)
class GuaranteedInvestmentModel(Setting):
    """The strategy with the highest expected utility of the survival benefit that always meets the guarantee.

    The `contract` insures `life`, who has these `preferences`, and is invested in `market`.
    """

    @keeping_notes
    def solve(self) -> GuaranteedInvestmentResult:
        return GuaranteedInvestmentResult(**vars(solve(self)))
