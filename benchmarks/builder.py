"""SDDP as a whole command: against a plain highspy loop, by term, and as a check of the backward route.

    python benchmarks/builder.py [speed] [terms] [contracts]

Run it on Linux or macOS. All three take about twelve minutes.
"""

import logging
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import highspy
import numpy as np
from processes import ROOT, run
from trading_fund import CASH_GROWTH, CONTRIBUTION, COST, GROWTH, LINES

import lifetree as lt

SCRIPT = Path(__file__).with_name("trading_fund.py")
PASSES, PATHS, STEPS = 400, 20_000, 20
BRANCHES = np.array([[CASH_GROWTH] * 10, *GROWTH.values()]).T
BUDGETS = np.arange(3, dtype=np.int32)
SURE_RATE = "market.rate=0.03"
CONTRACTS = {
    "Thirty years": ("thirty-years", SURE_RATE),
    "with costs of 0.5%": ("thirty-years", SURE_RATE, "investment.transaction_cost=0.005"),
    "with a ratchet of the portfolio": (
        "thirty-years",
        SURE_RATE,
        'contract.guarantee={type="ratchet", floor=0.9, share=0.7, of="portfolio"}',
    ),
    "with its Vasicek rate": ("thirty-years",),
    "A ratchet of the fund, 25 years": ("ratchet-25-years",),
}


def plain_stage():
    """The columns are three holdings, four trades and the continuation value."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(8, np.append(np.zeros(7), -np.inf), np.append(np.full(7, np.inf), 1e4))
    highs.changeColCost(7, 1)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for row in ([1, 0, 0, *[1 + COST, COST - 1] * 2], [0, 1, 0, -1, 1, 0, 0], [0, 0, 1, 0, 0, -1, 1]):
        highs.addRow(0, 0, 7, np.arange(7, dtype=np.int32), np.array(row, float))
    return highs


def plain_loop():
    """The seconds of its passes and of its trial, its bound, and what its strategy earns."""
    stages, random = [plain_stage() for _ in range(STEPS)], np.random.default_rng(0)

    def solve(stage, grown):
        if stage == STEPS:
            slope, start = min(LINES, key=lambda line: line[0] * grown.sum() + line[1])
            return grown, slope * grown.sum() + start, np.full(3, slope)
        right, highs = np.add(grown, [CONTRIBUTION, 0, 0]), stages[stage]
        highs.changeRowsBounds(3, BUDGETS, right, right)
        highs.run()
        solution = highs.getSolution()
        return np.array(solution.col_value[:3]), highs.getObjectiveValue(), np.array(solution.row_dual[:3])

    def forward():
        held = [solve(0, np.zeros(3))[0]]
        for stage in range(1, STEPS):
            held.append(solve(stage, random.choice(BRANCHES) * held[-1])[0])
        return held

    started = time.perf_counter()
    for _ in range(PASSES):
        for stage, held in reversed(list(enumerate(forward()))):
            _, values, duals = zip(*(solve(stage + 1, growth * held) for growth in BRANCHES), strict=True)
            slope, columns = np.mean(duals * BRANCHES, axis=0), np.array([0, 1, 2, 7], np.int32)
            stages[stage].addRow(-np.inf, np.mean(values) - slope @ held, 4, columns, np.append(-slope, 1))
    trained = time.perf_counter()
    earned = np.mean([solve(STEPS, random.choice(BRANCHES) * forward()[-1])[1] for _ in range(PATHS)])
    return trained - started, time.perf_counter() - trained, solve(0, np.zeros(3))[1], earned


def speed():
    passes, trial, bound, earned = plain_loop()
    print(f"Plain loop: {passes:.1f} s + {trial:.1f} s, bound {bound:.2f}, earns {earned:.2f}")
    seconds, memory, result = run("run", SCRIPT)
    print(
        f"lifetree: {seconds:.1f} s, {(passes + trial) / seconds:.1f} times as fast, {memory:.2f} GB, bound "
        f"{result['solver']['bound']:.2f}, earns {result['objective']:.2f} "
        f"and {result['out_of_sample']['objective']:.2f} in its trial"
    )


def terms():
    """Later passes have more cuts, so the first ten are timed too."""
    for steps in (20, 50, 100, 200):
        os.environ["STEPS"], moments = str(steps), []

        def note(record, moments=moments):
            moments.append(time.perf_counter())
            if record.getMessage().startswith("Pass 11:"):
                raise InterruptedError

        log = logging.getLogger("lifetree.solve")
        log.setLevel(logging.INFO)
        log.addFilter(note)
        with suppress(InterruptedError):
            lt.load_script(SCRIPT).solve()
        log.removeFilter(note)
        seconds, memory, result = run("run", SCRIPT, "--time-limit", 120)
        solver, early = result["solver"], (moments[-1] - moments[0]) / 10
        print(
            f"{steps} steps: an early pass {early:.3f} s, {1000 * early / steps:.1f} ms a step; whole command "
            f"{seconds:.0f} s, {solver['passes']} passes, bound {solver['bound']:.2f}, "
            f"gap {solver['gap']:.2f}, {memory:.2f} GB",
            flush=True,
        )


def contracts():
    for name, (example, *settings) in CONTRACTS.items():
        arguments = "run", ROOT / "models" / f"{example}.toml", *(f"--set={each}" for each in settings)
        print(name)
        for method in ("backward", "sddp"):
            seconds, memory, result = run(*arguments, "--method", method)
            (low, high), bound, tried = (
                result["objective_interval"],
                result["solver"]["bound"],
                result["out_of_sample"],
            )
            print(
                f"  {method}: {seconds:.0f} s, {memory:.1f} GB, earns {result['objective']:.0f} ({low:.0f} to {high:.0f}), "
                f"bound {bound or np.inf:.0f}; "
                f"out of sample {tried['objective']:.0f}, short {tried['shortfall_probability']:.2%}",
                flush=True,
            )


if __name__ == "__main__":
    for part in (speed, terms, contracts):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
