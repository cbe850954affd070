"""The schema of a saved result, format 2: each kind of record, and its fields.

Files outlive releases, so no name here may change. A field that is added later ends in "?": a file may lack it.
"""

from __future__ import annotations

_TREE = "parent probability values times names source"

# By the module of their class, the kinds whose fields are the arguments of that class.
CLASSES = {
    "reports.page": {
        "Summary": "title answer figures blocks warnings leading terms? notes?",
        "Figure": "key label value unit note interval",
        "Table": "caption frame units title needs texts?",
        "Facts": "rows",
        "Picture": "caption wide narrow",
        "Section": "title blocks",
        "Appendix": "title blocks",
        "Origin": "digest seeds versions",
    },
    "contracts.benefits": {
        "AgeBands": "from_age factors female male",
        "Fixed": "amount",
        "Contributions": "factor",
        "DepositAndPremium": "deposit_factor premium_factor",
        "Portfolio": "amount",
        "FundLinked": "amount share",
        "UnitsPlusBonus": "invested factor cap",
        "AnnualIncrease": "rate",
        "YieldToMaturity": "rate factor",
        "Largest": "formulas",
    },
    "contracts.lock_ins": {"HighWater": "invested observation share", "Ratchet": "floor share of"},
    "contracts.expenses": {"Expenses": "initial initial_share premium_share yearly claim inflation"},
    "contracts.in_force": {"InForce": "duration portfolio locked_in account"},
    "contracts.investment": {
        "Investment": "transaction_cost min_fund_share max_fund_share fund_charges? matching_bond? bond_fund?"
    },
    "contracts.lapse": {"Lapse": "rate charge sensitivity surrender_value"},
    "contracts.life": {"Life": "age mortality sex"},
    "contracts.pool": {
        "Pool": "size premium payout_follows floor max_fund_share max_fall product switch_age tontine_loading "
        "annuity_loading bequest_share participation bond_ladder? management_charge?",
        "NaturalFloor": "amount deaths",
        "FlatFloor": "amount",
        "GrowingFloor": "amount rate",
        "ListedFloor": "amount amounts",
    },
    "contracts.preferences": {"Preferences": "risk_aversion time_preference"},
    "contracts.rules": {
        "FixedMix": "cover shares",
        "GlidePath": "cover shares final_shares years",
        "Cppi": "cover multiplier floor shares",
    },
    "contracts.ullig": {
        "Ullig": "term deposit death_benefit guarantee premium initial_fee annual_fee cover_efficiency "
        "final_year_death premiums_per_year tax_rate lapse management_charge premium_growth? premium_term?"
    },
    "markets.curves": {
        "YieldCurve": "maturities rates ultimate_forward_rate convergence_speed last_liquid_point percent source"
    },
    "markets.funds": {
        "Moments": "mean volatility skewness kurtosis source",
        "Lognormal": "drift volatility source",
        "Discrete": "returns probabilities source",
    },
    "markets.garch": {"Garch": "mean ar ma omega alpha gamma beta steps_per_year"},
    "markets.history": {"History": "series source notes returns percent"},
    "markets.rates": {"Vasicek": "start mean speed volatility source", "HullWhite": "curve speed volatility"},
    "markets.regimes": {"RegimeSwitching": "means volatilities switching source"},
    "mortality.lee_carter": {"LeeCarter": "a b k first_age first_year start_year source"},
    "mortality.bundled": {"Extracts": "runs"},
    "mortality.by_entry": {"Closed": "base"},
    "mortality.cohort": {
        "CohortTable": "tables start_year source",
        "Improvement": "rates form source",
        "ImprovedMortality": "base improvement base_year start_year",
        "AdjustedMortality": "base multiplier age_shift",
    },
    "mortality.laws": {"Gompertz": "mode dispersion", "Makeham": "a b c"},
    "mortality.select": {"SelectTable": "select ultimate source"},
    "mortality.shock": {"LongevityShock": "mean sd"},
    "mortality.table": {"LifeTable": "q first_age source"},
    "trees.drawing": {"ResampledHistory": "prices rates block percent"},
    "trees.from_paths": {
        "Recipe": "origin nodes rate repair source seed",
        "ReducedTree": f"{_TREE} recipe unseen",
    },
    "trees.market": {
        "Market": "fund rate branching correlation step other_funds fund_correlation seed inflation?"
    },
    "trees.moment_fit": {
        "MatchedTree": f"{_TREE} targets factor",
        "Targets": "funds rate correlation fund_correlation",
    },
    "trees.origins": {"GarchPaths": "fit count", "GivenPaths": "prices count rates"},
    "trees.paths": {"MarketPaths": "fund rate times other_funds source", "Fan": f"{_TREE} record"},
    "trees.sampled_fund": {"SampledFund": "paths held_back seed simulated source"},
    "trees.tree": {"Tree": _TREE, "MarketTree": _TREE},
    "models.options": {"SolverOptions": "method time_limit name", "ValidationOptions": "paths seed source"},
    "models.ullig.options": {
        "AnalysisOptions": "prices diagnostics values optimum",
        "RiskLimits": "expected_shortfall cvar shortfall_probability",
        "ValuationOptions": "paths fair_charge",
    },
    "models.ullig.model": {
        "UlligModel": "contract life market penalty discount risk_level death_penalty count_cover investment limits "
        "solver validation analysis strategy in_force expenses valuation extension? parameters? risk_aversion?"
    },
    "trees.given_lattice": {"Lattice": "stages chances step"},
    "models.saving.lost_code": {"LostFunction": "name"},
    "models.builder.model": {
        "StepModel": "function uncertainty term life discount lapse parameters risk_level solver validation "
        "matching_bond? bond_fund?"
    },
    "models.tontine.setting": {"Budget": "form steps count_branches"},
    "models.tontine.model": {
        "TontineModel": "pool life market preferences pricing_mortality longevity_shock budget bequest_weight solver "
        "validation quantiles"
    },
}

