"""Time of the best annuity-and-tontine portfolio, from scratch, by pool size.

Chen, Rach and Sehner (2020) report four minutes for a pool of 1,000, on their own hardware.
"""

import time
from dataclasses import replace

import lifetree as lt
from lifetree.bundled import bundled_folder

PAPER_SECONDS = 240


def seconds(model, product, size):
    """The fastest of three runs. Each has its own mortality, so that none finds another's work cached."""
    times = []
    for _ in range(3):
        life = lt.Life(65, lt.Gompertz(88.721 + next(NUDGES), 10))
        start = time.perf_counter()
        replace(model, life=life, pool_size=size, products=[product]).solve().to_dict()
        times.append(time.perf_counter() - start)
    return min(times)


NUDGES = (step * 1e-9 for step in range(1000))

if __name__ == "__main__":
    base = lt.load_model(bundled_folder("models") / "retirement-hybrids.toml")
    print(f"{'pool':>8} {'portfolio, s':>13} {'/ optimal tontine':>18} {'paper / portfolio':>18}")
    for size in (100, 1000, 10_000, 100_000):
        portfolio = seconds(base, lt.retirement.Portfolio(), size)
        tontine = seconds(base, lt.retirement.OptimalTontine(), size)
        paper = f"{PAPER_SECONDS / portfolio:.0f}" if size == 1000 else ""
        print(f"{size:>8,} {portfolio:>13.3f} {portfolio / tontine:>18.1f} {paper:>18}")
