"""Annuities and tontines on their own."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from lifetree.analytic.retirement.basis import Basis, checked_pool_size, require_an_end
from lifetree.analytic.retirement.curves import Curves, Grid
from lifetree.analytic.retirement.design import Design, Product
from lifetree.analytic.retirement.margin import RiskMargin
from lifetree.analytic.retirement.streams import (
    bought,
    nothing,
    optimal_annuity,
    optimal_tontine,
    stream_design,
)
from lifetree.checks import Floats

# A pool of one ties with the annuity, so a win must exceed rounding.
_CLEAR_WIN = 1 + 1e-9
_EVERY_SIZE_UP_TO = 16


@dataclass(frozen=True)
class Annuity(Product):
    """The annuity whose income by age suits the member best."""

    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        as_perceived = Grid.over_life(replace(basis, pricing_mortality=basis.own_mortality))
        worth = bought(optimal_annuity, as_perceived).certainty_equivalent
        return stream_design(
            optimal_annuity, Grid.over_life(basis), margin, certainty_equivalent_at_perceived_price=worth
        )


class _FixedShape(Product):
    @abstractmethod
    def _shape(self, curves: Curves) -> tuple[Floats, Floats]: ...

    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        return stream_design(self._shape, Grid.over_life(basis), margin)


@dataclass(frozen=True)
class LevelAnnuity(_FixedShape):
    """The same income at every age."""

    def _shape(self, curves: Curves) -> tuple[Floats, Floats]:
        return np.zeros_like(curves.times), nothing(curves)


@dataclass(frozen=True)
class FlatTontine(_FixedShape):
    """The pool gets the same payout at every age, so each survivor's share grows."""

    def _shape(self, curves: Curves) -> tuple[Floats, Floats]:
        require_an_end(curves.basis)
        return nothing(curves), np.zeros_like(curves.times)


@dataclass(frozen=True)
class NaturalTontine(_FixedShape):
    """The pool's payout falls with the survival that the insurer prices."""

    def _shape(self, curves: Curves) -> tuple[Floats, Floats]:
        return nothing(curves), curves.log_pricing_survival


@dataclass(frozen=True)
class OptimalTontine(Product):
    """The tontine whose payout by age suits the member best.

    With `search_pools_up_to`, also finds the critical pool size: the least at which it beats the annuity.
    """

    search_pools_up_to: int | None = None

    def __post_init__(self) -> None:
        if self.search_pools_up_to is not None:
            checked_pool_size("search_pools_up_to", self.search_pools_up_to)

    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        design = stream_design(optimal_tontine, Grid.over_life(basis), margin)
        if self.search_pools_up_to is None:
            return design
        size = _critical_pool_size(basis, int(self.search_pools_up_to))
        return replace(design, figures={"critical_pool_size": size, **design.figures})


def _critical_pool_size(basis: Basis, largest: int) -> int | None:
    annuity = bought(optimal_annuity, Grid.over_life(basis)).certainty_equivalent

    def wins(size: int) -> bool:
        tontine = bought(optimal_tontine, Grid.over_life(replace(basis, pool_size=size))).certainty_equivalent
        return bool(annuity and tontine and tontine > annuity * _CLEAR_WIN)

    # The tontine's worth can dip in the smallest pools, so these are tried one by one.
    losing, size = 0, 1
    while not wins(size):
        if size == largest:
            return None
        losing, size = size, min(size + 1 if size < _EVERY_SIZE_UP_TO else 2 * size, largest)
    while size - losing > 1:
        middle = (losing + size) // 2
        losing, size = (losing, middle) if wins(middle) else (middle, size)
    return size
