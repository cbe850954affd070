"""A model file with `model = "ullig"`."""

from __future__ import annotations

from lifetree.contracts import benefits
from lifetree.contracts.ullig import Ullig
from lifetree.files.keys import Keys
from lifetree.files.sections.market import read_market
from lifetree.files.sections.mortality import read_life
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.options import SolverOptions, ValidationOptions

_BENEFITS: dict[str, type[benefits.Benefit]] = {
    "fixed": benefits.Fixed,
    "contributions": benefits.Contributions,
    "portfolio": benefits.Portfolio,
    "fund_linked": benefits.FundLinked,
    "units_plus_bonus": benefits.UnitsPlusBonus,
    "annual_increase": benefits.AnnualIncrease,
    "yield_to_maturity": benefits.YieldToMaturity,
    "high_water": benefits.HighWater,
}


def read_ullig(keys: Keys) -> UlligModel:
    keys.allow("insured", "mortality", "contract", "market", "objective", "solver", "validation")
    return UlligModel(
        _read_contract(keys.table("contract")),
        read_life(keys),
        read_market(keys.table("market")),
        **keys.table("objective", optional=True).allow("penalty", "discount", "risk_level").entries,
        solver=keys.table("solver", optional=True).build(SolverOptions),
        validation=keys.table("validation", optional=True).build(ValidationOptions),
    )


def _read_contract(keys: Keys) -> Ullig:
    given = {name: _read_benefit(keys, name) for name in ("death_benefit", "guarantee") if name in keys}
    return keys.build(Ullig, **given)


def _read_benefit(contract: Keys, name: str) -> benefits.Benefit:
    if not contract.is_table(name):
        raise contract.error(
            name, f'is {contract.get(name)!r}; write a formula, such as {{ type = "fixed", amount = 1000 }}.'
        )
    keys = contract.table(name)
    bands = {"factor": keys.table("factor").build(benefits.AgeBands)} if keys.is_table("factor") else {}
    return keys.without("type").build(keys.choice("type", _BENEFITS), **bands)
