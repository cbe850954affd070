"""Guarantee 90% of the fund's average price: a Python function of the path as a benefit."""

import lifetree as lt

DEPOSIT = 10_000


def average_price(path):
    return 0.9 * DEPOSIT * path.mean() / path[0]


life = lt.Life(age=45, mortality=lt.mortality_table("us-1999-2001", sex="male"), sex="male")
market = lt.Market(fund=lt.Lognormal(drift=0.07, volatility=0.18), rate=0.03, branching=[6] * 4)
contract = lt.Ullig(term=4, deposit=DEPOSIT, death_benefit=lt.Portfolio(DEPOSIT), guarantee=average_price)

model = lt.UlligModel(contract, life, market, penalty=10, discount=0.03, death_penalty=100, count_cover=False)
result = model.solve()
print(result)
print(result.validation.maturity_quantiles.round(2))
