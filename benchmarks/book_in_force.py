"""Books in force under a rule, on 1,000 paths: time and memory, in local processes and on a Dask cluster.

Memory is the peak of the sum over the command, its workers and the cluster. Needs the `cluster` extra.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from distributed import LocalCluster

MODEL = Path(__file__).parents[1] / "models" / "monthly-pension.toml"


def write_policies(count, path):
    random = np.random.default_rng(0)
    term, premium = random.integers(10, 31, count), random.uniform(600, 6000, count).round()
    months = random.integers(12 * term)
    policies = {
        "id": range(count),
        "age": random.integers(25, 56, count),
        "sex": random.choice(["female", "male"], count),
        "term": term,
        "deposit": (premium / 12).round(2),
        "premium": premium,
        "duration": (months / 12).round(4),
        "portfolio": (premium * (months + 1) / 12 * random.uniform(0.8, 1.4, count)).round(2),
    }
    pd.DataFrame(policies).to_csv(path, index=False)


def memory_of(processes):
    total = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total


def run(count, step, *options):
    """The whole command's seconds, and the peak memory in GB."""
    with tempfile.TemporaryDirectory() as folder:
        write_policies(count, Path(folder, "policies.csv"))
        command = (
            "book",
            MODEL,
            "policies.csv",
            "-o",
            "results.csv",
            "--paths=1000",
            f"--set=market.step={step}",
        )
        started, peak, own = time.perf_counter(), 0, psutil.Process()
        with subprocess.Popen(
            [sys.executable, "-m", "lifetree", *command, *options],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as process:
            while process.poll() is None:
                peak = max(peak, memory_of([own, *own.children(recursive=True)]))
                time.sleep(0.2)
        seconds = time.perf_counter() - started
        assert process.returncode == 0 and pd.read_csv(Path(folder, "results.csv"))["value"].count() == count
        return seconds, peak / 1e9


def compare(label, step, *options):
    small, large = (run(count, step, *options) for count in (5_000, 50_000))
    print(
        f"{label}: 5,000 policies {small[0]:.0f} s, {small[1]:.2f} GB; 50,000 policies {large[0]:.0f} s, "
        f"{large[1]:.2f} GB; {large[0] / small[0]:.1f} times the time",
        flush=True,
    )


if __name__ == "__main__":
    run(100, 1)  # compiles
    compare("Yearly steps, two processes", 1, "--workers=2")
    compare("Monthly steps, two processes", 0.0833, "--workers=2")
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        compare("Yearly steps, two Dask workers", 1, f"--scheduler={cluster.scheduler_address}")
