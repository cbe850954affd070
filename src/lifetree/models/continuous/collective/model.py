"""The public model."""

from __future__ import annotations

from dataclasses import dataclass

from lifetree.models.base import keeping_notes
from lifetree.models.continuous.collective.figures import solve
from lifetree.models.continuous.collective.result import CollectiveResult
from lifetree.models.continuous.collective.setting import Setting


@dataclass(frozen=True)
class CollectiveModel(Setting):
    """`members` who invest together in `market`, each with a floor, on the terms of `scheme`."""

    @keeping_notes
    def solve(self) -> CollectiveResult:
        return CollectiveResult(**vars(solve(self)))
