"""Model files with `model = "mixed_tontine"`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from lifetree import checks
from lifetree.contracts.life import SEXES
from lifetree.contracts.mixed_pool import NaturalPayout, PoolMember
from lifetree.errors import InputError
from lifetree.files.keys import Keys
from lifetree.files.sections.history import fitted_entries
from lifetree.files.sections.market import read_market, read_rate
from lifetree.files.sections.mortality import read_mortality
from lifetree.files.sections.shared import MEMBER_KEYS, members_of, read_force
from lifetree.markets.rates import Rate
from lifetree.models.mixed_tontine.model import MixedTontineModel
from lifetree.mortality.base import Mortality
from lifetree.mortality.shock import LongevityShock
from lifetree.trees.market import Market

_PLAIN = ("sharing", "fund_share", "assumed_rate", "paths", "seed", "quantiles", "management_charge")


def read_mixed_tontine(keys: Keys) -> MixedTontineModel:
    keys.allow(*MEMBER_KEYS, "payout", "mortality", "market", "longevity_shock", *_PLAIN)
    members = members_of(keys, PoolMember)
    payout = (
        keys.table("payout").build_chosen("type", {"natural": NaturalPayout}) if "payout" in keys else None
    )
    return MixedTontineModel(
        members,
        _mortality(keys.table("mortality"), members, payout),
        **_market(keys.table("market")),
        payout=payout,
        longevity_shock=keys.table("longevity_shock", optional=True).build(LongevityShock),
        **{name: keys.get(name) for name in _PLAIN if name in keys},
    )


def _mortality(
    keys: Keys, members: Sequence[PoolMember], payout: NaturalPayout | None
) -> Mortality | dict[str | None, Mortality]:
    """A section for each sex, or one that is read for each. A list of q starts at the youngest member's age."""
    age = min((each.age for each in members), default=0)
    if any(sex in keys for sex in SEXES):
        return {sex: read_mortality(keys.table(sex), age, sex) for sex in keys.allow(*SEXES).entries}
    by_sex: dict[str | None, Mortality] = {}
    sexes = {each.sex for each in members} | ({payout.sex} if payout and payout.sex else set())
    for sex in filter(sexes.__contains__, (*SEXES, None)):
        try:
            by_sex[sex] = read_mortality(keys, age, sex)
        except InputError as error:
            # The model names the member who lacks a sex.
            if sex or not by_sex or error.field != "mortality.sex":
                raise
    return by_sex[None] if sexes == {None} else by_sex


def _market(keys: Keys) -> dict[str, Any]:
    if "fund" in keys or "bundled" in keys or "tree" in keys:
        if not isinstance(market := read_market(keys), Market):
            raise InputError("is a tree, but a mixed pool needs a rate, or a fund and a rate.", "market")
        return {"market": market}
    keys.allow("rate", "force_of_interest", "inflation", "fund", "bundled")
    with keys.located():
        inflation = checks.yearly_rate("inflation", keys.get("inflation", default=0.0))
    return {"market": _rate(keys), "inflation": inflation}


def _rate(keys: Keys) -> Rate:
    if "rate" in keys and "force_of_interest" not in keys:
        if keys.is_table("rate"):
            return fitted_entries(keys, for_trial=False).get("rate") or read_rate(keys.table("rate"))
        with keys.located():
            return checks.yearly_rate("rate", keys.get("rate"))
    force = read_force(keys)
    with keys.located():
        return math.expm1(
            checks.number("force_of_interest", force, above=-1, below=0.69, hint="Write 0.04 for 4%.")
        )
