from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from uneven import model_with_options

import lifetree as lt
from lifetree.models.ullig.paths import out_of_sample_fan
from lifetree.trees.paths import Fan

LOGNORMAL = lt.Lognormal(0.07, 0.18)


def model(market, term=4, guarantee=None, **terms):
    contract = lt.Ullig(term, 1000, lt.Fixed(5000), guarantee or lt.AnnualIncrease(0.02), **terms)
    return lt.UlligModel(contract, lt.Life(30, [0.001] * term), market, 10, 0.04)


@pytest.mark.parametrize("guarantee", [lt.AnnualIncrease(0.02), lt.YieldToMaturity(0.02, 0.9)])
def test_a_discrete_market_gives_the_trees_own_figures(guarantee):
    market = lt.Market(lt.Discrete([-0.3, -0.05, 0.1, 0.3], [0.02, 0.28, 0.45, 0.25]), 0.04)
    found = model(market, guarantee=guarantee, premium=200).solve().validation
    assert found.in_sample["shortfall_probability"] > 0.005
    for key, value in found.in_sample.items():
        low, high = found.out_of_sample[f"{key}_interval"]
        assert low <= value <= high
    assert ["underfunded" in each for each in found.warnings] == [True]  # and none of the tree


def test_one_year_meets_the_lognormal_closed_form():
    result = model(lt.Market(LOGNORMAL, 0.04, [9]), term=1, final_year_death="survival_benefit").solve()
    held = result.first_decision
    chance = stats.lognorm(0.18, scale=np.exp(0.07 - 0.18**2 / 2)).cdf(
        (1020 - 1.04 * held["bond"]) / held["fund"]
    )
    low, high = lt.validate(result, 100_000, seed=1).out_of_sample["shortfall_probability_interval"]
    assert low < chance < high


def test_the_intervals_of_one_year_cover_the_closed_forms():
    case = replace(
        model(lt.Market(LOGNORMAL, 0.04, [9]), term=1), penalty=1.3, risk_level=0.9, death_penalty=50
    )
    result, law = case.solve(), stats.lognorm(0.18, scale=np.exp(0.07 - 0.18**2 / 2))
    bond, fund, cover = result.first_decision.values()
    ends = [(0.999, 1020 - 1.04 * bond, 1020, 1.3), (0.001, 5000 - 1.04 * bond - 950 * cover, 5000, 50)]

    def chance_beyond(amount):
        return sum(chance * law.cdf((lack - amount) / fund) for chance, lack, _, _ in ends)

    def payoff(lack, penalty):
        put = law.expect(lambda price: lack - fund * price, ub=lack / fund)
        return fund * law.mean() - lack - (penalty - 1) * put

    wanted = {
        "objective": sum(chance * payoff(lack, penalty) for chance, lack, _, penalty in ends) / 1.04,
        "value_at_risk": optimize.brentq(lambda amount: chance_beyond(amount) - 0.1, 0, 1000),
        "death_shortfall_probability": 0.001 * law.cdf(ends[1][1] / fund),
        "shortfall_probability_above_5_percent": sum(
            chance * law.cdf((lack - 0.05 * owed) / fund) for chance, lack, owed, _ in ends
        ),
    }
    trials = [lt.validate(result, 2000, seed).out_of_sample for seed in range(100)]
    for key, value in wanted.items():
        low, high = np.transpose([trial[f"{key}_interval"] for trial in trials])
        assert ((low <= value) & (value <= high)).sum() >= 89, key
        assert (high - low).mean() < 5.5 * np.std([trial[key] for trial in trials]), key


def test_too_few_paths_leave_the_value_at_risk_open():
    result = model(lt.Market(LOGNORMAL, 0.04, [9]), term=1).solve()
    assert lt.validate(result, 50).out_of_sample["value_at_risk_interval"][1] == 5000


def test_a_thin_tree_is_found_out():
    missed, flattery = model(lt.Market(LOGNORMAL, 0.04, [2] * 4)).solve().warnings
    assert "kurtosis" in missed
    assert "flatters" in flattery


def test_the_policy_sees_only_the_past_and_spends_what_it_has():
    market = lt.Market(LOGNORMAL, lt.Vasicek(0.04, 0.04, 0.2, 0.01), [4, 3, 5, 4], -0.2)
    result = replace(
        model(market, guarantee=lt.HighWater(0.98, 1, 0.8)), validation=lt.ValidationOptions(0)
    ).solve()
    fan = out_of_sample_fan(replace(result.model._setting, validation=lt.ValidationOptions(500)))
    other = Fan.of(
        lt.MarketPaths(fan.paths(fan.fund, 4) * [1, 1, 1, 0.5, 0.5], fan.paths(fan.rate, 4)), fan.times
    )
    ledger, changed = result._solution.follow(fan), result._solution.follow(other)
    assert np.array_equal(ledger.held.rows[:, fan.stage <= 2], changed.held.rows[:, fan.stage <= 2])
    assert ledger.budget_error < 1e-12
    assert ledger.held.rows.min() >= 0


def test_command(cli):
    path = Path(__file__).parents[4] / "models" / "woman-30.toml"
    found = cli("validate", path, "--paths", 500, "--set", "market.branching=[3,3,3,3,3]", "--json").json
    assert found["out_of_sample"]["shortfall_probability"] > found["in_sample"]["shortfall_probability"]


def test_the_default_for_a_generated_market_holds_off_the_tree():
    result = replace(
        model(lt.Market(LOGNORMAL, 0.04), term=5), validation=lt.ValidationOptions(100_000)
    ).solve()
    for key in ("shortfall_probability", "expected_shortfall"):
        assert result.validation.out_of_sample[key] == pytest.approx(getattr(result, key), rel=0.2)
    assert not result.warnings


