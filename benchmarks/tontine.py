"""Time tontine solves on 3,280 nodes, against the plain solve for a pool of 100."""

import time

import lifetree as lt
from lifetree.models.tontine import NaturalFloor, Pool, TontineModel

LIFE = lt.Life(65, lt.Gompertz(88.721, 10))
MARKET = lt.Market(lt.Lognormal(0.06, 0.18), 0.02, branching=[3] * 7, step=5)
FLOOR = NaturalFloor(4500)
CASES = {
    "pool of 100": (Pool(100, 1e5), 3),
    "pool of 100,000": (Pool(100_000, 1e5), 3),
    "pool of 100, floor": (Pool(100, 1e5, floor=FLOOR), 3),
    "pool of 100,000, floor": (Pool(100_000, 1e5, floor=FLOOR), 3),
    "floor, risk aversion 10": (Pool(100, 1e5, floor=FLOOR), 10),
    "floor, risk aversion 0.5": (Pool(100, 1e5, floor=FLOOR), 0.5),
    "limit on falls": (Pool(100, 1e5, max_fall=0.05), 3),
    "mix with an annuity, floor": (Pool(100, 1e5, floor=FLOOR, product="mix", annuity_loading=0.04), 3),
}


def main() -> None:
    TontineModel(Pool(2, 1), LIFE, MARKET, lt.Preferences(2)).solve()  # loads the libraries
    print(f"{'case':28}{'nodes':>7}{'gap':>10}{'seconds':>9}{'ratio':>7}")
    first = None
    for name, (pool, risk_aversion) in CASES.items():
        model = TontineModel(pool, LIFE, MARKET, lt.Preferences(risk_aversion, 0.02))
        start = time.perf_counter()
        gap = model.solve().gap
        seconds = time.perf_counter() - start
        first = first or seconds
        print(f"{name:28}{len(model.nodes):7,}{gap:10.1e}{seconds:9.2f}{seconds / first:7.2f}", flush=True)


if __name__ == "__main__":
    main()
