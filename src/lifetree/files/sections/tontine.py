"""Model files with `model = "tontine"`."""

from __future__ import annotations

from lifetree.contracts.pool import FlatFloor, Floor, GrowingFloor, ListedFloor, NaturalFloor, Pool
from lifetree.contracts.preferences import Preferences
from lifetree.files.keys import Keys
from lifetree.files.sections.market import read_market
from lifetree.files.sections.mortality import read_life, read_mortality
from lifetree.files.sections.validation import read_validation
from lifetree.models.options import SolverOptions
from lifetree.models.tontine.model import TontineModel
from lifetree.models.tontine.setting import Budget
from lifetree.mortality.shock import LongevityShock

_FLOORS: dict[str, type[Floor]] = {
    "natural": NaturalFloor,
    "flat": FlatFloor,
    "growing": GrowingFloor,
    "list": ListedFloor,
}


def read_tontine(model: Keys) -> TontineModel:
    model.allow(
        "insured",
        "mortality",
        "pricing_mortality",
        "longevity_shock",
        "pool",
        "preferences",
        "market",
        "budget",
        "solver",
        "validation",
        "quantiles",
    )
    life, pool = read_life(model), model.table("pool")
    floor = pool.table("floor").build_chosen("type", _FLOORS) if "floor" in pool else None
    pricing = None
    if "pricing_mortality" in model:
        pricing = read_mortality(model.table("pricing_mortality"), life.age, life.sex)
    tastes = model.table("preferences").allow("risk_aversion", "time_preference", "bequest_weight")
    return TontineModel(
        pool.build(Pool, floor=floor),
        life,
        model.once(read_market, model.table("market")),
        tastes.without("bequest_weight").build(Preferences),
        pricing_mortality=pricing,
        longevity_shock=model.table("longevity_shock", optional=True).build(LongevityShock),
        budget=model.table("budget", optional=True).build(Budget),
        bequest_weight=tastes.get("bequest_weight", default=0.0),
        solver=model.table("solver", optional=True).build(SolverOptions),
        validation=model.once(read_validation, model.table("validation", optional=True)),
        quantiles=model.get("quantiles", default=()),
    )
