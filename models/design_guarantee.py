# %% [markdown]
# # Design a guarantee: the highest that a risk limit allows, and what it costs
#
# A woman of 45 pays 20,000 once, for ten years. Her heirs get at least 30,000. The insurer wants to fall short in
# at most 5% of cases. The life table and the market are examples, and no pricing basis.

# %%
from dataclasses import replace

import lifetree as lt

life = lt.Life(45, lt.mortality_table("us-1999-2001", sex="female"))
market = lt.Market(lt.Lognormal(drift=0.06, volatility=0.17), rate=0.03)
contract = lt.Ullig(
    term=10,
    deposit=20_000,
    death_benefit=lt.Portfolio(30_000),
    guarantee=lt.AnnualIncrease(0.0),
    management_charge=0.008,
)
model = lt.UlligModel(contract, life, market, penalty=30, discount=0.03, death_penalty=100, count_cover=False)

# %% [markdown]
# ## Search
#
# Each rate gets its own best strategy. The limit is held out of sample, and the answer is confirmed on other paths.

# %%
found = lt.search(model, max_shortfall_probability=0.05, start=0, stop=0.025, step=0.005, validated=True)
print(found)
found.plot()

# %% [markdown]
# ## Look at the strategy
#
# It holds the fund where there is a cushion, and cash where the guarantee is only just funded.

# %%
chosen = replace(model, contract=replace(contract, guarantee=lt.AnnualIncrease(found.best)))
result = chosen.solve()
lt.ullig.plot_strategy_map(result)
print(result.decision(time=5, wealth=24_000))

# %% [markdown]
# ## Ask what the client gives up
#
# The highest guarantee is not the best one for every client. It keeps most of the money in cash, and so leaves far
# less to gain than a guarantee of the deposit alone.

# %%
for name, solved in {"0%": model.solve(), f"{found.best:.1%}": result}.items():
    benefit = solved.validation.maturity_quantiles.loc["benefit", ["p5", "median", "mean", "p95"]]
    print(f"Benefit with {name} guaranteed:", benefit.round(-2).to_dict())

# %% [markdown]
# ## Value it, and hand it on
#
# The figures above are real-world. What the guarantee costs is a risk-neutral one.

# %%
print(lt.value(replace(chosen, valuation=lt.ValuationOptions(paths=10_240))))
result.report("guarantee.html")
result.save("guarantee.lifetree")
