"""Time tontine solves with their figures, against the first of each group. Starting Python is left out."""

import time
from dataclasses import replace

import lifetree as lt
from lifetree.models.tontine import Budget, MixedTontineModel, NaturalFloor, Pool, PoolMember, TontineModel

LIFE, TASTES = lt.Life(65, lt.Gompertz(88.721, 10)), lt.Preferences(3, 0.02)
MARKET = lt.Market(lt.Lognormal(0.06, 0.18), 0.02)
RANDOM_RATE = replace(MARKET, rate=lt.Vasicek(0.02, 0.03, 0.15, 0.01))
SHOCK, FLOOR, OWN_FLOOR = lt.LongevityShock(-0.0035, 0.0814), NaturalFloor(5200), NaturalFloor(3000)


def yearly(market=MARKET, shock=None, **terms):
    more = {"longevity_shock": shock} if shock else {}
    return TontineModel(Pool(1000, 1e5, **terms), LIFE, market, TASTES, budget=Budget(steps=45), **more)


def on_a_tree(size=100, **terms):
    return TontineModel(Pool(size, 1e5, **terms), LIFE, replace(MARKET, branching=[3] * 7, step=5), TASTES)


def mixed(cohorts, sharing="equitable"):
    members = [
        PoolMember(55 + place % 25, 1000 * (1 + place // 25 % 8) + place, count=50)
        for place in range(cohorts)
    ]
    return MixedTontineModel(members, LIFE.mortality, 0.04, sharing=sharing)


GROUPS = {
    "45 yearly steps, a pool of 1,000": {
        "floor": yearly(floor=FLOOR),
        "no floor": yearly(),
        "floor, mix with an annuity": yearly(floor=FLOOR, product="mix", annuity_loading=0.04),
        "floor, random rate": yearly(RANDOM_RATE, floor=OWN_FLOOR),
        "floor, limit on falls": yearly(floor=FLOOR, max_fall=0.05),
        "floor, follows the pool": yearly(floor=OWN_FLOOR, payout_follows="pool"),
        "the same, by the expected deaths": yearly(
            floor=NaturalFloor(5200, deaths="expected"), payout_follows="pool"
        ),
        "follows the pool, with a shock": yearly(shock=SHOCK, floor=OWN_FLOOR, payout_follows="pool"),
        "the same with a random rate too": yearly(
            RANDOM_RATE, SHOCK, floor=NaturalFloor(1000), payout_follows="pool"
        ),
    },
    "A tree of 3,280 nodes": {
        "pool of 100": on_a_tree(),
        "pool of 100,000": on_a_tree(100_000),
        "floor": on_a_tree(floor=NaturalFloor(4500)),
        "limit on falls": on_a_tree(max_fall=0.05),
        "floor, mix with an annuity": on_a_tree(
            floor=NaturalFloor(4500), product="mix", annuity_loading=0.04
        ),
    },
    "Mixed pools, 50 members a cohort": {
        **{f"equitable, {cohorts:,} cohorts": mixed(cohorts) for cohorts in (200, 400, 800, 1600)},
        "accounts, 200 cohorts": mixed(200, "accounts"),
    },
}


def main() -> None:
    for model in (yearly(), on_a_tree(2), mixed(2)):  # loads the libraries and the compiled code
        model.solve().to_dict()
    for title, cases in GROUPS.items():
        print(f"\n{title:36}{'gap':>9}{'optimum s':>11}{'ratio':>7}{'in all s':>10}{'ratio':>7}")
        first = None
        for name, model in cases.items():
            start = time.perf_counter()
            result = model.solve()
            solved = time.perf_counter() - start
            figures = result.to_dict()
            times = figures.get("solver", {}).get("seconds", solved), time.perf_counter() - start
            first, gap = first or times, f"{figures['gap']:.0e}" if "gap" in figures else ""
            print(
                f"{name:36}{gap:>9}{times[0]:11.2f}{times[0] / first[0]:7.1f}{times[1]:10.2f}{times[1] / first[1]:7.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
