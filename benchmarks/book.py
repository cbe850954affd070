"""Books of 300 and 3,000 distinct policies: time, peak memory, and two cores against one."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

MODEL = Path(__file__).parents[1] / "models" / "regular-premium.toml"


def run(count, workers):
    """The whole command's seconds, and the peak memory of the command's own process in MB."""
    random = np.random.default_rng(0)
    policies = {
        "id": range(count),
        "age": random.integers(25, 65, count),
        "sex": random.choice(["female", "male"], count),
        "term": random.integers(2, 5, count),
        "deposit": random.uniform(1000, 9000, count).round(2),
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(policies).to_csv(Path(folder, "policies.csv"), index=False)
        options = "-o", "results.csv", f"--workers={workers}", "--set=market.branching=[6,6,6,6,6]"
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "lifetree", "book", MODEL, "policies.csv", *options],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0 and len(pd.read_csv(Path(folder, "results.csv"))) == count
        return time.perf_counter() - started, usage.ru_maxrss / 1024


found = {}
for count in (300, 3_000):
    for workers in (1, 2):
        found[count, workers] = seconds, memory = run(count, workers)
        print(f"{count:6,} policies, {workers} worker(s): {seconds:6.1f} s, {memory:4.0f} MB", flush=True)
    print(f"Two cores against one: {found[count, 1][0] / found[count, 2][0]:.2f} times as fast")
for workers in (1, 2):
    slower, larger = np.divide(found[3_000, workers], found[300, workers])
    print(
        f"Ten times the policies, {workers} worker(s): {slower:.1f} times the time, {larger:.2f} times the memory"
    )
