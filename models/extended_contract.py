"""A unit-linked contract, extended by a cap on turnover and a cost of capital."""

import lifetree as lt

TERM, DEPOSIT, RATE = 12, 50_000, 0.03


def prudent(step, turnover=0.1, fall=0.39, cost_of_capital=0.06):
    if step.is_end:
        return
    cash, fund = step.state("cash"), step.state("fund")
    if not step.is_first:
        traded, most = fund.after - step.growth["fund"] * fund.before, turnover * (cash.after + fund.after)
        step.constraint("most_bought", traded <= most)
        step.constraint("most_sold", -traded <= most)
    # The capital is what the guarantee would lack, at today's value, if the fund fell now.
    capital, guarantee = step.variable("capital"), DEPOSIT / (1 + RATE) ** (TERM - step.time)
    step.constraint("after_a_fall", capital >= guarantee - cash.after - (1 - fall) * fund.after)
    step.record("capital", capital)
    step.minimise(cost_of_capital * capital)


contract = lt.Ullig(TERM, DEPOSIT, lt.Portfolio(0), lt.Contributions(), annual_fee=0.008, cover_efficiency=0)
life = lt.Life(45, lt.mortality_table("us-1999-2001", sex="female"))
market = lt.Market(lt.Lognormal(drift=0.06, volatility=0.17), rate=RATE)
model = lt.UlligModel(contract, life, market, discount=RATE, count_cover=False, extension=prudent)