# The kinds of pandas, which `objects` converts.
TABLES = {
    "frame": "columns index labels",
    "series": "values index name",
    "index": "levels names",
    "objects": "items",
    "date": "text",
}

# The kinds that stay records until their product's `saving` module, which says what each array holds, reads them.
STRATEGIES = {
    "ullig.solution": "strategy basis figures has_own_constraints",
    "ullig.tree_plan": "tree bond funds cover advance bonds?",
    "ullig.value_functions": "stages rates funds first_price",
    "ullig.stage": "axes scale relative starts wealth value slope holdings safe_wealth extreme_growth",
    "ullig.band": "selling buying",
    "ullig.rule": "multiples floor buys_cover extreme_growth",
    "ullig.cuts": "strategy highest_growth",
    "steps.solution": "strategy basis figures",
    "steps.strategy": "states starts is_cost forms units cuts reach landmarks",
    "steps.form": "stage time event is_end variables lower upper is_integer after constraints senses rows columns "
    "coefficients records",
    "steps.units": "reward variables constraints",
    "steps.landmarks": "node data names",
    "tontine.solution": "strategy basis states certainty_equivalent floor_probability floor_cost without_floor",
    "tontine.strategy": "pool solver decisions",
    "tontine.tree_plan": "stage weight wealth levels fund_share",
    "tontine.value_functions": "dates rates counts worst_growth",
    "tontine.date": "saved income reserve price floor floor_factor weight_now power",
    "tontine.table": "points rows depth",
    "tontine.linked": "fund_share first_value",
}

FIELDS = {
    kind: names.split() for kinds in (*CLASSES.values(), TABLES, STRATEGIES) for kind, names in kinds.items()
}


class SchemaError(ValueError):
    """A record that the schema does not have."""


def check_fields(kind: str, given: set[str], stated: list[str] | None) -> None:
    """`stated` are the fields of this `kind`, or None if it is unknown."""
    if stated is None:
        raise SchemaError(f"'{kind}' is no kind of record")
    if unknown := sorted(given - {name.rstrip("?") for name in stated}):
        raise SchemaError(f"{kind} has the unknown field '{unknown[0]}'")
    if missing := [name for name in stated if name not in given and not name.endswith("?")]:
        raise SchemaError(f"{kind} lacks the field '{missing[0]}'")
