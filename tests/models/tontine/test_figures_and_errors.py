import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from uneven import uneven_market

import lifetree as lt
from lifetree.models.tontine import Budget, ListedFloor, NaturalFloor, Pool, TontineModel, survivor_tree

LAW = lt.Gompertz(88, 10)
MARKET = lt.Market(lt.Lognormal(0.06, 0.18), 0.02, branching=[2] * 4, step=6)
EXAMPLES = Path(__file__).parents[3] / "models"


def model_of(pool, market=MARKET, **more):
    return TontineModel(pool, lt.Life(70, LAW), market, lt.Preferences(3, 0.02), **more)


def test_the_figures_by_age_are_those_of_the_explicit_product_tree():
    uneven = uneven_market(2, depth=3)
    market = lt.MarketTree(uneven.parent, uneven.probability, uneven.values, times=[0, 5, 12, 20])
    result = model_of(
        Pool(5, 1000, floor=NaturalFloor(58), product="mix", annuity_loading=0.1), market
    ).solve()
    full = lt.tensor_product(market, survivor_tree(5, LAW, 70, market.times))
    policy, alive = result.policy.iloc[full.values["first_node"]], full.values["survivors"]
    chance, at_floor = full.path_probability * alive / 5, policy["at_floor"].to_numpy()
    payout = (policy["annuity"] + 5 * policy["tontine"] / np.maximum(alive, 1)).to_numpy()
    for stage, (_, row) in enumerate(result.by_age.iterrows()):
        here = full.stage == stage
        wanted = np.quantile(payout[here], [0.05, 0.5, 0.95], weights=chance[here], method="inverted_cdf")
        assert row[["p5", "median", "p95"]].to_numpy() == pytest.approx(wanted)
        assert row["mean"] == pytest.approx(np.average(payout[here], weights=chance[here]))
        assert row["at_floor"] == pytest.approx(np.average(at_floor[here], weights=chance[here]))
    first = at_floor & (full.accumulate(at_floor) == 1)
    assert 0 < result.floor_probability == pytest.approx(chance[first].sum())


@pytest.mark.parametrize(("form", "follows"), [("nodes", "market"), ("lattice", "market"), ("nodes", "pool")])
def test_a_floor_too_high_names_the_highest_that_can_be_financed(form, follows):
    def solve(amount):
        return model_of(Pool(3, 1000, follows, NaturalFloor(amount)), budget=Budget(form, steps=4)).solve()

    with pytest.raises(lt.InputError, match="highest floor") as caught:
        solve(500)
    highest = float(re.search(r"is ([\d.]+)\.$", str(caught.value))[1])
    times = 6 * np.arange(5)
    alive = LAW.survival(70, times)
    paid = alive * (1 - (1 - alive) ** 3) if follows == "market" else 1
    assert highest == pytest.approx(1000 / (6 * paid * 1.02**-times).sum(), rel=1e-5)
    assert solve(highest).first_payout == pytest.approx(highest, rel=1e-4)


def test_a_product_tree_too_large_is_refused_before_it_is_built():
    wide = replace(MARKET, branching=[5] * 12, step=2)
    with pytest.raises(lt.InputError, match=r"product tree would have .* budget.count_branches"):
        model_of(Pool(500, 1000, "pool"), wide).solve()


