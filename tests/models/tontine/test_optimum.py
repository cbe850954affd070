"""The tontine's optimum against closed forms and against a general optimiser on the explicit product tree."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import binom
from uneven import uneven_market

import lifetree as lt
from lifetree.models.tontine import (
    Budget,
    FlatFloor,
    GrowingFloor,
    ListedFloor,
    NaturalFloor,
    Pool,
    TontineModel,
    survivor_tree,
)

LAW, PRUDENT = lt.Gompertz(88, 10), lt.Gompertz(92, 10)
LIFE, RHO = lt.Life(75, LAW), 0.02


def market(seed, times, most):
    tree = uneven_market(seed, len(times) - 1, most)
    values = {"fund": tree.fund**2, "rate": tree.rate / 2}
    return lt.MarketTree(tree.parent, tree.probability, values, times=times)


def steps_of(times):
    return np.append(np.diff(times), times[-1] - times[-2])


def closed_form(size, gamma, times, stage, chance, state_price, age=75, pricing=LAW):
    """The payouts for a premium of 1000 under a single budget, and their certainty equivalent."""
    alive, counts, dt = LAW.survival(age, times), np.arange(1, size + 1), steps_of(times)[stage]
    joint = (alive[:, None] * binom.pmf(counts - 1, size - 1, alive[:, None]))[stage]
    price = state_price * dt * binom.sf(0, size, pricing.survival(age, times))[stage]
    weight = (chance * dt * np.exp(-RHO * times[stage]))[:, None] * joint
    payout = (weight @ (counts / size) ** (gamma - 1) / price) ** (1 / gamma)
    payout *= 1000 / (price @ payout)
    tastes = lt.Preferences(gamma)
    utility = (weight * tastes.utility(payout[:, None] * size / counts)).sum() / weight.sum()
    return payout, tastes.inverse_utility(utility)


def complete_market(seed, times):
    """An uneven binary tree whose fund earns a small premium, so that no limit on holdings binds."""
    tree = market(seed, times, most=2)
    # Random rates would call for short sales as a hedge.
    values = {"fund": tree.fund, "rate": 0.01 + 0.002 * tree.stage}
    tree = lt.MarketTree(tree.parent, tree.probability, values, times=times)
    growth, neutral = tree.fund_growth(), np.ones(len(tree))
    neutral[1::2] = (growth[2::2] - tree.bond_growth[2::2]) / (growth[2::2] - growth[1::2])
    neutral[2::2] = 1 - neutral[1::2]
    chance = neutral.copy()
    chance[1::2] *= 0.95
    chance[2::2] = 1 - chance[1::2]
    state_price = tree.accumulate(neutral / tree.bond_growth, np.multiply)
    return lt.MarketTree(tree.parent, chance, tree.values, times=times), state_price


@pytest.mark.parametrize("form", ["nodes", "single"])
@pytest.mark.parametrize("gamma", [0.7, 1, 3, 10])
def test_a_complete_tree_gives_the_closed_form(form, gamma):
    tree, state_price = complete_market(1, np.array([0, 4, 9, 15, 20.0]))
    model = TontineModel(
        Pool(20, 1000), LIFE, tree, lt.Preferences(gamma, RHO), pricing_mortality=PRUDENT, budget=Budget(form)
    )
    result = model.solve()
    payout, best = closed_form(
        20, gamma, tree.times, tree.stage, tree.path_probability, state_price, 75, PRUDENT
    )
    assert result.certainty_equivalent == pytest.approx(best, rel=1e-6)
    assert result.solver.bound >= best * (1 - 1e-12)
    assert result.policy["tontine"].to_numpy() == pytest.approx(payout, rel=2e-3)
    assert result.gap <= 1e-6


def bond_only(times):
    values = {"fund": 1.1**times, "rate": np.full(len(times), 0.03)}
    return lt.MarketTree(np.arange(len(times)) - 1, np.ones(len(times)), values, times=times)


@pytest.mark.parametrize("gamma", [0.5, 1, 6])
def test_without_a_fund_it_is_the_optimal_traditional_tontine_to_age_120(gamma):
    times = np.arange(56.0)
    pool = Pool(100, 1000, max_fund_share=0)
    result = TontineModel(pool, lt.Life(65, LAW), bond_only(times), lt.Preferences(gamma, RHO)).solve()
    payout, best = closed_form(100, gamma, times, np.arange(56), 1, 1.03**-times, age=65)
    assert result.certainty_equivalent == pytest.approx(best, rel=1e-6)
    assert result.policy["tontine"].to_numpy() == pytest.approx(payout, rel=3e-3)


@pytest.mark.parametrize("product", ["tontine", "annuity", "tonuity", "mix"])
def test_a_pool_of_one_without_a_fund_is_the_annuity(product):
    times = np.array([0, 2, 7, 15, 25.0])
    pool = Pool(1, 1000, max_fund_share=0, product=product)
    result = TontineModel(pool, LIFE, bond_only(times), lt.Preferences(4, np.log(1.03))).solve()
    level = 1000 / (steps_of(times) * 1.03**-times * LAW.survival(75, times)).sum()
    assert result.certainty_equivalent == pytest.approx(level, rel=1e-6)
    assert result.by_age[["mean", "p5", "p95"]].to_numpy() == pytest.approx(level, rel=1e-3)


def on_explicit_product_tree(model):
    """The best certainty equivalent by SLSQP, with utility summed over every (market, count) node."""
    pool, tree, tastes = model.pool, model.market, model.preferences
    counts = survivor_tree(pool.size, LAW, 75, tree.times, model.longevity_shock)
    full = lt.tensor_product(tree, counts)
    live = np.flatnonzero(full.values["survivors"])
    share, at, dt = (
        full.values["survivors"][live] / pool.size,
        full.values["first_node"][live],
        steps_of(tree.times),
    )
    weight = full.path_probability[live] * share * (dt * np.exp(-RHO * tree.times))[full.stage[live]]
    if pool.payout_follows == "market":
        priced = survivor_tree(
            pool.size, model.pricing_mortality or LAW, 75, tree.times, model.longevity_shock
        )
        anyone, alive = (
            np.bincount(priced.stage, priced.path_probability * each)[tree.stage]
            for each in (priced.values["survivors"] > 0, priced.values["survivors"] / pool.size)
        )
        decider, in_market, parent = at, np.arange(len(tree)), tree.parent[1:]
    else:
        anyone, alive = np.ones(len(live)), share
        decider, in_market, parent = np.arange(len(live)), at, np.searchsorted(live, full.parent[live[1:]])
    stage, size = tree.stage[in_market], len(in_market)
    tontine, annuity, bond, fund = np.eye(4 * size).reshape(4, size, -1)
    spent = (1 + pool.tontine_loading) * anyone[:, None] * tontine + (1 + pool.annuity_loading) * alive[
        :, None
    ] * annuity
    budgets = dt[stage, None] * spent + bond + fund
    budgets[1:] -= tree.bond_growth[in_market[1:], None] * bond[parent]
    budgets[1:] -= tree.fund_growth()[in_market[1:], None] * fund[parent]
    limits = [(pool.max_fund_share * (bond + fund) - fund, 0)]
    if floor := pool.floor:
        shape = {
            NaturalFloor: lambda: alive,
            FlatFloor: lambda: 1,
            GrowingFloor: lambda: (1 + floor.rate) ** tree.times[stage],
            ListedFloor: lambda: np.array(floor.amounts)[stage],
        }[type(floor)]()
        counted = alive if isinstance(floor, NaturalFloor) else alive / anyone
        limits.append((tontine + counted[:, None] * annuity, floor.amount * shape / 50))
    if pool.max_fall is not None:
        level = (anyone / alive)[:, None] * tontine + annuity
        limits.append((level[1:] - (1 - pool.max_fall) * level[parent], 0))
    received = tontine[decider] / share[:, None] + annuity[decider]
    weight /= weight.sum()
    switch = {"tontine": np.inf, "annuity": 0, "tonuity": pool.switch_age, "mix": None}[pool.product]
    late = [None if switch is None else 75 + time >= switch for time in tree.times[stage]]
    bounds = [(0, 0) if each else (1e-3 * (switch is not None), None) for each in late]
    bounds += [(0, 0 if switch is not None and not each else None) for each in late] + [(0, None)] * 2 * size
    premium = np.eye(size)[0] * pool.premium / 50
    found = minimize(
        lambda x: -100 * weight @ tastes.utility(received @ x + 1e-12),
        np.ones(4 * size),
        jac=lambda x: -100 * (weight * tastes.marginal_utility(received @ x + 1e-12)) @ received,
        bounds=bounds,
        constraints=[{"type": "eq", "fun": lambda x: budgets @ x - premium, "jac": lambda x: budgets}]
        + [
            {"type": "ineq", "fun": lambda x, a=a, b=b: a @ x - b, "jac": lambda x, a=a: a} for a, b in limits
        ],
        method="SLSQP",
        options={"ftol": 1e-11, "maxiter": 1000},
    )
    return 50 * tastes.inverse_utility(-found.fun / 100), 50 * (received @ found.x)[0]


@pytest.mark.parametrize(
    ("gamma", "terms"),
    [
        (0.6, {}),
        (1, {"floor": FlatFloor(58)}),
        (3, {"floor": NaturalFloor(84), "max_fund_share": 0.2}),
        (2, {"floor": GrowingFloor(50, 0.02)}),
        (2, {"floor": ListedFloor([0, 80, 40])}),
        (1, {"max_fall": 0.0, "tontine_loading": 0.03}),
        (3, {"product": "annuity", "annuity_loading": 0.1}),
        (3, {"product": "tonuity", "switch_age": 87, "annuity_loading": 0.1}),
        (3, {"product": "mix", "annuity_loading": 0.1}),
        (1, {"product": "mix", "annuity_loading": 0.05, "floor": NaturalFloor(84), "max_fall": 0.02}),
        (3, {"product": "mix", "annuity_loading": 0.1, "floor": FlatFloor(55)}),
        (3, {"payout_follows": "pool"}),
        (1, {"payout_follows": "pool", "floor": NaturalFloor(70), "max_fall": 0.1, "max_fund_share": 0.5}),
    ],
)
def test_it_equals_the_explicit_product_tree(gamma, terms):
    own = terms.get("payout_follows") == "pool"
    model = TontineModel(
        Pool(2 if own else 4, 1250, **terms),
        LIFE,
        market(3, [0, 5, 12], most=2 if own else 4),
        lt.Preferences(gamma, RHO),
        pricing_mortality=None if own else PRUDENT,
        longevity_shock=lt.LongevityShock(0.01, 0.1),
    )
    result, (best, first) = model.solve(), on_explicit_product_tree(model)
    assert result.certainty_equivalent == pytest.approx(best, rel=1e-6)
    assert result.first_payout == pytest.approx(first, rel=3e-3)
    assert result.gap <= 1e-6
    assert (result.floor_cost > 1e-5) == ("floor" in terms)


@pytest.mark.parametrize("product", ["tontine", "mix"])
def test_a_lattice_equals_the_tree_that_it_folds(product):
    binary = lt.Market(lt.Lognormal(0.04, 0.2), 0.02, step=5)
    pool = Pool(50, 1000, floor=NaturalFloor(70), product=product, annuity_loading=0.03)
    lattice = TontineModel(pool, LIFE, binary, lt.Preferences(2, RHO), budget=Budget("lattice", steps=5))
    folded = lattice.solve()
    tree = replace(lattice, market=replace(binary, branching=[2] * 5), budget=Budget()).solve()
    assert folded.floor_cost > 1e-4
    assert folded.certainty_equivalent == pytest.approx(tree.certainty_equivalent, rel=1e-6)
    assert folded.floor_probability == pytest.approx(tree.floor_probability)
    assert folded.policy["fund"][0] == pytest.approx(tree.policy["fund"][0], rel=0.01)


def test_a_lattice_of_55_years_is_right_at_its_rarest_nodes():
    two_moves = lt.Market(lt.Discrete([0.25, -0.15], [0.55, 0.45]), 0.02)
    model = TontineModel(
        Pool(100, 1000), lt.Life(65, LAW), two_moves, lt.Preferences(3, RHO), budget=Budget("lattice")
    )
    policy = model.solve().policy
    stage = (policy["age"] - 65).to_numpy(int)
    ups = np.rint((np.log(policy["fund_price"]) - stage * np.log(0.85)) / np.log(1.25 / 0.85))
    chance, price = binom.pmf(ups, stage, 0.55), binom.pmf(ups, stage, 0.17 / 0.4) / 1.02**stage
    payout, _ = closed_form(100, 3, np.arange(56.0), stage, chance, price, age=65)
    assert policy["tontine"].to_numpy() == pytest.approx(payout, rel=1e-8)
    assert policy.loc[0, ["outlay", "bond", "fund"]].sum() == pytest.approx(1000)


def test_the_best_tonuity_is_the_best_of_all_switching_ages_and_the_mix_beats_it():
    def solve(**terms):
        pool = Pool(300, 1000, annuity_loading=0.04, **terms)
        return TontineModel(pool, LIFE, market(5, [0, 10, 20, 30], most=3), lt.Preferences(6, RHO)).solve()

    each = {
        age: solve(product="tonuity", switch_age=age).certainty_equivalent for age in (75, 85, 95, 105, 115)
    }
    best = solve(product="tonuity")
    assert each[75] == solve(product="annuity").certainty_equivalent
    assert each[115] == solve().certainty_equivalent
    assert 75 < best.switch_age == max(each, key=each.get) < 115
    assert solve(product="mix").certainty_equivalent > best.certainty_equivalent
