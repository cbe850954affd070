"""Simulated pools, running a pool from the result, and the guaranteed unit-linked design."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom, norm

import lifetree as lt
from lifetree.models.tontine import Budget, FlatFloor, NaturalFloor, Pool, TontineModel

LAW = lt.Gompertz(88.721, 10)
MARKET = lt.Market(lt.Lognormal(0.06, 0.18), 0.02)
RANDOM_RATE = replace(
    MARKET, rate=lt.Vasicek(0.02, 0.03, 0.3, 0.005), correlation=0.3, step=[1, 2, 0.5, 3] * 6
)


def model_of(pool, market=MARKET, steps=None, **more):
    options = {"budget": Budget(steps=steps), "validation": lt.ValidationOptions(0)} | more
    return TontineModel(pool, lt.Life(65, LAW), market, lt.Preferences(3, 0.02), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "market"),
    [
        ({"payout_follows": "pool", "floor": NaturalFloor(2000), "bequest_share": 0.25}, RANDOM_RATE),
        ({"payout_follows": "pool", "max_fall": 0.1}, MARKET),
        (
            {"product": "mix", "annuity_loading": 0.05, "floor": NaturalFloor(4000), "bequest_share": 0.25},
            RANDOM_RATE,
        ),
        ({"floor": NaturalFloor(4000), "participation": 0.7}, RANDOM_RATE),
        ({"payout_follows": "pool", "bequest_share": 0.25}, replace(MARKET, step=8, branching=[2, 3, 2])),
    ],
)
def test_pools_conserve_money_on_every_path(terms, market):
    model = model_of(Pool(5, 100_000, **terms), market, longevity_shock=lt.LongevityShock(0, 0.1))
    nodes = model.solve().policy
    after, before = nodes.iloc[1:], nodes.iloc[nodes["parent"][1:]].set_axis(nodes.index[1:])
    rate = before.get("rate", 0.02)
    grown = (
        before["bond"] * (1 + rate) ** (after["age"] - before["age"])
        + before["fund"] * after["fund_price"] / before["fund_price"]
    )
    used = (
        after[["outlay", "bond", "fund"]].sum(axis=1)
        + after.get("bequests", 0)
        - after.get("from_provider", 0)
    )
    if terms.get("payout_follows") == "pool":
        years = model.step_lengths[np.searchsorted(np.unique(nodes["age"]), nodes["age"])]
        assert nodes["outlay"].to_numpy() == pytest.approx(years * nodes["tontine"] * nodes["survivors"] / 5)
        last_death = (after["survivors"] == 0) & (before["survivors"] > 0)
        assert last_death.any()
        used += last_death * (1 - terms.get("bequest_share", 0)) * grown
    assert used.to_numpy() == pytest.approx(grown.to_numpy(), rel=1e-7, abs=1e-9)
    assert nodes[["outlay", "bond", "fund"]].min().min() > -1e-9
    if "participation" not in terms:
        assert nodes.loc[0, ["outlay", "bond", "fund"]].sum() == pytest.approx(100_000)


def test_simulated_deaths_follow_the_table_and_the_shock():
    shock = lt.LongevityShock(0.05, 0.15)
    nodes = model_of(Pool(400, 1000, "pool"), steps=25, longevity_shock=shock).solve().policy
    alive, hazard = nodes.loc[nodes["age"] == 90, "survivors"], LAW.cumulative_hazard(65, 25)
    mean, square = shock.survival(hazard), shock.survival(2 * hazard)
    deviation = np.sqrt(400 * (mean - square) + 400**2 * (square - mean**2))
    assert alive.mean() == pytest.approx(400 * mean, abs=3 * deviation / np.sqrt(len(alive)))
    assert alive.std() == pytest.approx(deviation, rel=0.1)


@pytest.mark.parametrize("follows", ["market", "pool"])
def test_decisions_are_those_of_the_whole_tree(follows):
    market = lt.Market(lt.Discrete([-0.3, 0.15, 0.7], [0.25, 0.45, 0.3]), 0.02, step=[9, 7, 6])
    model = model_of(Pool(3, 100_000, follows, NaturalFloor(3500 if follows == "pool" else 5100)), market)
    result, nodes = model.solve(), replace(model, solver=lt.SolverOptions("general")).solve().policy
    nodes = nodes.assign(alive=nodes.get("survivors", 2)).query("alive > 0 and age < 87")
    assert nodes["at_floor"].any()
    for node in nodes.itertuples():
        wealth = 3 * (node.outlay + node.bond + node.fund)
        found = result.decision(node.age, wealth, node.alive)
        assert found["payout"] == pytest.approx(
            node.tontine * (1 if follows == "pool" else 3 / node.alive), rel=3e-3
        )
        assert found["fund_share"] == pytest.approx(node.fund / (node.bond + node.fund), abs=5e-3)
        assert found["outlay"] + found["bond"] + found["fund"] == pytest.approx(wealth)


@pytest.mark.slow
def test_a_pool_run_year_by_year_keeps_its_limits_and_spends_all():
    result = model_of(Pool(14, 100_000, "pool", NaturalFloor(3000), max_fall=0.08), steps=15).solve()
    result, random = pickle.loads(pickle.dumps(result)), np.random.default_rng(3)
    wealth, alive, level, payouts = 14 * 100_000, 14, None, []
    for age in range(65, 81):
        found = result.decision(age, wealth, alive, last_level=level)
        assert found["outlay"] == pytest.approx(alive * found["payout"])
        level, wealth = found["level"], 1.02 * found["bond"] + found["fund"] * random.choice([0.3, 1.5])
        alive = random.binomial(alive, LAW.survival(age, 1))
        payouts.append(found["payout"])
    assert payouts[0] == pytest.approx(result.first_payout)
    assert min(payouts) >= 3000
    assert min(np.divide(payouts[1:], payouts[:-1])) == pytest.approx(0.92)
    assert wealth == pytest.approx(0, abs=1e-3)


def test_a_decision_names_what_is_wrong():
    result = model_of(Pool(10, 100_000, floor=NaturalFloor(4000), max_fall=0.1), steps=10).solve()
    for arguments, message in [
        ((70.5, 1e6, 9), "age: .* nearest is 7[01]"),
        ((70, 1e6), "alive: is missing"),
        ((70, 1e6, 9), "last_level: is needed"),
        ((65, 1e6, 11), "alive: is 11"),
        ((65, 0), "wealth: is 0"),
    ]:
        with pytest.raises(lt.InputError, match=message):
            result.decision(*arguments)
    with pytest.warns(lt.LifetreeWarning, match="for the whole pool"):
        assert result.decision(65, 100_000)["payout"] < 4000


def test_a_trees_strategy_earns_its_value_where_the_tree_is_the_market():
    market = lt.Market(lt.Discrete([-0.3, 0.15, 0.7], [0.25, 0.45, 0.3]), 0.02, [3] * 3, step=8)
    result = model_of(
        Pool(5, 100_000, floor=NaturalFloor(4750)), market, validation=lt.ValidationOptions()
    ).solve()
    tried = result.out_of_sample
    for key in ("certainty_equivalent", "floor_probability", "floor_cost"):
        low, high = tried[f"{key}_interval"]
        assert 0 < low < getattr(result, key) < high
    assert tried["floor_breach_probability"] == 0


def test_a_thin_tree_is_found_out():
    market = replace(MARKET, branching=[2] * 7, step=5)
    result = model_of(
        Pool(100, 100_000, floor=NaturalFloor(4800)), market, validation=lt.ValidationOptions(4000)
    ).solve()
    assert result.out_of_sample["floor_breach_probability_interval"][0] > 0.02
    assert "The floor does not hold out of sample" in " ".join(result.warnings)


def test_held_back_paths_that_end_too_early_do_not_cost_the_solve():
    prices = np.exp(np.cumsum(np.random.default_rng(0).normal(0.05, 0.15, (400, 6)), axis=1))
    market = lt.Market(lt.SampledFund(lt.MarketPaths(prices)), 0.02)
    model = model_of(Pool(100, 100_000), market, validation=lt.ValidationOptions())
    result = model.solve()
    assert result.out_of_sample is None
    assert "not tried out of sample" in " ".join(result.warnings)
    with pytest.raises(lt.InputError, match="no values at year 6"):
        lt.validate(result)


def test_the_interval_covers_the_true_value_about_19_times_in_20():
    result = model_of(Pool(3, 100_000, "pool"), replace(MARKET, step=6), steps=5).solve()
    intervals = [
        lt.validate(result, 400, seed).out_of_sample["certainty_equivalent_interval"] for seed in range(200)
    ]
    assert 180 <= sum(low < result.certainty_equivalent < high for low, high in intervals) <= 197


@pytest.mark.slow
def test_the_guaranteed_design_is_priced_as_black_scholes_and_has_the_best_mix():
    from scipy.optimize import brentq

    times, counts = np.arange(41.0), np.arange(1, 101)
    alive, scores = LAW.survival(65, times), norm.ppf((np.arange(4000) + 0.5) / 4000)
    price = binom.sf(0, 100, alive) * 1.02**-times
    kernel = np.exp(-0.02 * times) * alive * (binom.pmf(counts - 1, 99, alive[:, None]) @ (counts / 100) ** 2)

    def formula(share):
        """With the mix restored continuously, which yearly steps come close to."""
        spread = np.maximum(share * 0.18 * np.sqrt(times), 1e-9)

        def cost(value):
            upper = np.log(value * 1.02**times / 2500) / spread + spread / 2
            return price @ (
                2500 + 0.8 * (value * 1.02**times * norm.cdf(upper) - 2500 * norm.cdf(upper - spread))
            )

        value = brentq(lambda each: cost(each) - 100_000, 1, 1e5)
        units = (
            value
            * (1.02 + share * (np.exp(0.06) - 1.02)) ** times
            * np.exp(spread * scores[:, None] - spread**2 / 2)
        )
        utility = kernel @ ((2500 + 0.8 * np.maximum(units - 2500, 0)) ** -2).mean(axis=0)
        return (utility / (np.exp(-0.02 * times) @ alive)) ** -0.5, 2500 + 0.8 * max(value - 2500, 0)

    result = model_of(
        Pool(100, 100_000, floor=FlatFloor(2500), participation=0.8),
        steps=40,
        validation=lt.ValidationOptions(4000),
    ).solve()
    share = result.by_age["fund_share"].iloc[0]
    assert (result.certainty_equivalent, result.first_payout) == pytest.approx(formula(share), rel=4e-3)
    assert formula(share)[0] > max(formula(share - 0.1)[0], formula(share + 0.1)[0])
    assert (
        result.certainty_equivalent_without_floor
        == model_of(Pool(100, 100_000), steps=40).solve().certainty_equivalent
    )
    assert result.out_of_sample["floor_breach_probability"] == 0
    assert result.to_dict()["gap"] is None


def test_a_guarantee_too_dear_names_the_highest():
    with pytest.raises(lt.InputError, match="highest floor") as formula:
        model_of(Pool(100, 100_000, floor=NaturalFloor(9000), participation=0.8)).solve()
    with pytest.raises(lt.InputError) as optimum:
        model_of(Pool(100, 100_000, floor=NaturalFloor(9000))).solve()
    assert str(formula.value) == str(optimum.value)
