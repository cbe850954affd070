# %% [markdown]
# # Value a book in force
#
# The product is the bundled monthly pension, with a money-back guarantee. Here CPPI secures that with a bond that
# matures with each policy. The policies and the yield curve are made up.

# %%
import pandas as pd

import lifetree as lt

pension, *_ = lt.copy_example("monthly-pension")
secured = {"strategy": {"type": "cppi", "multiplier": 3}, "investment.matching_bond": True}
product = lt.ModelFile.from_toml(pension).replace(secured)
(shocks,) = lt.copy_example("shocks")

# %% [markdown]
# ## The policies
#
# `age` is that at entry, and each row stands for `count` contracts. A CSV file or a workbook will do as well.

# %%
policies = pd.DataFrame(
    {
        "id": ["P-1", "P-2", "P-3", "P-4"],
        "channel": ["bank", "bank", "broker", "broker"],
        "age": [35, 48, 41, 52],
        "sex": ["female", "male", "male", "female"],
        "term": [30, 17, 25, 13],
        "duration": [4, 10, 15, 9],
        "portfolio": [10_300, 23_100, 47_500, 23_200],
        "count": [1200, 800, 450, 300],
    }
)

# %% [markdown]
# ## Values and stresses
#
# All policies meet the same market paths. Values are risk-neutral, and the shortfall is real-world.

# %%
book = lt.solve_book(product, policies, paths=2048, shocks=shocks, group_by="channel", workers=1)
print(book)

# %% [markdown]
# ## Cash flows, and what to hand on

# %%
flows = book.cash_flows.loc["real_world"]
flows["net_flow"].plot.bar(xlabel="Year from today", ylabel="Expected net cash flow", rot=0, figsize=(8, 3))
book.report("book.html")
lt.write_csv(book.table, "book.csv")
