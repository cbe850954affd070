"""What closes the gap between the figures as solved and those on fresh paths."""

from dataclasses import replace

import numpy as np

import lifetree as lt

PATHS = lt.ValidationOptions(200_000)
life = lt.Life(30, lt.mortality_table("us-1999-2001", sex="female"))
contract = lt.Ullig(5, 1000, lt.Fixed(20_000), lt.AnnualIncrease(0.02))
lognormal, real = lt.Market(lt.Lognormal(0.07, 0.18), 0.04), lt.bundled_market("us-1926-2018")
cases = {
    "lognormal": lt.UlligModel(contract, life, lognormal, 10, 0.04, validation=PATHS),
    "US fund": lt.UlligModel(contract, life, replace(real, rate=0.04), 10, 0.04, validation=PATHS),
    "US fund and rate": lt.UlligModel(contract, life, real, 10, "short_rate", validation=PATHS),
    "high water": lt.UlligModel(
        replace(contract, guarantee=lt.HighWater(0.9, 1, 0.8)), life, lognormal, 10, 0.04, validation=PATHS
    ),
}


def report(name, branches, result, fresh):
    print(
        f"{name:18}{branches:22}{result.solver.method:10}"
        f"{result.shortfall_probability:8.2%}{fresh['shortfall_probability']:8.2%}"
        f"{result.expected_shortfall:8.2f}{fresh['expected_shortfall']:8.2f}",
        flush=True,
    )


print(f"{'case':18}{'branches':22}{'route':10}{'chance':>8}{'fresh':>8}{'mean':>8}{'fresh':>8}")
scores, weights = np.polynomial.hermite_e.hermegauss(6)
hermite = lt.Market(lt.Discrete(lognormal.fund.returns_at(scores), weights / weights.sum()), 0.04)
result = replace(cases["lognormal"], market=hermite, validation=replace(PATHS, source=lognormal)).solve()
report("lognormal", "6, Gauss-Hermite", result, result.validation.out_of_sample)
for name, model in cases.items():
    for count in (3, 6, 15, None):
        if count != 15 or not model.contract.path_dependent:
            solver = lt.SolverOptions("backward" if count == 15 else "auto")
            market = replace(model.market, branching=count and [count] * 5)
            result = replace(model, market=market, solver=solver).solve()
            report(name, str(count or "default"), result, result.validation.out_of_sample)
