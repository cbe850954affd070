"""Guaranteed withdrawals for life: a model of your own, stated as one step."""

import lifetree as lt

DEPOSIT = 100_000


def withdrawals(step, income=5000, charge=0.01, penalty=25, most_in_fund=0.7):
    cash, fund = step.state("cash", start=DEPOSIT), step.state("fund")
    grown = step.growth["cash"] * cash.before + step.growth["fund"] * fund.before
    fee = 0 if step.is_first else charge * grown
    if step.is_end:  # the heirs get what is left
        step.record("bequest", grown - fee)
        step.maximise(grown)
        return
    due = 0 if step.is_first else income
    shortfall = step.variable("shortfall", upper=due)  # what the insurer pays once the account is empty
    step.constraint("balance", cash.after + fund.after == grown - fee - due + shortfall)
    step.constraint("prudence", fund.after <= most_in_fund * (cash.after + fund.after))
    step.record("fees", fee)
    step.record("fund_share", fund.after / (cash.after + fund.after))
    step.maximise(fee - penalty * shortfall)


life = lt.Life(75, lt.mortality_table("us-1999-2001", sex="female"))
market = lt.Market(lt.Lognormal(drift=0.06, volatility=0.16), rate=0.03)
model = lt.StepModel(withdrawals, market, term=30, life=life, discount=0.03)
