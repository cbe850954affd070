"""Random uneven trees and contracts, and a second statement of the ULLIG program to test against."""

import numpy as np
from scipy.optimize import linprog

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


def objective_by_linprog(model):
    """The optimum of a `random_model`, stated on the market tree alone with a free payoff for each end."""
    contract, tree, term = model.contract, model.market, model.contract.term
    q = list(model.life.mortality.q)
    if contract.final_year_death == "survival_benefit":
        q[-1] = 0
    growth = 1 + contract.guarantee.rate
    guarantee = contract.deposit * growth**term + sum(contract.premium * growth**s for s in range(1, term))
    bond, fund, cover, on_death, on_survival = np.eye(5 * len(tree)).reshape(5, len(tree), -1)
    cost, below, limits = np.zeros(5 * len(tree)), [], []
    budgets, wealth = [bond[0] + fund[0] + cover[0]], [(1 - contract.initial_fee) * contract.deposit]
    reach = {0: 1.0}
    for node in range(1, len(tree)):
        up, year = tree.parent[node], tree.stage[node] - 1
        interest = tree.rate[up] if model.discount == "short_rate" else model.discount
        weight = reach[up] * tree.probability[node] / (1 + interest)
        reach[node] = weight * (1 - q[year])
        portfolio = (1 + tree.rate[up]) * bond[up] + tree.fund[node] / tree.fund[up] * fund[up]
        pieces = []
        if q[year]:
            payout = cover[up] * contract.cover_efficiency / q[year]
            cost += weight * q[year] * on_death[node]
            pieces.append((on_death[node], portfolio + payout, contract.death_benefit.amount))
            if isinstance(contract.death_benefit, lt.Portfolio):
                pieces.append((on_death[node], payout, 0))
        if year == term - 1:
            cost += reach[node] * on_survival[node]
            pieces.append((on_survival[node], portfolio, guarantee))
        else:
            budgets.append(bond[node] + fund[node] + cover[node] - (1 - contract.annual_fee) * portfolio)
            wealth.append((1 - contract.annual_fee) * contract.premium)
        for payoff, assets, owed in pieces:
            for slope in (1, model.penalty):
                below.append(payoff - slope * assets)
                limits.append(-slope * owed)
    bounds = [(0, None)] * 3 * len(tree) + [(None, None)] * 2 * len(tree)
    return -linprog(-1e4 * cost, below, limits, budgets, wealth, bounds).fun / 1e4
