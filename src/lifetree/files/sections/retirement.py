"""Model files with model = "retirement"."""

from __future__ import annotations

from lifetree import checks
from lifetree.analytic.retirement.design import Product
from lifetree.contracts.life import Life
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError
from lifetree.files.keys import Keys
from lifetree.files.sections.mortality import read_life, read_mortality
from lifetree.files.sections.shared import read_force
from lifetree.markets.funds import Lognormal
from lifetree.models.retirement.model import RetirementModel
from lifetree.models.retirement.terms import PRODUCTS, Cohort, Loadings, LossSimulation, RiskMargin
from lifetree.mortality.shock import LongevityShock

_CURVES = ("pricing_mortality", "own_mortality", "peer_mortality")
_SECTIONS = (
    "insured",
    "mortality",
    "longevity_shock",
    "pool",
    "preferences",
    "market",
    "loadings",
    "products",
)
# Where the model's fields stand in a file.
_PLACES = {
    "pool_size": "pool.size",
    "premium": "pool.premium",
    "force_of_interest": "market.force_of_interest",
}


def read_retirement(keys: Keys) -> RetirementModel:
    keys.allow(*_SECTIONS, *_CURVES, "risk_margin", "losses", "horizon", "quantiles")
    life = read_life(keys)
    curves = {name: read_mortality(keys.table(name), life.age, life.sex) for name in _CURVES if name in keys}
    pool = keys.table("pool").allow("size", "premium")
    market = keys.table("market").allow("force_of_interest", "rate", "fund")
    products = keys.table("products")
    try:
        return RetirementModel(
            life=life,
            pool_size=pool.get("size"),
            premium=pool.get("premium"),
            preferences=keys.table("preferences").build(Preferences),
            force_of_interest=read_force(market),
            longevity_shock=read_shock(keys.table("longevity_shock", optional=True), life),
            loadings=keys.table("loadings", optional=True).build(Loadings),
            pricing_mortality=curves.get("pricing_mortality"),
            own_mortality=curves.get("own_mortality"),
            peer_mortality=curves.get("peer_mortality"),
            fund=market.table("fund").build_chosen("model", {"lognormal": Lognormal})
            if "fund" in market
            else None,
            horizon=keys.get("horizon", default=None),
            products={name: _read_product(products, name) for name in products.entries},
            risk_margin=keys.table("risk_margin").build(RiskMargin) if "risk_margin" in keys else None,
            losses=_read_losses(keys.table("losses")) if "losses" in keys else None,
            quantiles=keys.get("quantiles", default=()),
        )
    except InputError as error:
        error.field = _PLACES.get(error.field or "", error.field)
        raise


def read_shock(keys: Keys, life: Life) -> LongevityShock:
    """[longevity_shock]: `mean` and `sd`, or the `stress` to calibrate them to."""
    if "stress" not in keys:
        return keys.allow("mean", "sd", "stress").build(LongevityShock)
    if "mean" in keys or "sd" in keys:
        raise keys.error("stress", "calibrates the mean and the sd. Give either it or them.")
    with keys.allow("stress", "level", "years").located():
        return LongevityShock.from_stress(life.mortality, life.age, **keys.entries)


def _read_product(products: Keys, name: str) -> Product:
    """A product's name is its kind, unless it has a `kind` key."""
    keys = products.table(name)
    if "kind" in keys:
        return keys.build_chosen("kind", PRODUCTS)
    with products.located():
        return keys.build(PRODUCTS[checks.one_of(name, name, PRODUCTS)])


def _read_losses(keys: Keys) -> LossSimulation:
    cohorts = [each.build(Cohort) for each in keys.tables("cohorts")] if "cohorts" in keys else []
    return keys.build(LossSimulation, cohorts=cohorts)
