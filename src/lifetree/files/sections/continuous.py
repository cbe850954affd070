"""Model files of the continuous-time models."""

from __future__ import annotations

from typing import Any

from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError
from lifetree.files.keys import Keys
from lifetree.files.sections.mortality import read_life
from lifetree.files.sections.shared import MEMBER_KEYS, members_of, read_force
from lifetree.markets.funds import Lognormal
from lifetree.markets.rates import Vasicek
from lifetree.models.continuous import terms
from lifetree.models.continuous.bequest.model import BequestTontineModel
from lifetree.models.continuous.collective.model import CollectiveModel
from lifetree.models.continuous.guaranteed.model import GuaranteedInvestmentModel
from lifetree.models.continuous.subsistence.model import SubsistenceModel

_PLAN = ("tontine_share", "consumption_rate", "wealth", "last_age")


def read_guaranteed_investment(keys: Keys) -> GuaranteedInvestmentModel:
    keys.allow("insured", "mortality", "contract", "market", "preferences")
    contract = keys.table("contract").build(terms.Endowment)
    given = {"preferences": keys.table("preferences").build(Preferences)} if "preferences" in keys else {}
    return GuaranteedInvestmentModel(contract, read_life(keys), _market(keys), **given)


def read_collective(keys: Keys) -> CollectiveModel:
    keys.allow("scheme", "market", *MEMBER_KEYS)
    return CollectiveModel(
        keys.table("scheme").build(terms.Scheme), members_of(keys, terms.Member), _market(keys)
    )


def read_subsistence(keys: Keys) -> SubsistenceModel:
    keys.allow("scheme", "market", "option", *MEMBER_KEYS)
    option = keys.table("option").build(terms.HedgingOption) if "option" in keys else None
    scheme = keys.table("scheme").build(terms.SubsistenceScheme)
    return SubsistenceModel(scheme, members_of(keys, terms.SubsistenceMember), _market(keys), option)


def read_bequest_tontine(keys: Keys) -> BequestTontineModel:
    keys.allow("insured", "mortality", "preferences", "market", "plan")
    tastes = keys.table("preferences").allow("risk_aversion", "time_preference", "bequest_weight")
    preferences, weight = tastes.without("bequest_weight").build(Preferences), tastes.get("bequest_weight")
    plan = keys.table("plan", optional=True).allow(*_PLAN)
    try:
        return BequestTontineModel(read_life(keys), preferences, weight, _market(keys), **plan.entries)
    except InputError as error:
        if error.field in (*_PLAN, "bequest_weight"):
            raise (plan if error.field in _PLAN else tastes).error(error.field, error.message) from None
        raise


def _market(model: Keys) -> Any:
    keys = model.table("market")
    readers = {"black_scholes": _black_scholes, "vasicek": _vasicek, "heston": _heston}
    return (keys.choice("model", readers) if "model" in keys else _black_scholes)(keys.without("model"))


def _black_scholes(keys: Keys) -> terms.BlackScholes:
    def fund(owner: Keys, name: str) -> Lognormal:
        return owner.table(name).build_chosen("model", {"lognormal": Lognormal})

    keys.allow("model", "force_of_interest", "rate", "fund", "other_funds", "fund_correlation")
    others = keys.table("other_funds", optional=True)
    return keys.without("rate").build(
        terms.BlackScholes,
        force_of_interest=read_force(keys),
        fund=fund(keys, "fund") if "fund" in keys else None,
        other_funds={name: fund(others, name) for name in others.entries},
    )


def _vasicek(keys: Keys) -> terms.VasicekMarket:
    return keys.build(terms.VasicekMarket, rate=keys.table("rate").build(Vasicek))


def _heston(keys: Keys) -> terms.Heston:
    return keys.without("rate").build(terms.Heston, force_of_interest=read_force(keys))
