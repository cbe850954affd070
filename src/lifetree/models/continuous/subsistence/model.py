"""The public model."""

from __future__ import annotations

from dataclasses import dataclass

from lifetree.models.base import keeping_notes
from lifetree.models.continuous.subsistence.figures import solve
from lifetree.models.continuous.subsistence.result import SubsistenceResult
from lifetree.models.continuous.subsistence.setting import Setting


@dataclass(frozen=True)
class SubsistenceModel(Setting):
    """`members` who invest together in `market` on the terms of `scheme`, and value only what exceeds their subsistence.

    Under Heston, the variance is hedged with `option`.
    """

    @keeping_notes
    def solve(self) -> SubsistenceResult:
        return SubsistenceResult(**vars(solve(self)))
