# %% [markdown]
# # Design a guarantee
#
# A woman of 45 pays 20,000 once, for ten years. Her heirs get at least 30,000. How much interest can the insurer
# guarantee, if its worst 1% of outcomes may cost 1,000 in the mean? The market is made up.

# %%
import lifetree as lt

life = lt.Life(45, lt.mortality_table("us-1999-2001", sex="female"))
curve = lt.YieldCurve([1, 5, 10], [0.027, 0.031, 0.034])
market = lt.Market(
    lt.Lognormal(drift=0.07, volatility=0.17), lt.HullWhite(curve, speed=0.1, volatility=0.008)
)
contract = lt.Ullig(
    term=10,
    deposit=20_000,
    death_benefit=lt.Portfolio(30_000),
    guarantee=lt.AnnualIncrease(0.0),
    management_charge=0.008,
)
model = lt.UlligModel(
    contract,
    life,
    market,
    risk_aversion=3,
    discount="short_rate",
    death_penalty=100,
    count_cover=False,
    investment=lt.Investment(matching_bond=True),
    expenses=lt.Expenses(initial=300, yearly=50),
    valuation=lt.ValuationOptions(paths=5120),
)

# %% [markdown]
# ## Search
#
# Each rate gets its own best strategy. The limit is held out of sample, and the answer is confirmed on other paths.

# %%
found = lt.search(model, max_cvar=1000, start=0.009, stop=0.027, step=0.009, validated=True)
print(found)
found.plot()

# %% [markdown]
# ## Look at the strategy
#
# It holds the fund where there is a cushion, and the matching bond where the guarantee is only just funded. So the
# highest guarantee is not the best one for every client: it leaves her far less to gain.

# %%
result = found.result
lt.ullig.plot_strategy_map(result)

# %% [markdown]
# ## Value it, and hand it on
#
# The figures above are real-world. What the guarantee costs is a risk-neutral one, and the charge must pay for it.

# %%
print(found.valuation)
found.report("guarantee.html")
