"""Contracts at their real terms, on continuous markets and on paths."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifetree as lt
from lifetree.markets.garch import Garch
from lifetree.models.ullig.analysis.prices import least_wealth

MODELS = Path(__file__).parents[4] / "models"
UNASKED = [
    path.name
    for path in sorted(MODELS.glob("*.toml"))
    if (entries := lt.ModelFile.from_toml(path).entries).get("model") == "ullig"
    and "strategy" not in entries
    and not {"branching", "nodes"} & set(entries["market"])
]
MARKET = lt.Market(lt.Lognormal(0.065, 0.17), 0.03)
WALK = Garch(100 * (0.065 - 0.17**2 / 2) / 4, 0, 0, 17**2 / 4, 0, 0, 0, steps_per_year=4)  # the same fund


def pension(term=12, guarantee=None, market=MARKET, **options):
    contract = lt.Ullig(term, 2000, lt.Fixed(10_000), guarantee or lt.AnnualIncrease(0.01), premium=2000)
    return lt.UlligModel(contract, lt.Life(40, [0.002] * term), market, 3, 0.03, **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", UNASKED)
def test_an_example_without_a_branching_holds_out_of_sample(name):
    result = lt.load_model(MODELS / name).solve()
    assert result.solver.method == "backward"
    fresh = result.out_of_sample
    low, high = fresh["shortfall_probability_interval"]  # wider than a tenth only where shortfalls are rare
    assert min(low, 0.9 * fresh["shortfall_probability"]) <= result.shortfall_probability
    assert result.shortfall_probability <= max(high, 1.1 * fresh["shortfall_probability"])
    assert {"su2001.toml", "ratchet-25-years.toml"} <= set(UNASKED)


def test_one_year_meets_the_optimum_under_the_lognormal_law():
    law = stats.lognorm(0.17, scale=np.exp(0.065 - 0.17**2 / 2))

    def objective(fund):
        lack = 1000 - 1.03 * (1000 - fund)
        return fund * law.mean() - lack - 4 * law.expect(lambda price: lack - fund * price, ub=lack / fund)

    best = optimize.minimize_scalar(lambda fund: -objective(fund), bounds=(30, 1000), method="bounded")
    result = lt.UlligModel(
        lt.Ullig(1, 1000, lt.Fixed(0), lt.Fixed(1000)), lt.Life(40, [0.0]), MARKET, 5
    ).solve()
    assert result.objective == pytest.approx(-best.fun, abs=0.02)
    assert result.first_decision["fund"] == pytest.approx(best.x, rel=0.02)


@pytest.mark.slow
def test_a_high_water_mark_earns_what_a_separate_solver_found():
    contract = lt.Ullig(5, 1000, lt.Fixed(20_000), lt.HighWater(0.9, 1, 0.8))
    life = lt.Life(30, [0.000699, 0.000738, 0.000782, 0.00083, 0.000883])
    market, paths = lt.Market(lt.Lognormal(0.07, 0.18), 0.04), lt.ValidationOptions(200_000)
    result = lt.UlligModel(contract, life, market, 10, 0.04, validation=paths).solve()
    assert result.out_of_sample["objective"] == pytest.approx(-69.1, abs=4)
    assert result.out_of_sample["objective_interval"][0] < result.solver.bound < -55


@pytest.mark.slow
@pytest.mark.parametrize(
    "limits", [{"expected_shortfall": 60}, {"cvar": 3000}, {"shortfall_probability": 0.05}]
)
def test_a_limit_binds_and_holds_on_other_paths(limits):
    ((name, limit),) = limits.items()
    result = pension(limits=lt.RiskLimits(**limits)).solve()
    assert pension().solve().out_of_sample[name] > 1.5 * limit
    assert 0.75 * limit < lt.validate(result, 100_000, seed=5).out_of_sample[name] <= limit
    assert result.limits[name]["value"] <= limit


@pytest.mark.slow
def test_a_limit_of_nothing_is_met_where_the_bond_is_safe_and_refused_where_it_is_not():
    limits = lt.RiskLimits(expected_shortfall=0)
    result = pension(5, limits=limits).solve()
    assert result.limits["expected_shortfall"]["value"] == 0
    # The least penalty that spares one set of paths spares another only about half the time.
    assert result.out_of_sample["shortfall_probability"] < 1 / result.out_of_sample["paths"]
    with pytest.raises(lt.LimitError) as refusal:
        pension(5, lt.AnnualIncrease(0.04), limits=limits).solve()
    # Holding the bond falls short by about 330, and a little of the fund by hardly less.
    assert 200 < refusal.value.best_attainable["expected_shortfall"] < 400


@pytest.mark.slow
def test_two_funds_hold_out_of_sample_and_earn_more_than_one():
    two = replace(MARKET, other_funds={"b": lt.Lognormal(0.05, 0.09)}, fund_correlation=[[1, 0.3], [0.3, 1]])
    result = pension(8, market=two, validation=lt.ValidationOptions(100_000)).solve()
    assert result.expected_shortfall == pytest.approx(result.out_of_sample["expected_shortfall"], rel=0.1)
    assert result.objective > pension(8).solve().solver.bound


def test_costs_are_paid_and_a_holding_inside_the_band_is_left_alone():
    result, free = pension(investment=lt.Investment(0.02)).solve(), pension().solve()
    assert 0 < result.solver.bound - result.objective < 2 * result.out_of_sample["expected_transaction_costs"]
    assert result.solver.bound == pytest.approx(free.solver.bound)
    least, most = (result.decision(11, 26_000, fund=held)["fund"] for held in (0, 26_000))
    assert least < most
    assert result.decision(11, 26_000, fund=1.02 * least + 1)["fund"] == pytest.approx(1.02 * least + 1)


def test_the_least_deposit_of_a_path_dependent_guarantee_equals_the_trees():
    fund = lt.Discrete([-0.2, 0.05, 0.3], [0.2, 0.5, 0.3])
    contract = lt.Ullig(3, 1000, lt.Fixed(3000), lt.HighWater(1, 1, 0.8), initial_fee=0.02)
    case = lt.UlligModel(
        contract, lt.Life(40, [0.01] * 3), lt.Market(fund, 0.03), validation=lt.ValidationOptions(0)
    )
    tree, backward = (
        least_wealth(replace(case, solver=lt.SolverOptions(each)).solve()._solution)
        for each in ("dual", "backward")
    )
    assert backward == pytest.approx(tree, rel=1e-3)


@pytest.mark.slow
def test_diagnostics_put_a_ratchets_strategy_between_foresight_and_the_rules():
    case = pension(4, lt.Ratchet(0.9, 0.8))
    case = replace(case, contract=replace(case.contract, death_benefit=lt.Ratchet(1.5, 1.2)), penalty=10)
    found = lt.diagnose(case.solve())
    assert min(found.value_of_perfect_information, found.gain_over_fixed_mix, found.gain_over_cppi) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", [WALK, lt.MarketPaths(WALK.simulate(6, 30_000, seed=1))], ids=["garch", "file"]
)
def test_a_fund_that_is_known_by_its_paths_gives_the_strategy_of_their_law(source):
    result, true = pension(6, market=lt.Market(lt.SampledFund(source), 0.03)).solve(), pension(6).solve()
    assert result.solver.method == "backward"
    assert result.out_of_sample["paths"] == (20_000 if source is WALK else 7_500)
    low, high = result.out_of_sample["objective_interval"]
    assert low - 0.5 * (high - low) < true.objective < high + 0.5 * (high - low)
    assert lt.validate(result, source=MARKET).out_of_sample["objective"] == pytest.approx(
        true.out_of_sample["objective"], rel=0.01
    )


def test_held_back_paths_play_no_part_in_the_law():
    prices = np.column_stack([np.ones(40), np.linspace(0.7, 1.5, 40)])
    fund = lt.SampledFund(lt.MarketPaths(prices), held_back=0.5)
    unseen = pension(1, market=lt.Market(fund, 0.03)).solve().validation.tree.fund[1:] / 10
    assert len(unseen) == 20
    assert 20 * (1 + fund.moments().mean) + unseen.sum() == pytest.approx(prices[:, 1].sum())
    with pytest.raises(lt.InputError, match=r"no varying returns over 0.5"):
        pension(1, market=lt.Market(fund, 0.03, step=0.5)).solve()


@pytest.mark.slow
def test_a_model_file_takes_resampled_history_as_its_market(tmp_path):
    prices = np.exp(np.cumsum(np.random.default_rng(0).normal(0.004, 0.05, 400)))
    series = pd.Series(prices, pd.date_range("1990-01-31", periods=400, freq="ME"), name="close")
    series.to_csv(tmp_path / "index.csv", index_label="date")
    fund = {"model": "resampled", "file": str(tmp_path / "index.csv")}
    file = lt.ModelFile.from_toml(MODELS / "regular-premium.toml").replace(
        {"market": {"fund": fund, "rate": 0.03}}
    )
    assert file.build().market.fund.moments().mean == pytest.approx(
        (prices[12:] / prices[:-12]).mean() - 1, abs=0.004
    )
    result = file.solve()
    assert "index.csv" in result.out_of_sample["source"]
    assert result.expected_shortfall == pytest.approx(result.out_of_sample["expected_shortfall"], rel=0.15)
    result.report(tmp_path / "report.html")


@pytest.mark.slow
def test_a_neighbour_of_another_kind_does_not_leave_a_ratchet_with_its_coarse_grid():
    ratchet = lt.Ratchet(0.9, 0.8)
    swept = lt.sweep(pension(6), {"contract.guarantee": [lt.Fixed(0), ratchet]}).table["objective"][1]
    assert swept == pytest.approx(pension(6, ratchet).solve().objective, abs=5)
