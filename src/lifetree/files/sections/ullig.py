"""A model file with `model = "ullig"`."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from lifetree.contracts import benefits
from lifetree.contracts.expenses import Expenses
from lifetree.contracts.in_force import InForce
from lifetree.contracts.investment import Investment
from lifetree.contracts.lapse import Lapse
from lifetree.contracts.lock_ins import HighWater, Ratchet
from lifetree.contracts.rules import Cppi, FixedMix, GlidePath, Rule
from lifetree.contracts.ullig import Ullig
from lifetree.files.keys import Keys
from lifetree.files.sections.market import read_market
from lifetree.files.sections.mortality import read_life
from lifetree.files.sections.validation import read_validation
from lifetree.models.options import SolverOptions
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.options import AnalysisOptions, RiskLimits, ValuationOptions

_BENEFITS: dict[str, type[benefits.Benefit]] = {
    "fixed": benefits.Fixed,
    "contributions": benefits.Contributions,
    "deposit_and_premium": benefits.DepositAndPremium,
    "portfolio": benefits.Portfolio,
    "fund_linked": benefits.FundLinked,
    "units_plus_bonus": benefits.UnitsPlusBonus,
    "annual_increase": benefits.AnnualIncrease,
    "yield_to_maturity": benefits.YieldToMaturity,
    "high_water": HighWater,
    "ratchet": Ratchet,
}
_OBJECTIVE = ("penalty", "death_penalty", "count_cover", "risk_aversion", "discount", "risk_level")
_OPTIONS: dict[str, type] = {
    "investment": Investment,
    "limits": RiskLimits,
    "solver": SolverOptions,
    "analysis": AnalysisOptions,
    "in_force": InForce,
    "expenses": Expenses,
    "valuation": ValuationOptions,
}
SECTIONS = ("insured", "mortality", "contract", "market", "objective", "validation", "strategy", *_OPTIONS)
_RULES: dict[str, Any] = {"optimal": None, "fixed_mix": FixedMix, "glide_path": GlidePath, "cppi": Cppi}


def read_ullig(keys: Keys) -> UlligModel:
    keys.allow(*SECTIONS, "products")
    return UlligModel(
        _read_contract(keys.table("contract")),
        read_life(keys),
        keys.once(read_market, keys.table("market"), for_trial=True),
        **keys.table("objective", optional=True).allow(*_OBJECTIVE).entries,
        **{name: keys.table(name, optional=True).build(kind) for name, kind in _OPTIONS.items()},
        validation=keys.once(read_validation, keys.table("validation", optional=True)),
        strategy=_read_strategy(keys.table("strategy", optional=True)),
    )


def _read_strategy(keys: Keys) -> Rule | None:
    """The keys of a rule may stay beside type = "optimal", so that one setting switches between the two."""
    if not keys.entries:
        return None
    if kind := keys.choice("type", _RULES):
        return keys.without("type").build(kind)
    keys.allow("type", *(each.name for rule in filter(None, _RULES.values()) for each in fields(rule)))
    return None


def _read_contract(keys: Keys) -> Ullig:
    given: dict[str, Any] = _read_benefits(keys, "death_benefit", "guarantee")
    if "lapse" in keys:
        lapse = keys.table("lapse")
        given["lapse"] = lapse.build(Lapse, **_read_benefits(lapse, "surrender_value"))
    return keys.build(Ullig, **given)


def _read_benefits(keys: Keys, *names: str) -> dict[str, benefits.Benefit]:
    return {name: _read_benefit(keys, name) for name in names if name in keys}


def _read_benefit(contract: Keys, name: str) -> benefits.Benefit:
    if isinstance(listed := contract.get(name), list) and listed:
        return benefits.as_benefit([_read_formula(each) for each in contract.tables(name)])
    if not contract.is_table(name):
        raise contract.error(
            name, f'is {contract.get(name)!r}; write a formula, such as {{ type = "fixed", amount = 1000 }}.'
        )
    return _read_formula(contract.table(name))


def _read_formula(keys: Keys) -> benefits.Benefit:
    banded = [name for name in keys.entries if name.endswith("factor") and keys.is_table(name)]
    bands = {name: keys.table(name).build(benefits.AgeBands) for name in banded}
    return keys.without("type").build(keys.choice("type", _BENEFITS), **bands)
