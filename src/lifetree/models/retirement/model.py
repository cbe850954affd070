"""A comparison of retirement products for one person."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lifetree.analytic.retirement.basis import Basis
from lifetree.analytic.retirement.design import Product
from lifetree.errors import InputError, located
from lifetree.models.base import Model
from lifetree.models.retirement.result import ProductResult, RetirementResult, simulate_losses
from lifetree.models.retirement.terms import PRODUCTS, LossSimulation, RiskMargin

log = logging.getLogger("lifetree.retirement")


@dataclass(frozen=True, kw_only=True)
class RetirementModel(Basis, Model):
    """`products` on one basis: a list, or a mapping from your own names.

    `risk_margin` adds Solvency II figures, and `losses` the insurer's simulated loss.
    """

    products: Mapping[str, Product] | Sequence[Product]
    risk_margin: RiskMargin | None = None
    losses: LossSimulation | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "products", _by_name(self.products))

    def solve(self) -> RetirementResult:
        products = {}
        for name, product in _by_name(self.products).items():
            log.info("Designing %s", name)
            try:
                products[name] = ProductResult(product, product.design(self, self.risk_margin))
            except InputError as error:
                # The horizon is the model's; every other fault lies in the product's own terms.
                with located(None if error.field == "horizon" else f"products.{name}"):
                    raise
        return RetirementResult(
            self, simulate_losses(self, products, self.losses) if self.losses else products
        )


def _by_name(products: Mapping[str, Product] | Sequence[Product]) -> dict[str, Product]:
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
