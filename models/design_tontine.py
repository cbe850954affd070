# %% [markdown]
# # Design a tontine
#
# 1,000 women of 65 each pay 100,000. The life table and the market are examples, and no pricing basis.

# %%
import lifetree as lt
from lifetree import tontine

pool = tontine.Pool(size=1000, premium=100_000, floor=tontine.NaturalFloor(4000), bond_ladder=True)
curve = lt.YieldCurve([1, 10, 30, 60], [0.025, 0.03, 0.031, 0.031])
model = tontine.TontineModel(
    pool,
    lt.Life(65, lt.mortality_table("us-1999-2001", sex="female")),
    lt.Market(lt.Lognormal(drift=0.06, volatility=0.17), lt.HullWhite(curve, speed=0.1, volatility=0.008)),
    lt.Preferences(risk_aversion=3, time_preference=0.02),
)

# %% [markdown]
# ## Choose the floor
#
# A floor ties up money in a ladder of bonds. This finds the highest that loses at most 1% of the certainty equivalent,
# which is the sure income that a member likes as much.

# %%
found = lt.search(model, max_floor_cost=0.01, start=4500, stop=5500, step=500)
print(found)

# %% [markdown]
# ## What a survivor gets

# %%
result = found.result
tontine.plot_payouts(result)
result.report("tontine.html")

# %% [markdown]
# ## Run the pool
#
# The strategy is kept. Five years on, 930 members are alive, the pool has 95 million, and the rate is 2.5%.

# %%
result.save("tontine.lifetree")
decision = lt.load_result("tontine.lifetree").decision(age=70, wealth=95_000_000, alive=930, rate=0.025)
print(f"Pay each {decision['payout']:,.0f}, and hold {decision['fund_share']:.0%} of the rest in the fund.")
