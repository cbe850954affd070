"""How the time for all wealth equivalents grows with the number of members."""

import time

import numpy as np

import lifetree as lt

market = lt.continuous.BlackScholes(0.02, lt.Lognormal(0.06, 0.18))
for size in (10, 250, 500, 1000, 2000):
    aversions = np.random.default_rng(0).uniform(0.5, 10, size)
    members = [lt.continuous.Member(1, each, guaranteed_growth=0, fixed_share=0.5) for each in aversions]
    started = time.perf_counter()
    lt.continuous.CollectiveModel(lt.continuous.Scheme(10), members, market).solve()
    print(f"{size:6,} members {time.perf_counter() - started:7.2f} s")
