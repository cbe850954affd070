"""The only types that a saved result may hold, by the names that they have in the file.

Files outlive releases. To rename one of these types or its attributes, translate the old name when reading.
"""

from __future__ import annotations

import importlib
from functools import cache

# A prefix that tells types of one name apart, the module, and its types.
_HOMES = {
    "": {
        "reports.page": "Summary Figure Table Facts Picture Section Appendix Origin",
        "contracts.benefits": "AgeBands Fixed Contributions Portfolio FundLinked UnitsPlusBonus AnnualIncrease "
        "YieldToMaturity Largest",
        "contracts.lock_ins": "HighWater Ratchet",
        "contracts.expenses": "Expenses",
        "contracts.in_force": "InForce",
        "contracts.investment": "Investment",
        "contracts.lapse": "Lapse",
        "contracts.life": "Life",
        "contracts.pool": "Pool NaturalFloor FlatFloor GrowingFloor ListedFloor",
        "contracts.preferences": "Preferences",
        "contracts.rules": "FixedMix GlidePath Cppi",
        "contracts.schedule": "Schedule",
        "contracts.ullig": "Ullig",
        "markets.curves": "YieldCurve",
        "markets.funds": "Moments Lognormal Discrete",
        "markets.garch": "Garch",
        "markets.history": "History",
        "markets.rates": "Vasicek HullWhite",
        "mortality.bundled": "_Extracts",
        "mortality.by_entry": "_Closed",
        "mortality.cohort": "CohortTable Improvement ImprovedMortality AdjustedMortality",
        "mortality.laws": "Gompertz Makeham",
        "mortality.select": "SelectTable",
        "mortality.shock": "LongevityShock",
        "mortality.table": "LifeTable",
        "trees.drawing": "ResampledHistory",
        "trees.from_paths": "Recipe ReducedTree",
        "trees.lattice": "Lattice Step",
        "trees.market": "Market",
        "trees.moment_fit": "MatchedTree Targets",
        "trees.origins": "GarchPaths GivenPaths",
        "trees.paths": "MarketPaths Fan",
        "trees.sampled_fund": "SampledFund",
        "trees.tree": "Tree MarketTree",
        "models.options": "SolverOptions ValidationOptions",
    },
    "ullig.": {
        "models.ullig.model": "UlligModel",
        "models.ullig.options": "AnalysisOptions RiskLimits ValuationOptions",
        "models.ullig.setting": "Setting",
        "models.ullig.routes.solution": "KeptSolution",
        "models.ullig.accounts.holdings": "Holdings",
        "models.ullig.accounts.ledger": "Ledger Ends",
        "models.ullig.accounts.recall": "Recall",
        "models.ullig.accounts.terms": "NodeTerms",
        "models.ullig.strategies.band": "BandStrategy",
        "models.ullig.strategies.grid": "StateGrid",
        "models.ullig.strategies.rules": "RuleStrategy",
        "models.ullig.strategies.tree": "TreeStrategy",
        "models.ullig.strategies.values": "ValueStrategy StageValues",
    },
    "tontine.": {
        "models.tontine.model": "TontineModel",
        "models.tontine.result": "TontineResult",
        "models.tontine.setting": "Setting Budget",
        "models.tontine.routes.solution": "Solution",
        "models.tontine.accounts.nodes": "NodeCourse",
        "models.tontine.accounts.simulated": "SimulatedCourse",
        "models.tontine.compiled.spending": "Date",
        "models.tontine.compiled.tables": "Table",
        "models.tontine.designs": "Design",
        "models.tontine.strategies.linked": "LinkedStrategy",
        "models.tontine.strategies.menu": "Menu",
        "models.tontine.strategies.tree": "TreeStrategy",
        "models.tontine.strategies.values": "ValueStrategy",
        "models.tontine.tariff": "Tariff",
        "programs.tontine.payouts": "Payouts Plan",
    },
}
KINDS = {
    prefix + name.lstrip("_"): (f"lifetree.{module}", name)
    for prefix, homes in _HOMES.items()
    for module, names in homes.items()
    for name in names.split()
}
_NAMES = {home: kind for kind, home in KINDS.items()}


def kind_of(value: object) -> str | None:
    return _NAMES.get((type(value).__module__, type(value).__qualname__))


@cache
def type_of(kind: str) -> type:
    module, name = KINDS[kind]
    return getattr(importlib.import_module(module), name)
