"""Recompute us-1926-2018.toml. Needs the `garch` extra, whose package carries the series.

python data/markets/estimate_us.py > data/markets/us-1926-2018.toml
"""

import pandas as pd
from arch.data import frenchdata

from lifetree import History, fit_correlation, fit_fund, fit_rate

monthly = frenchdata.load() / 100
monthly.index = pd.date_range(
    "1926-07-31", periods=len(monthly), freq="ME"
)  # arch before 9 misreads the dates
prices = History((1 + monthly["Mkt-RF"] + monthly["RF"]).cumprod())
rates = History((1 + monthly["RF"]) ** 12 - 1)
fund, rate = fit_fund(prices), fit_rate(rates, percent=False)

print(f"""# Written by estimate_us.py, from all windows of twelve months. The rate starts at its last value.
source = "US stock market and one-month T-bill, July 1926 to November 2018; Kenneth French's data library"
correlation = {fit_correlation(prices, rates):.4f}

[fund]
mean = {fund.mean:.4f}
volatility = {fund.volatility:.4f}
skewness = {fund.skewness:.4f}
kurtosis = {fund.kurtosis:.4f}

[rate]
start = {rate.start:.4f}
mean = {rate.mean:.4f}
speed = {rate.speed:.4f}
volatility = {rate.volatility:.4f}""")
