"""Whole-process times of lifetree against a plain Pyomo script. Linux or macOS; takes some minutes.

    python benchmarks/large_trees.py [--mpi-sppy]

`--mpi-sppy` adds that package's extensive form on the smallest tree; install it first.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import plain_pyomo as plain

LIFETREE = [sys.executable, "-m", "lifetree"]
MODEL = """model = "ullig"
insured.age = 30
mortality.q = {q}
objective = {{ penalty = {plain.PENALTY}, discount = {plain.DISCOUNT} }}
validation.paths = 0

[contract]
term = {term}
deposit = {plain.DEPOSIT}
death_benefit = {{ type = "fixed", amount = {plain.DEATH_BENEFIT} }}
guarantee = {{ type = "annual_increase", rate = {plain.GUARANTEE_RATE} }}

[market]
branching = {branching}
fund = {{ model = "lognormal", drift = 0.07, volatility = 0.18 }}
rate = {{ model = "vasicek", start = 0.04, mean = 0.04, speed = 0.15, volatility = 0.003 }}
"""


def measure(label, *command):
    started = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        sys.exit(f"{label} failed")
    objective = json.loads(output[output.index("{") :]).get("objective", "") if "{" in output else ""
    gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print(f"{label:34}{seconds:8.2f} s{gigabytes:7.2f} GB  {objective}", flush=True)
    return seconds


def main(folder):
    def model_file(branching):
        path = folder / f"{len(branching)}.toml"
        path.write_text(MODEL.format(q=plain.Q, plain=plain, term=len(branching), branching=branching))
        return path

    def compare(label, model):
        tree = model.with_suffix(".csv")
        subprocess.run([*LIFETREE, "tree", "build", model, "-o", tree], check=True, capture_output=True)
        ours = measure(f"{label}, lifetree", *LIFETREE, "run", model, "--json")
        theirs = measure(f"{label}, plain", sys.executable, plain.__file__, tree)
        print(f"  {theirs / ours:.1f} times faster")
        return ours, theirs

    measure("lifetree --help", *LIFETREE, "--help")
    small = model_file([10, 8, 6, 6, 6])
    ours, one_plain = compare("20,731 nodes", small)
    rates = "contract.guarantee.rate=" + ",".join(f"{0.002 * step:.3f}" for step in range(20))
    sweep = measure("sweep of 20 rates", *LIFETREE, "sweep", small, "--vary", rates, "--json")
    print(f"  {20 * one_plain / sweep:.1f} times faster than 20 times the plain solve")
    medium, _ = compare("87,381 nodes", model_file([4] * 8))
    large = measure("1,398,101 nodes, lifetree", *LIFETREE, "run", model_file([4] * 10), "--json")
    print(f"  {large / 1_398_101 / (medium / 87_381):.2f} times the time per node of 87,381")
    if "--mpi-sppy" in sys.argv:
        theirs = measure(
            "20,731 nodes, mpi-sppy", sys.executable, plain.__file__, small.with_suffix(".csv"), "--mpi-sppy"
        )
        print(f"  lifetree is {theirs / ours:.1f} times faster")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
