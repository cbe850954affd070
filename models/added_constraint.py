"""Cap the fund at 30% of the portfolio: add a constraint to the Pyomo model and solve again."""

from pyomo.environ import Constraint

import lifetree as lt

life = lt.Life(age=40, mortality=lt.mortality_table("us-1999-2001", sex="female"), sex="female")
market = lt.Market(fund=lt.Lognormal(drift=0.07, volatility=0.18), rate=0.04, branching=[6] * 3)
contract = lt.Ullig(term=3, deposit=1000, death_benefit=lt.Fixed(5000), guarantee=lt.AnnualIncrease(0.01))
model = lt.UlligModel(contract, life, market, penalty=10, discount=0.04, death_penalty=100, count_cover=False)
free = model.solve()

program = model.pyomo
program.fund_cap = Constraint(
    list(program.fund), rule=lambda m, node: m.fund[node] <= 0.3 * (m.bond[node] + m.fund[node])
)
capped = model.solve()

for name, result in {"free": free, "capped": capped}.items():
    print(f"{name}: objective {result.objective:.2f}, mean shortfall {result.expected_shortfall:.2f}")
