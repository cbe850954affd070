"""The funding level, the bet on a recovery, and what a guarantee costs the client."""

import itertools
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import lifetree as lt
from lifetree.models.ullig.analysis.funding import funding_by_year, gambling_chance

MARKET = lt.Market(lt.Discrete([-0.2, 0.3], [0.4, 0.6]), 0.02)


def saver(guarantee, term=3, market=MARKET, lapse=None, **others):
    contract = lt.Ullig(term, 1000, lt.Portfolio(0), lt.Fixed(guarantee), lapse=lapse)
    return lt.UlligModel(
        contract, lt.Life(40, [0] * term), market, **{"validation": lt.ValidationOptions(0), **others}
    )


def bet(result):
    return next((each for each in result.warnings if "bets on a recovery" in each), None)


@pytest.mark.parametrize("step", [1, 0.5])
def test_each_path_counts_once_by_its_chance_of_being_in_force(step):
    model = saver(
        900, market=replace(MARKET, step=step), lapse=lt.Lapse(0.1), strategy=lt.FixedMix({"fund": 1})
    )
    per_year, expected = round(1 / step), 0.0
    for falls in itertools.product([True, False], repeat=2 * per_year):
        wealth = 1000 * np.cumprod(np.where(falls, 0.8, 1.3))[per_year - 1 :: per_year]
        years = [year for year in (1, 2) if wealth[year - 1] < 0.99 * 900 / 1.02 ** (3 - year)]
        expected += np.prod(np.where(falls, 0.4, 0.6)) * (0.9 ** years[0] if years else 0)
    result = model.solve()
    assert gambling_chance(result._ledger) == pytest.approx(expected) and expected > 0.1
    assert bet(result) is None  # its user chose that


@pytest.mark.slow
def test_an_underfunded_contract_gets_the_warning_with_the_remedies_that_it_lacks():
    rate = lt.Vasicek(0.02, 0.02, 0.2, 0.005)
    model = saver(1400, 5, lt.Market(lt.Lognormal(0.07, 0.17), rate), validation=lt.ValidationOptions(5000))
    result = model.solve()
    assert all(
        each in bet(result)
        for each in ("100%", "risk_aversion", "matching_bond", "max_fund_share", "limits.cvar")
    )
    assert bet(result.validation) == bet(result)
    told = bet(replace(model, risk_aversion=3, investment=lt.Investment(matching_bond=True)).solve())
    assert "risk_aversion" not in told and "matching_bond" not in told
    for investment in (lt.Investment(max_fund_share=0.4), lt.Investment(min_fund_share=1)):
        assert bet(replace(model, investment=investment).solve()) is None
    assert (
        bet(
            replace(model, contract=replace(model.contract, guarantee=lt.Fixed(800)), risk_aversion=3).solve()
        )
        is None
    )


def test_the_funding_level_goes_by_the_matching_bonds_price():
    market = lt.Market(lt.Lognormal(0.07, 0.17), lt.Vasicek(0.0, 0.06, 0.5, 0.01), [5] * 3)
    result = saver(1000, market=market, investment=lt.Investment(matching_bond=True)).solve()
    tree = result.tree
    discount = tree.path_probability / tree.accumulate(tree.bond_growth, np.multiply)
    assert next(funding_by_year(result._ledger)).level == pytest.approx(1 / discount[tree.stage == 3].sum())
    assert "matching bond" in lt.ullig.plot_strategy_map(result).get_legend().get_texts()[0].get_text()
    plt.close("all")


def test_the_clients_figures_by_hand():
    rule = lt.GlidePath({"fund": [1, 0.5]})
    result = saver(950, 2, lapse=lt.Lapse(0.25), strategy=rule).solve()
    assert result.shortfall_probability_at_maturity == pytest.approx(0.4)
    assert result.shortfall_probability == pytest.approx(0.4 * 0.75)
    assert result.median_benefit == pytest.approx(1300 * 0.91)
    assert result.mean_fund_share == pytest.approx((1 + 0.75 * 0.5) / 1.75)


def test_where_nobody_reaches_maturity_they_are_null(tmp_path):
    model = replace(saver(950, 2, validation=lt.ValidationOptions(100)), life=lt.Life(40, [0.1, 1]))
    result = model.solve()
    for figures in (result.to_dict(), result.out_of_sample):
        assert figures["median_benefit"] is figures["shortfall_probability_at_maturity"] is None
    result.report(tmp_path / "a.html")
    assert "median" not in str(lt.sweep(model, {"objective.penalty": [5, 10]}))


def test_a_sweep_shows_them_and_the_risk_at_maturity_where_lapses_dilute_it():
    vary = {"contract.guarantee.amount": [800, 1000]}
    plain, lapsing = (
        lt.sweep(saver(0, lapse=each), vary).tables()["Figures at each point"]
        for each in (None, lt.Lapse(0.1))
    )
    assert {"Client's median benefit", "Mean share in funds"} < set(plain)
    assert set(lapsing) - set(plain) == {"Shortfall probability at maturity"}


@pytest.mark.parametrize("validated", [False, True])
def test_a_search_says_when_its_answer_is_a_savings_account(validated):
    model = saver(0, validation=lt.ValidationOptions(500))
    low, high = (
        lt.search(model, max_expected_shortfall=60, start=850, stop=stop, step=100, validated=validated)
        for stop in (850, 1050)
    )
    assert (low.best, high.best) == (850, 1050)
    assert ["savings account" in " ".join(each.warnings) for each in (low, high)] == [False, True]
    assert f"median benefit is then {high.out_of_sample['median_benefit']:,.0f}" in " ".join(
        str(high).split()
    )
    assert any("median benefit" in name for name in high.tables()["The curve"])
    table = lt.frontier(model, [0], max_expected_shortfall=60, start=1050, stop=1050).table
    assert table["mean_fund_share"][0] == pytest.approx(high.out_of_sample["mean_fund_share"], abs=0.01)
