"""Model files with `model = "tontine"`."""

from __future__ import annotations

from lifetree.contracts.pool import FlatFloor, Floor, GrowingFloor, ListedFloor, NaturalFloor, Pool
from lifetree.contracts.preferences import Preferences
from lifetree.files.keys import Keys
from lifetree.files.sections.market import read_market
from lifetree.files.sections.mortality import read_life, read_mortality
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
    )
    life, pool = read_life(model), model.table("pool")
    floor = pool.table("floor").build_chosen("type", _FLOORS) if "floor" in pool else None
    pricing = None
    if "pricing_mortality" in model:
        pricing = read_mortality(model.table("pricing_mortality"), life.age, life.sex)
    return TontineModel(
        pool.build(Pool, floor=floor),
        life,
        read_market(model.table("market")),
        model.table("preferences").build(Preferences),
        pricing_mortality=pricing,
        longevity_shock=model.table("longevity_shock", optional=True).build(LongevityShock),
        budget=model.table("budget", optional=True).build(Budget),
    )
