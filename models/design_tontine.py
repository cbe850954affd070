# %% [markdown]
# # Design a tontine: what a floor costs its members, and how to run the pool
#
# 1,000 women of 65 each pay 100,000. The life table and the market are examples, and no pricing basis.

# %%
from dataclasses import replace

import lifetree as lt
from lifetree import tontine

pool = tontine.Pool(size=1000, premium=100_000, floor=tontine.NaturalFloor(4000))
model = tontine.TontineModel(
    pool,
    lt.Life(65, lt.mortality_table("us-1999-2001", sex="female")),
    lt.Market(lt.Lognormal(drift=0.06, volatility=0.17), rate=0.03),
    lt.Preferences(risk_aversion=3, time_preference=0.02),
)

# %% [markdown]
# ## Choose the floor
#
# A floor ties up money in cash. This finds the highest that loses at most 1% of the certainty equivalent, which is
# the sure income that a member likes as much.

# %%
found = lt.search(model, max_floor_cost=0.01, start=3000, stop=6000, step=500)
print(found)
found.plot()

# %% [markdown]
# ## What a survivor gets

# %%
result = replace(model, pool=replace(pool, floor=tontine.NaturalFloor(found.best))).solve()
print(result)
tontine.plot_payouts(result)
result.report("tontine.html")

# %% [markdown]
# ## Run the pool
#
# The strategy is kept. Five years on, 930 members are alive and the pool has 85 million.

# %%
result.save("tontine.lifetree")
print(lt.load_result("tontine.lifetree").decision(age=70, wealth=85_000_000, alive=930))
