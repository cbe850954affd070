"""A model file with `model = "claim"`."""

from __future__ import annotations

from lifetree.contracts.claims import Call, Put
from lifetree.contracts.preferences import Preferences
from lifetree.files.keys import Keys
from lifetree.files.sections.market import read_market
from lifetree.models.claims.model import ClaimModel

_OPTIONS: dict[str, type] = {"call": Call, "put": Put}


def read_claim(keys: Keys) -> ClaimModel:
    is_option = keys.is_table("claim")
    claim = (
        keys.table("claim").build_chosen("type", _OPTIONS) if is_option else keys.get("claim", list[float])
    )
    preferences = keys.table("preferences").build(Preferences) if "preferences" in keys else None
    return keys.build(
        ClaimModel, claim=claim, market=read_market(keys.table("market")), preferences=preferences
    )
