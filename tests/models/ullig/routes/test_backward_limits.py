"""Risk limits on underfunded contracts, solved backwards."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import lifetree as lt
from lifetree.models.ullig.model import solve_after
from lifetree.models.ullig.routes.backward import refining

IN_CASH = 50_000 - 43_000 * (1.03 * np.exp(-0.01)) ** 5  # the sure shortfall, 2,582
IN_THE_FUND = stats.norm.cdf((np.log(50 / 43) - 5 * (0.065 - 0.01 - 0.17**2 / 2)) / (0.17 * 5**0.5))  # 44%


def underfunded(**limits):
    contract = lt.Ullig(10, 50_000, lt.Portfolio(0), lt.Contributions(), management_charge=0.01)
    return lt.UlligModel(
        contract,
        lt.Life(45, [0.0] * 10),
        lt.Market(lt.Lognormal(0.065, 0.17), 0.03),
        in_force=lt.InForce(5, 43_000),
        limits=lt.RiskLimits(**limits),
    )


@pytest.mark.slow
def test_a_cvar_just_above_that_of_cash_is_met_and_used():
    tried = underfunded(cvar=2800).solve().out_of_sample
    assert IN_CASH + 100 < tried["cvar"] < 2800
    assert tried["objective"] > -10 * IN_CASH + 500


@pytest.mark.slow
def test_a_cvar_below_that_of_cash_is_refused_without_a_claim_of_proof():
    with pytest.raises(
        lt.LimitError, match=r"no strategy was found.*the best one found gives 2582"
    ) as refusal:
        underfunded(cvar=1000).solve()
    assert refusal.value.best_attainable["cvar"] == pytest.approx(IN_CASH, rel=1e-5)
    assert not refusal.value.proven


@pytest.mark.slow
@pytest.mark.parametrize("limit", [0.5, 0.35])
def test_a_probability_that_no_penalty_reaches_is_met_by_a_margin(limit):
    result = underfunded(shortfall_probability=limit).solve()
    assert 0.35 < IN_THE_FUND < 0.5
    assert limit - 0.04 < result.out_of_sample["shortfall_probability"] <= limit
    assert result.out_of_sample["objective"] > -18_000  # all in the fund earns -40,000


@pytest.mark.slow
def test_a_limit_at_the_edge_of_what_was_found_is_kept_with_a_warning():
    with pytest.raises(lt.LimitError) as refusal:
        underfunded(shortfall_probability=0.1).solve()
    result = underfunded(**refusal.value.best_attainable).solve()
    assert any("only within sampling error" in line for line in result.warnings)


@pytest.mark.slow
def test_cash_is_followed_where_only_it_keeps_the_limit(tmp_path):
    model = underfunded(cvar=IN_CASH * (1 + 1e-12), expected_shortfall=IN_CASH * (1 + 1e-12))
    result = model.solve()
    assert result.out_of_sample["cvar"] == pytest.approx(IN_CASH)
    result.report(tmp_path / "report.html")
    result.save(tmp_path / "cash.lifetree")
    assert lt.validate(lt.load_result(tmp_path / "cash.lifetree")).out_of_sample == result.out_of_sample


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_limit_that_a_fixed_mix_meets_is_refused(seed):
    random = np.random.default_rng(seed)
    model = replace(
        underfunded(),
        life=lt.Life(45, [0.01 * (seed % 2)] * 10),
        in_force=lt.InForce(7, random.uniform(36_000, 50_000)),
        investment=lt.Investment(transaction_cost=0.01 * (seed == 4)),
        penalty=random.choice([1.5, 10, 50]),
    )
    mix = (
        replace(model, strategy=lt.FixedMix({"fund": random.choice([0, 0.13, 0.57, 1])}))
        .solve()
        .out_of_sample
    )
    names = [["cvar"], ["shortfall_probability"], ["cvar", "shortfall_probability", "expected_shortfall"]][
        seed % 3
    ]
    result = replace(model, limits=lt.RiskLimits(**{name: mix[name] for name in names})).solve()
    assert all(result.out_of_sample[f"{name}_interval"][0] <= mix[name] * (1 + 1e-9) for name in names)
    assert result.out_of_sample["objective_interval"][1] >= mix["objective_interval"][0] - 1e-6


@pytest.mark.slow
def test_a_point_of_a_sweep_is_tested_for_settled_figures_as_a_lone_solve_is(monkeypatch):
    model = replace(underfunded(), validation=lt.ValidationOptions(0), in_force=lt.InForce())
    model = replace(model, contract=replace(model.contract, guarantee=lt.Ratchet(1, 0.8), term=4))
    first = solve_after(model)
    monkeypatch.setattr(refining, "_is_settled", lambda before, now: False)
    assert any("still moving" in line for line in solve_after(replace(model, penalty=11), first).warnings)
