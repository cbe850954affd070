"""lifelib's savings example 1 and lifetree, on its nine model points with monthly steps.

Needs `pip install lifelib modelx openpyxl`. Each side is timed from its input files to its nine costs, once its
libraries are loaded and lifetree's loop is compiled.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import lifelib
import modelx
import numpy as np
from scipy.special import ndtr

import lifetree as lt
from lifetree.trees.noise import GROUPS

MODEL = """
model = "ullig"
insured = { age = 20 }
mortality = { q = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0] }
strategy = { type = "fixed_mix", shares = { fund = 1 }, cover = "none" }
[contract]
term = 10
deposit = 450000
death_benefit = { type = "portfolio", amount = 0 }
guarantee = { type = "fixed", amount = 500000 }
[market]
fund = { model = "lognormal", drift = 0.05, volatility = 0.03 }
rate = 0.020201340027
step = 0.0833
"""
SEEDS = 20


def by_lifelib():
    """The deposits, and for one policy of each the cost and its standard error."""
    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "savings" / "CashValue_ME_EX1")
    projection = model.Projection
    points = projection.model_point_table = projection.model_point_moneyness
    costs = np.reshape(projection.pv_claims_over_av("MATURITY"), (len(points), -1))
    costs /= points["policy_count"].to_numpy()[:, None]
    model.close()
    return (
        points["premium_pp"].to_numpy(),
        costs.mean(axis=1),
        costs.std(axis=1, ddof=1) / costs.shape[1] ** 0.5,
    )


def by_lifetree(folder, paths, seed=0):
    file = lt.ModelFile.from_toml(folder / "model.toml").replace(
        {"validation.seed": seed, "valuation.paths": paths}
    )
    # lifelib's example has no real-world side, so that gets the fewest paths.
    return lt.solve_book(file, folder / "points.csv", paths=2, workers=1).table["guarantee_cost"].to_numpy()


def timed(work, *arguments):
    """The best of three runs."""
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        found = work(*arguments)
        seconds.append(time.perf_counter() - started)
    return min(seconds), found


warnings.simplefilter("ignore")
their_seconds, (deposits, theirs, their_errors) = timed(by_lifelib)
deviation = 0.03 * 10**0.5
upper = (np.log(deposits / 500_000) + 0.2) / deviation + deviation / 2
exact = 500_000 * np.exp(-0.2) * ndtr(deviation - upper) - deposits * ndtr(-upper)

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    (folder / "model.toml").write_text(MODEL)
    (folder / "points.csv").write_text(
        "id,deposit\n" + "".join(f"{n},{each}\n" for n, each in enumerate(deposits))
    )
    # The error is that against Black and Scholes over many seeds, and not the one that lifetree states.
    for paths in (GROUPS * 2**power for power in range(1, 12)):
        costs = [by_lifetree(folder, paths, seed) for seed in range(SEEDS)]
        if ((errors := np.sqrt(np.mean((costs - exact) ** 2, axis=0))) <= their_errors).all():
            break
    else:
        sys.exit("lifetree did not reach lifelib's standard error")
    our_seconds, ours = timed(by_lifetree, folder, paths)

print(f"{'deposit':>9} {'exact':>11} {'lifelib':>11} {'error':>7} {'lifetree':>11} {'error':>7}")
for row in zip(deposits, exact, theirs, their_errors, ours, errors, strict=True):
    print("{:9,.0f} {:11,.2f} {:11,.2f} {:7.2f} {:11,.2f} {:7.2f}".format(*row))
print(f"lifelib, 10,000 paths: {their_seconds:.2f} s; lifetree, {paths:,} paths: {our_seconds:.2f} s")
print(f"With no larger an error at any point, lifetree is {their_seconds / our_seconds:.0f} times as fast")
