"""Whole commands in this checkout and at an earlier commit, in turns, to show any that became slower.

    python benchmarks/against_commit.py 15a5be1

Run it in a git clone, on Linux or macOS. It takes about ten minutes.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from processes import ROOT, check_out, run

REPEATS, POLICIES = 5, 3_000
RATES = "contract.guarantee.rate=0:0.02:0.002"
COSTS = "investment.transaction_cost=0.002"
RATCHET = 'contract.guarantee={ type = "ratchet", floor = 1.0, share = 0.7 }'


def commands(folder):
    pension, draw = folder / "models" / "monthly-pension.toml", np.random.default_rng(0).integers
    columns = {"age": (25, 55), "term": (10, 25), "duration": (1, 9), "portfolio": (10_000, 30_000)}
    policies = folder / "policies.csv"
    pd.DataFrame({name: draw(*ends, POLICIES) for name, ends in columns.items()}).to_csv(
        policies, index_label="id"
    )
    examples = "thirty-years", "ratchet-25-years", "woman-30", "tontine-floor", "monthly-pension"
    return {
        "value monthly-pension": ["value", pension],
        "  with transaction costs": ["value", pension, "--set", COSTS],
        "  with a ratchet": ["value", pension, "--set", RATCHET],
        **{f"run {name}": ["run", folder / "models" / f"{name}.toml"] for name in examples},
        "sweep of 11 rates": ["sweep", folder / "models" / "thirty-years.toml", "--vary", RATES],
        f"book of {POLICIES:,}": [
            "book",
            pension,
            policies,
            "--set",
            "market.step=1",
            "--paths",
            1000,
            "-o",
            folder / "out.csv",
        ],
    }


def main(folder):
    check_out(sys.argv[1], folder)
    print(f"{'the quickest run':28}{'then, s':>9}{'now, s':>9}{'ratio':>7}")
    for label, arguments in commands(folder).items():
        times = {folder / "src": [], ROOT / "src": []}
        for _ in range(REPEATS):
            for source, taken in times.items():
                for results in folder.glob("out.csv*"):  # or the book would resume
                    results.unlink()
                if sum(taken) < 60:
                    taken.append(run(*arguments, source=source)[0])
        then, now = map(min, times.values())  # which leaves out a run that compiled
        print(f"{label:28}{then:9.1f}{now:9.1f}{now / then:7.2f}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