def tree_paths(tree):
    """Each scenario of a tree whose branches are equally likely."""
    return [tree.paths(tree.values[name], tree.depth) for name in (*tree.fund_names, "rate")]


@pytest.mark.parametrize("seed", range(4))
def test_a_trees_own_scenarios_give_its_figures_with_every_option(seed, tmp_path):
    uneven = model_with_options(seed)
    market = uneven.market
    count, depth = 3, market.depth
    parent = np.append(-1, np.arange((count ** (depth + 1) - 3) // 2) // count)
    random, bare = np.random.default_rng(seed), lt.Tree(parent, [1] + [1 / count] * (len(parent) - 1))
    values = {
        name: 7 * bare.accumulate(random.uniform(0.8, 1.3, len(parent)), np.multiply)
        for name in market.fund_names
    }
    tree = lt.MarketTree(
        parent, bare.probability, values | {"rate": random.uniform(0, 0.05, len(parent))}, times=market.times
    )
    result = replace(uneven, market=tree).solve()
    *prices, rate = tree_paths(tree)
    rows = [
        {"path": f"p{path}", "time": time, "rate": rate[path, at]}
        | {name: 3 * each[path, at] for name, each in zip(tree.fund_names, prices, strict=True)}
        for at, time in enumerate(tree.times)
        for path in range(len(rate))
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "paths.csv", index=False)
    found = lt.validate(result, source=lt.read_paths(tmp_path / "paths.csv"))
    assert found.out_of_sample["paths"] == count**depth
    assert found.in_sample["expected_shortfall"] > 0
    for key, value in found.in_sample.items():
        assert found.out_of_sample[key] == pytest.approx(value, rel=1e-6)


def monthly(values):
    return lt.History(
        pd.Series(values, pd.date_range("1990-01-31", periods=len(values), freq="ME"), dtype=float)
    )


def test_resampled_history_joins_whole_stretches():
    growth = np.random.default_rng(0).uniform(0.9, 1.12, 60)
    prices, rates = np.cumprod(growth), np.linspace(1, 7, 60)
    paths = lt.ResampledHistory(monthly(prices), monthly(rates), block=2).draw(np.array([0, 0.25, 3]), 300, 1)
    assert paths.times.tolist() == [0, 0.25, 1, 2, 3]
    first, second = (
        np.searchsorted(rates, 100 * paths.rate[:, at] - 1e-9) - month for at, month in ((1, 3), (4, 12))
    )
    assert set(first) == set(range(36)) and (first != second).mean() > 0.9
    assert paths.fund[:, 2] == pytest.approx(prices[first + 12] / prices[first])
    assert paths.fund[:, 4] == pytest.approx(
        prices[first + 24] / prices[first] * prices[second + 12] / prices[second]
    )


def test_a_history_of_steady_losses_gives_the_shortfall_worked_out_by_hand(cli, tmp_path):
    monthly(100 * 0.5 ** (np.arange(40) / 12)).series.rename("price").to_csv(
        tmp_path / "prices.csv", index_label="date"
    )
    settings = "contract.term=1", "market.branching=[8]", "objective.penalty=2"
    arguments = [
        Path(__file__).parents[4] / "models" / "woman-30.toml",
        *(f"--set={each}" for each in settings),
        "--json",
    ]
    held = cli("run", *arguments).json["first_decision"]
    fresh = cli("validate", *arguments, "--history", tmp_path / "prices.csv", "--paths", 50).json[
        "out_of_sample"
    ]
    assert held["fund"] > 0
    assert fresh["expected_shortfall"] == pytest.approx(1020 - 1.04 * held["bond"] - 0.5 * held["fund"])
    assert "prices.csv" in fresh["source"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1.1,1.2\n1,0.9,0.8\n", "no values at year 3"),
        ("1,1.1,1.2,1,1\n1,0.9,x,1,1\n", "line 2"),
        ("1,1.1,1.2,1,1\n1,0.9,-1,1,1\n", "path 2"),
        ("0,0.5,1\n1,1,1\n1,2,3\n", "no values at year 2"),
        ("path,time,fnd\na,0,1\n", "Did you mean 'fund'"),
        ("path,time,fund\na,0,1\na,1,2\nb,0,1\n", "path 'b': has no row for time 1"),
        ("path,time,fund\na,0,1\na,0,2\n", "line 3: repeats time 0"),
        ("path,time,fund,rate\na,0,1,4\na,1,2,4\nb,0,1,4\nb,1,1,4\n", "0.04 for 4%"),
    ],
)
def test_a_bad_file_of_paths_is_refused_with_the_place(text, message, tmp_path):
    (tmp_path / "paths.csv").write_text(text)
    result = replace(model(lt.Market(LOGNORMAL, 0.04, [3] * 4)), validation=lt.ValidationOptions(0)).solve()
    with pytest.raises(lt.InputError, match=message):
        lt.validate(result, source=lt.read_paths(tmp_path / "paths.csv"))


def test_fresh_paths_of_several_funds_have_their_laws():
    market = lt.Market(
        LOGNORMAL,
        0.03,
        step=0.5,
        other_funds={"b": lt.Lognormal(0.04, 0.1)},
        fund_correlation=[[1, -0.5], [-0.5, 1]],
    )
    paths = out_of_sample_fan(
        replace(model(market, term=2)._setting, validation=lt.ValidationOptions(100_000))
    )
    logs = np.log([paths.values[name][-100_000:] / 10 for name in paths.fund_names])
    assert logs.mean(axis=1) == pytest.approx([0.14 - 0.18**2, 0.08 - 0.01], abs=3e-3)
    assert np.cov(logs) == pytest.approx(2 * np.array([[0.18**2, -0.009], [-0.009, 0.01]]), rel=0.03)
