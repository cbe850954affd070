from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lifetree as lt
from lifetree.models.ullig.mapping import follow
from lifetree.trees.fan import sample_fan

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
    assert not found.warnings


def test_one_year_meets_the_lognormal_closed_form():
    result = model(lt.Market(LOGNORMAL, 0.04, [9]), term=1, final_year_death="survival_benefit").solve()
    held = result.first_decision
    chance = stats.lognorm(0.18, scale=np.exp(0.07 - 0.18**2 / 2)).cdf(
        (1020 - 1.04 * held["bond"]) / held["fund"]
    )
    low, high = lt.validate(result, 100_000, seed=1).out_of_sample["shortfall_probability_interval"]
    assert low < chance < high


def test_a_thin_tree_is_found_out():
    missed, flattery = model(lt.Market(LOGNORMAL, 0.04, [2] * 4)).solve().warnings
    assert "kurtosis" in missed
    assert "flatters" in flattery


def test_the_policy_sees_only_the_past_and_spends_what_it_has():
    market = lt.Market(LOGNORMAL, lt.Vasicek(0.04, 0.04, 0.2, 0.01), [4, 3, 5, 4], -0.2)
    result = replace(
        model(market, guarantee=lt.HighWater(0.98, 1, 0.8)), validation=lt.ValidationOptions(0)
    ).solve()
    fan = sample_fan(market, 4, 500, 0, 10)
    other = lt.MarketTree(
        fan.parent, fan.probability, {"fund": fan.fund * np.where(fan.stage > 2, 0.5, 1), "rate": fan.rate}
    )
    ledger, changed = follow(result, fan), follow(result, other)
    assert np.array_equal(ledger.fund[fan.stage <= 2], changed.fund[fan.stage <= 2])
    assert ledger.budget_error < 1e-12
    assert min(ledger.bond.min(), ledger.fund.min(), ledger.cover.min()) >= 0


def test_command(cli):
    path = Path(__file__).parents[3] / "models" / "woman-30.toml"
    found = cli("validate", path, "--paths", 500, "--set", "market.branching=[3,3,3,3,3]", "--json").json
    assert found["out_of_sample"]["shortfall_probability"] > found["in_sample"]["shortfall_probability"]
