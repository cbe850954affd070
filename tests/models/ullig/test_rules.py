"""Given strategies, in each command."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from closed_forms import black_put
from scipy.special import ndtr, ndtri
from uneven import random_model
from with_rules import CURVE

import lifetree as lt

PENSION = Path(__file__).parents[3] / "models" / "monthly-pension.toml"
SMALL = (
    "--set=market.step=1",
    "--set=contract.term=4",
    "--set=validation.paths=400",
    "--set=valuation.paths=320",
)
MODEL = lt.UlligModel(
    lt.Ullig(4, 100, lt.Portfolio(0), lt.Fixed(105), management_charge=0.01),
    lt.Life(40, [0] * 4),
    lt.Market(lt.Lognormal(0.07, 0.2), 0.03),
    strategy=lt.FixedMix({"fund": 1}),
)


def test_a_fixed_mix_has_the_shortfall_of_its_law_in_and_out_of_sample():
    result, chance = MODEL.solve(), ndtr((np.log(1.05) - 0.16) / 0.4)
    assert result.shortfall_probability == pytest.approx(chance, rel=2e-3)
    assert result.expected_shortfall == pytest.approx(black_put(100 * np.exp(0.24), 105, 0.16), rel=1e-3)
    low, high = result.out_of_sample["shortfall_probability_interval"]
    assert low < chance < high and result.warnings == [] and result.to_dict()["solver"]["method"] == "rule"


@pytest.mark.parametrize(
    ("rule", "shares"),
    [
        (lt.FixedMix({"fund": 0.6}), [0.6] * 4),
        (lt.GlidePath({"fund": [0.9, 0.5, 0.2]}), [0.9, 0.5, 0.2, 0.2]),
        (lt.GlidePath({"fund": 0.8}, {"fund": 0.2}, years=3), [0.8, 0.8, 0.6, 0.4]),
    ],
)
def test_the_shares_are_the_given_ones(rule, shares):
    market = replace(MODEL.market, branching=[3] * 4)
    held = replace(MODEL, strategy=rule, market=market, validation=lt.ValidationOptions(0)).solve().policy
    assert (held["fund"] / held["wealth"]).to_numpy() == pytest.approx(np.array(shares)[held["time"]])


def test_cppi_holds_its_floor_on_the_curve_while_the_fund_falls_by_less_than_its_gap():
    contract = replace(
        MODEL.contract, premium=24, premiums_per_year=4, guarantee=lt.Contributions(), annual_fee=0.004
    )
    market = lt.Market(lt.Discrete([-0.2, 0.25], [0.4, 0.6]), CURVE)
    bold, safe = (
        replace(MODEL, contract=contract, market=market, strategy=lt.Cppi(each)).solve() for each in (6, 4)
    )
    dates = np.arange(1, 17) / 4
    prices = CURVE.discount_factors(dates) * np.exp(0.01 * dates) / 0.996 ** (np.ceil(dates) - 1)
    assert safe.first_decision["fund"] == pytest.approx(4 * (100 + 6 * prices[:-1].sum() - 190 * prices[-1]))
    assert safe.shortfall_probability == 0 < bold.shortfall_probability


def test_cover_is_for_the_sum_at_risk_after_a_bad_step_whatever_the_sample():
    model = replace(
        MODEL, contract=replace(MODEL.contract, death_benefit=lt.Fixed(1000)), life=lt.Life(40, [0.01] * 4)
    )
    bad, price = np.exp(0.04 + 0.2 * ndtri(0.005)), 0.01 / 0.95
    result = replace(model, validation=lt.ValidationOptions(2)).solve()
    assert result.first_decision["cover"] == pytest.approx(price * (1000 - 100 * bad) / (1 - price * bad))
    assert result.death_shortfall_probability == pytest.approx(0.005 * (1 - 0.99**4), rel=0.1)
    bare = replace(
        model, strategy=lt.FixedMix({"fund": 1}, cover="none"), validation=lt.ValidationOptions(0)
    ).solve()
    assert bare.first_decision["cover"] == 0 and bare.death_shortfall_probability == pytest.approx(
        1 - 0.99**4
    )


def test_a_rule_takes_benefits_that_need_the_whole_path():
    def with_benefit(benefit):
        contract = replace(MODEL.contract, death_benefit=benefit, guarantee=benefit)
        model = replace(MODEL, contract=contract, life=lt.Life(40, [0.02] * 4), strategy=lt.Cppi(2, 0.5))
        return lt.value(
            replace(model, valuation=lt.ValuationOptions(paths=100), validation=lt.ValidationOptions(2))
        )

    whole = with_benefit(lt.CustomBenefit(lambda paths: 9 * paths.max(axis=1), vectorised=True))
    assert whole.guarantee_cost == pytest.approx(with_benefit(lt.HighWater(0.9, 0, 1)).guarantee_cost)


@pytest.mark.parametrize("seed", range(3))
def test_no_rule_beats_the_optimum_on_its_tree(seed):
    optimal = random_model(seed)
    given = replace(
        optimal, strategy=lt.FixedMix({"fund": 0.6}), analysis=lt.AnalysisOptions(optimum=True)
    ).solve()
    assert 0 < given.optimum["gain"] == pytest.approx(optimal.solve().objective - given.objective)


def test_limits_that_a_rule_breaks_are_told():
    changes = {"limits": lt.RiskLimits(cvar=1), "investment": lt.Investment(max_fund_share=0.5)}
    result = replace(MODEL, **changes, validation=lt.ValidationOptions(0)).solve()
    assert result.first_decision["fund"] == 50
    assert ["moved onto" in result.warnings[0], "breaks limits.cvar" in result.warnings[1]] == [True, True]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("strategy.shares.fund=60", "strategy.shares.fund: is 60"),
        ("strategy.shares={fund=0.6, other=0.5}", "add up to 1.1"),
        ("strategy.shares={fund=0.6, bond=0.4}", "the rest is in cash"),
        ("strategy.type=glidepath", "Did you mean 'glide_path'"),
        ("strategy.cover=full", "strategy.cover"),
    ],
)
def test_a_bad_rule_is_refused(setting, words, cli):
    outcome = cli("run", PENSION, "--set", setting)
    assert outcome.status == 2 and words in outcome.err


@pytest.mark.slow
def test_every_command_takes_a_rule(cli, tmp_path):
    on_a_tree = *SMALL, "--set=market.branching=[4,3,3,3]", "--json"
    run = cli("run", PENSION, *on_a_tree, "--diagnostics", "--report", tmp_path / "run.html").json
    optimal = cli("run", PENSION, *on_a_tree, "--set=strategy.type=optimal").json
    assert run["optimum"]["optimal"]["objective"] == pytest.approx(optimal["out_of_sample"]["objective"])
    assert run["diagnostics"]["optimal"]["objective"] == pytest.approx(optimal["objective"])
    assert "The given strategy and the optimal one" in (tmp_path / "run.html").read_text("utf-8")
    assert cli("validate", PENSION, *on_a_tree).json["out_of_sample"] == run["out_of_sample"]
    assert cli("price", PENSION, *on_a_tree).json["profit_by_source"]["expenses"] < 0
    assert len(cli("stability", PENSION, *on_a_tree, "--branches=3", "--seeds=2").json["rows"]) == 2
    assert "no program" in cli("export", PENSION, *on_a_tree, "-o", tmp_path / "a.lp").err


@pytest.mark.parametrize("validated", [False, True])
def test_a_search_holds_the_cost_or_the_fair_charge_to_a_limit(validated, tmp_path):
    few = {"valuation": lt.ValuationOptions(paths=640), "validation": lt.ValidationOptions(100)}
    model, grid = (
        replace(MODEL, **few, market=replace(MODEL.market, branching=[3] * 4)),
        [80, 90, 100, 110, 120],
    )
    costs = black_put(100 * (1.03 * np.exp(-0.01)) ** 4, np.array(grid), 0.16) / 1.03**4
    options = {"start": 80, "stop": 120, "step": 10, "validated": validated}
    assert lt.search(model, max_guarantee_cost=costs[1:3].mean(), **options).best == 90
    by_charge = lt.search(model, max_fair_charge=0.03, **options)
    assert by_charge.best == 90 and by_charge.table["values.fair_charge"].isna().tolist() == [False] * 4 + [
        True
    ]
    assert "risk-neutral" in repr(by_charge) and by_charge.plot().lines
    shares = lt.search(model, max_guarantee_cost=5, over="fund_share", step=0.25)
    assert shares.best == 0.25


def test_a_sweep_over_the_age_is_refused_with_a_list_of_q():
    file = lt.ModelFile.from_toml(PENSION).replace({"mortality": {"q": [0.01] * 25}})
    with pytest.raises(lt.InputError, match=r"mortality\.q is for age 42"):
        lt.sweep(file, {"insured.age": [50, 60]})
