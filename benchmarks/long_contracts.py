"""Thirty years solved backwards, and the policy tried on 100,000 fresh paths."""

import time

import lifetree as lt

life = lt.Life(35, lt.mortality_table("us-1999-2001", sex="female"))
contract = lt.Ullig(30, 2000, lt.Fixed(100_000), lt.AnnualIncrease(0.02), premium=2000)
real = lt.bundled_market("us-1926-2018")

print(f"{'rate':10}{'gap / premiums':>16}{'solve, s':>10}{'validate, s':>13}{'solve / first':>15}")
first = None
for name, market in {"constant": lt.Market(real.fund, 0.03), "Vasicek": real}.items():
    model = lt.UlligModel(
        contract, life, market, discount="short_rate", validation=lt.ValidationOptions(paths=0)
    )
    result = model.solve()
    started = time.perf_counter()
    lt.validate(result, 100_000)
    checking, solving = time.perf_counter() - started, result.solver.seconds
    first = first or solving
    gap = result.solver.gap / model.money_unit
    print(f"{name:10}{gap:16.3%}{solving:10.1f}{checking:13.1f}{solving / first:15.1f}")
