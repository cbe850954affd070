"""Whole-process times of long contracts, against SDDP with HiGHS on the thirty-year example.

    python benchmarks/long_contracts.py

Run it on Linux or macOS. It takes about five minutes.
"""

import tempfile
from pathlib import Path

from processes import ROOT, run

RATCHET = """model = "ullig"
insured.age = 40
mortality = { law = "gompertz", mode = 86, dispersion = 10 }
objective = { penalty = 10, discount = 0.03 }
market = { fund = { model = "lognormal", drift = 0.065, volatility = 0.16 }, rate = 0.03 }

[contract]
term = 25
deposit = 2400
premium = 2400
annual_fee = 0.005
death_benefit = { type = "fixed", amount = 50000 }
guarantee = { type = "ratchet", floor = 0.9, share = 0.7 }
"""
VASICEK = 'market.rate={ model = "vasicek", start = 0.03, mean = 0.03, speed = 0.15, volatility = 0.01 }'


def main(folder):
    thirty, ratchet = ROOT / "models" / "thirty-years.toml", folder / "ratchet.toml"
    ratchet.write_text(RATCHET)
    run("run", thirty)  # compiles, if that is still to do
    unit, memory, baseline = run("run", thirty, "--method", "sddp")
    solver = baseline["solver"]
    print(f"SDDP: {unit:.1f} s, {memory:.2f} GB, solver {solver['seconds']:.1f} s, gap {solver['gap']:.1f}")
    print(f"{'work':28}{'seconds':>8}{'units':>8}{'GB':>6}{'solver, s':>11}{'gap':>8}")

    def show(label, *arguments, repeats=1):
        runs = sorted((run(*arguments) for _ in range(repeats)), key=lambda each: each[0])
        seconds, gigabytes, found = runs[repeats // 2]
        line = f"{label:28}{seconds:8.1f}{seconds / unit:8.2f}{gigabytes:6.2f}"
        if solver := found.get("solver"):
            line += f"{solver['seconds']:11.2f}{solver['gap']:8.1f}"
        print(line, flush=True)

    show("the same file", "run", thirty, repeats=5)
    secured = ROOT / "models" / "secured-pension.toml"
    show("Hull-White, a bond, averse", "run", secured, repeats=5)
    show("the same, a bond fund too", "run", secured, "--set", "investment.bond_fund=7")
    show(
        "the same, a ratchet",
        "run",
        secured,
        "--set",
        'contract.guarantee={ type = "ratchet", floor = 0.9, share = 0.5 }',
    )
    grid = "--from", 0, "--to", 0.04, "--step", 0.002
    show("search over 21 rates", "search", thirty, *grid, "--max-shortfall-probability", 0.07, "--validated")
    show("ratchet, 25 years", "run", ratchet, repeats=3)
    show("the same, Vasicek rate", "run", ratchet, "--set", VASICEK)
    show("value monthly-pension", "value", ROOT / "models" / "monthly-pension.toml", repeats=3)
    show("60 years", "run", thirty, "--set", "contract.term=60", repeats=3)
    for term in (15, 30):
        show(
            f"{term} years, monthly steps",
            "run",
            thirty,
            "--set",
            f"contract.term={term}",
            "--set",
            "market.step=0.0833",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
