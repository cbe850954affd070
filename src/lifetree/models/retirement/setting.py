"""The inputs of a comparison of retirement products."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lifetree.analytic.retirement.basis import Basis
from lifetree.analytic.retirement.design import Product
from lifetree.errors import InputError
from lifetree.models.base import Model
from lifetree.models.quantiles import checked_levels
from lifetree.models.retirement.terms import PRODUCTS, LossSimulation, RiskMargin
from lifetree.reports.formats import plain_amount


@dataclass(frozen=True, kw_only=True)
class Setting(Basis, Model):
    products: Mapping[str, Product] | Sequence[Product]
    risk_margin: RiskMargin | None = None
    losses: LossSimulation | None = None
    quantiles: Sequence[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "quantiles", checked_levels(self.quantiles))
        object.__setattr__(self, "products", products_by_name(self.products))

    @property
    def _in_words(self) -> str:
        span = "life" if self.horizon is None else f"at most {self.horizon:g} years"
        return (
            f"A {self.life.describe()} pays {plain_amount(self.premium)} once, for an income for {span}. "
            "An annuity's income is guaranteed, and a tontine's depends on how many of its members are alive."
        )


def products_by_name(products: Mapping[str, Product] | Sequence[Product]) -> dict[str, Product]:
    listed = list(products.values()) if isinstance(products, Mapping) else products
    if not (isinstance(listed, Sequence) and listed and all(isinstance(each, Product) for each in listed)):
        raise InputError(f"give one or more products, such as {', '.join(PRODUCTS)}.", "products")
    if isinstance(products, Mapping):
        return dict(products)
    names = {kind: name for name, kind in PRODUCTS.items()}
    named = {names.get(type(each), type(each).__name__): each for each in listed}
    if len(named) < len(listed):
        raise InputError("holds two products of one kind; name them in a dict.", "products")
    return named