def test_a_reduced_count_is_close_to_the_whole_law_and_says_so():
    market = replace(MARKET, branching=[2, 2], step=8)
    whole, reduced = (
        model_of(Pool(25, 1000, "pool"), market, budget=Budget(count_branches=count)).solve()
        for count in (26, 4)
    )
    assert reduced.certainty_equivalent == pytest.approx(whole.certainty_equivalent, rel=1e-3)
    assert [any("matched to its moments" in text for text in each.warnings) for each in (whole, reduced)] == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("pool", "more", "message"),
    [
        ({"size": 0}, {}, "size"),
        ({"floor": 50}, {}, "NaturalFloor"),
        ({"payout_follows": "pool", "product": "mix"}, {}, "needs a provider"),
        ({"payout_follows": "pool"}, {"pricing_mortality": LAW}, "needs a provider"),
        ({"switch_age": 80}, {}, "tonuity"),
        ({"max_fall": 0.1}, {"budget": Budget("lattice")}, "form 'nodes'"),
        ({"floor": ListedFloor([1, 2])}, {}, "5 payout dates"),
        ({}, {"budget": Budget("single"), "market": uneven_market(0)}, "complete tree"),
        ({}, {"pricing_mortality": lt.Gompertz(60, 5)}, "payouts would be free"),
    ],
)
def test_bad_input_names_its_cause(pool, more, message):
    with pytest.raises(lt.InputError, match=message):
        model_of(Pool(**{"size": 10, "premium": 1000} | pool), **more).solve()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["floor", "own-risk", "small-pool", "lattice", "guaranteed"])
def test_the_examples_run_and_report(cli, tmp_path, name):
    options = "--set", "validation.paths=1000", "--json", "--report", tmp_path / "report.html"
    figures = cli("run", EXAMPLES / f"tontine-{name}.toml", *options).json
    assert figures["solver"]["optimal"] == (name != "guaranteed")
    assert figures["by_age"][1]["age"] - figures["by_age"][0]["age"] == 1
    assert figures["by_age"][-1]["age"] == 110
    assert f"{figures['certainty_equivalent']:,.2f}" in (tmp_path / "report.html").read_text()


def test_a_long_step_past_all_likely_ages_leaves_the_gap_closed():
    market = replace(MARKET, branching=[3] * 4, step=13)
    result = model_of(Pool(100, 1000, product="annuity"), market).solve()
    assert result.gap <= 1e-6
    assert result.by_age.index[-1] == 109


def test_long_steps_warn_with_what_they_cost():
    def solved(step):
        market = lt.Market(lt.Lognormal(0.06, 0.18), 0.03, step=step)
        life, pool = lt.Life(65, lt.Gompertz(88, 10)), lt.tontine.Pool(1000, 100_000)
        budget = lt.tontine.Budget("lattice")
        return lt.tontine.TontineModel(pool, life, market, lt.Preferences(3, 0.02), budget=budget).solve()

    coarse, yearly = solved(5), solved(1)
    told = float(re.search(r"about (\d+)% lower", " ".join(coarse.warnings))[1]) / 100
    assert told == pytest.approx(1 - coarse.certainty_equivalent / yearly.certainty_equivalent, abs=0.02)
    assert "for life" in repr(yearly) and "for life" not in repr(coarse)
    assert not yearly.warnings


def test_a_table_that_ends_while_many_live_is_said():
    short, market = lt.LifeTable([0.1] * 10, 70), replace(MARKET, branching=None, step=1)
    single = TontineModel(
        Pool(10, 1000), lt.Life(70, short), market, lt.Preferences(3), validation=lt.ValidationOptions(0)
    )
    for model in (
        single,
        lt.tontine.MixedTontineModel([lt.tontine.PoolMember(70, 1, count=10)], short, 0.02, paths=100),
    ):
        assert f"beyond age 80, which {0.9**10:.1%} of those aged 70 reach" in model.solve().warnings[0]
    assert not any("beyond age" in text for text in replace(single, budget=Budget(steps=5)).solve().warnings)


def test_a_floor_far_below_the_last_payouts_costs_nothing():
    life, pool = (
        lt.Life(80, lt.Gompertz(80, 5)),
        Pool(3, 1e5, floor=NaturalFloor(1500), max_fund_share=0, bequest_share=0.2),
    )
    options = {"bequest_weight": 3, "longevity_shock": lt.LongevityShock(0, 0.1)}
    result = TontineModel(pool, life, replace(MARKET, step=5), lt.Preferences(3, 0.02), **options).solve()
    assert result.floor_cost < 1e-5
