"""Solve a contract on the bundled US life table and market, and write its report."""

import lifetree as lt

life = lt.Life(age=30, mortality=lt.mortality_table("us-1999-2001", sex="female"), sex="female")
market = lt.bundled_market("us-1926-2018", branching=[8, 6, 6, 6])
contract = lt.Ullig(term=4, deposit=1000, death_benefit=lt.Fixed(20_000), guarantee=lt.AnnualIncrease(0.0))

model = lt.UlligModel(
    contract, life, market, penalty=10, discount="short_rate", death_penalty=100, count_cover=False
)
result = model.solve()
print(result)
print(result.validation.policy_by_year.round(2))
result.report("first-contract.html")
