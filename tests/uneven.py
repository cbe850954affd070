"""Random uneven trees and contracts."""

from dataclasses import replace

import numpy as np

import lifetree as lt


def uneven_market(seed, depth=3, most=4, rarest=0.05):
    rng = np.random.default_rng(seed)
    parent, probability, fund, rate, frontier = [-1], [1.0], [10.0], [0.03], [0]
    for _ in range(depth):
        start = len(parent)
        for node in frontier:
            count = rng.integers(2, most + 1)
            growth = np.append(
                [rng.uniform(0.7, 0.98), rng.uniform(1.15, 1.4)], rng.uniform(0.8, 1.3, count - 2)
            )
            weights = np.append(rarest * rng.uniform(1, 5), rng.uniform(0.3, 1, count - 1))
            parent += [node] * count
            probability += list(weights / weights.sum())
            fund += list(fund[node] * growth)
            rate += list(rng.uniform(0.01, 0.05, count))
        frontier = range(start, len(parent))
    return lt.MarketTree(parent, probability, {"fund": fund, "rate": rate})


def random_model(seed, *, depth=3, scale=1.0, guarantee=0.03, method="auto", **tree):
    rng = np.random.default_rng(seed + 1)
    contract = lt.Ullig(
        term=depth,
        deposit=1000 * scale,
        premium=float(rng.choice([0, 400])) * scale,
        initial_fee=rng.uniform(0, 0.04),
        annual_fee=rng.uniform(0, 0.01),
        death_benefit=[lt.Fixed, lt.Portfolio][rng.integers(2)](rng.uniform(1100, 9000) * scale),
        guarantee=lt.AnnualIncrease(guarantee),
        final_year_death=["death_benefit", "survival_benefit"][rng.integers(2)],
    )
    life = lt.Life(40, list(rng.uniform(0.0003, 0.02, depth) * (rng.random(depth) > 0.15)))
    discount = [0.04, "short_rate"][rng.integers(2)]
    market = uneven_market(seed, depth, **tree)
    return lt.UlligModel(
        contract, life, market, rng.uniform(2, 20), discount, solver=lt.SolverOptions(method)
    )


def model_with_options(seed, method="auto"):
    """A `random_model` in which each extension is on or off by chance."""
    rng, model = np.random.default_rng(seed + 2), random_model(seed, method=method)
    tree = model.market

    def maybe(value, neutral=0):
        return value if rng.random() < 0.6 else neutral

    times = [[0, 1, 2, 3], [0, 0.25, 0.5, 1], [0, 0.5, 2, 5], [0, 1.25, 1.5, 3]][rng.integers(4)]
    other = maybe({"fund_b": 4 * tree.accumulate(rng.uniform(0.9, 1.15, len(tree)), np.multiply)}, {})
    value = [lt.Portfolio(0), lt.Portfolio(1050), lt.Fixed(900)][rng.integers(3)]
    contract = replace(
        model.contract,
        term=int(times[-1]),
        premiums_per_year=int(maybe(rng.choice([4, 12]), 1)),
        tax_rate=maybe(0.27),
        lapse=maybe(lt.Lapse([0.2, 0.0, 0.1], [0.07, 0.02], maybe(1.7), value), None),
    )
    return replace(
        model,
        contract=contract,
        life=lt.Life(40, [*model.life.mortality.q, 0.01, 0.02]),
        market=lt.MarketTree(tree.parent, tree.probability, {**tree.values, **other}, times=times),
        investment=lt.Investment(maybe(0.015) * (method != "subtrees"), maybe(0.1), maybe([0.7, 0.4], 1)),
        death_penalty=maybe(60.0, None),
        count_cover=maybe(True, False),
    )
