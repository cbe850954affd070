"""A pension fund whose deficit costs more and more at every date: a model of your own."""

import lifetree as lt

TERM, PENSIONS, RATE = 12, 5, 0.03
# The yearly cost of a deficit is the highest of these lines, each as (slope, the deficit at which it is 0).
LINES = [(0.1, 0), (0.4, 5), (1.5, 12)]


def liability(time):
    """The pensions still to pay, for 30 years from today."""
    return PENSIONS * (1 - (1 + RATE) ** (time - 30)) / RATE


def pension_fund(step, assets=95, most_contribution=3, refund=0.4, trading_cost=0.003):
    cash, shares = step.state("cash", start=assets), step.state("shares")
    held = step.growth["fund"] * shares.before
    wealth = step.growth["cash"] * cash.before + held - (0 if step.is_first else PENSIONS)
    deficit, cost = liability(step.time) - wealth, step.variable("deficit_cost")
    for slope, start in LINES:
        step.constraint(f"line_{start}", cost >= slope * (deficit - start))
    step.record("funding_level", wealth / liability(step.time))
    step.minimise(cost)
    if step.is_last:  # the sponsor makes up a deficit, and gets part of a surplus
        shortfall, surplus = step.variable("shortfall"), step.variable("surplus")
        step.constraint("wind_up", shortfall - surplus == deficit)
        step.minimise(shortfall - refund * surplus)
        return
    contribution = step.variable("contribution", upper=most_contribution)
    bought, sold = step.variable("bought"), step.variable("sold")
    step.constraint("trade", shares.after == held + bought - sold)
    step.constraint(
        "budget", cash.after + shares.after + trading_cost * (bought + sold) == wealth + contribution
    )
    step.record("contributions", contribution)
    step.minimise(contribution)


market = lt.Market(lt.Lognormal(drift=0.06, volatility=0.17), rate=RATE)
model = lt.StepModel(pension_fund, market, term=TERM, discount=RATE)
