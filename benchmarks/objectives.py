"""The optimum under several objectives against CPPI and a fixed mix, on 15 random ordinary contracts.

    python benchmarks/objectives.py

All strategies of a contract meet the same paths. Amounts are shares of all contributions. It takes about six minutes.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import lifetree as lt

CONTRACTS = 15
IN_CASH = lt.Investment()
STRATEGIES = {
    "linear, cash": {"risk_aversion": 0, "investment": IN_CASH},
    "linear": {"risk_aversion": 0},
    "linear, penalty 100": {"risk_aversion": 0, "penalty": 100},
    "risk aversion 3, cash": {"investment": IN_CASH},
    "risk aversion 3": {},
    "risk aversion 3, penalty 50": {"penalty": 50},
    "risk aversion 1.5, penalty 50": {"risk_aversion": 1.5, "penalty": 50},
    "risk aversion 5": {"risk_aversion": 5},
    "CPPI, 3 times": {"strategy": lt.Cppi(3)},
    "CPPI, 3 times, cash": {"strategy": lt.Cppi(3), "investment": IN_CASH},
    "half in the fund": {"strategy": lt.FixedMix({"fund": 0.5, "matching_bond": 0.5})},
}


def ordinary_contract(seed):
    """Its guarantee lies at least half a point below the long rate after the charge."""
    rng = np.random.default_rng(seed)
    term, long_rate, charge = int(rng.integers(10, 31)), rng.uniform(0.025, 0.04), rng.uniform(0.006, 0.012)
    deposit, premium = (2000, 2000) if seed % 3 else (30_000, 0)
    contract = lt.Ullig(
        term,
        deposit,
        [lt.Portfolio(0), lt.Contributions()],
        lt.AnnualIncrease(rng.uniform(0, min(long_rate - charge - 0.005, 0.015))),
        premium,
        management_charge=charge,
        lapse=lt.Lapse(0.03) if seed % 2 else None,
    )
    curve = lt.YieldCurve([1, 10, 40], [long_rate - 0.008, long_rate, long_rate])
    fund = lt.Lognormal(long_rate + rng.uniform(0.03, 0.045), rng.uniform(0.14, 0.2))
    table = lt.mortality_table("us-1999-2001", sex=str(rng.choice(["female", "male"])))
    return lt.UlligModel(
        contract,
        lt.Life(int(rng.integers(60, 68)) - term, table),
        lt.Market(fund, lt.HullWhite(curve, rng.uniform(0.05, 0.12), rng.uniform(0.006, 0.01))),
        discount="short_rate",
        death_penalty=100,
        count_cover=False,
        risk_aversion=3,
        investment=lt.Investment(matching_bond=True),
        analysis=lt.AnalysisOptions(values=True),
        validation=lt.ValidationOptions(paths=50_000),
        valuation=lt.ValuationOptions(paths=10_240, fair_charge=False),
    )


def outcome(model):
    result, paid = model.solve(), model.contract.contributions
    fresh, benefit = result.out_of_sample, result.validation.maturity_quantiles.loc["benefit"]
    return {
        "shortfall": fresh["shortfall_probability_at_maturity"],
        "cvar": fresh["cvar"] / paid,
        "cost": result.values["guarantee_cost"] / paid,
        "value": result.values["value"] / paid,
        **{name: benefit[name] / paid for name in ("p5", "p25", "median", "mean")},
        "in funds": fresh["mean_fund_share"],
        "bets": any("underfunded" in each for each in result.warnings),
    }


if __name__ == "__main__":
    rows = {
        (name, seed): outcome(replace(ordinary_contract(seed), **changes))
        for seed in range(CONTRACTS)
        for name, changes in STRATEGIES.items()
    }
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["strategy", "contract"]))
    by_strategy = table.groupby("strategy", sort=False)
    summary = by_strategy.median().drop(columns="bets")
    summary["worst cvar"], summary["warned"] = by_strategy["cvar"].max(), by_strategy["bets"].sum()
    summary["losing"] = by_strategy["value"].agg(lambda values: (values < 0).sum())
    print(table.round(4).to_string(), "\n\nMedians over the contracts\n", summary.round(4).to_string())
