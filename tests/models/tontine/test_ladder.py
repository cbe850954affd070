"""A floor and a limit on falls that are secured by a ladder of bonds."""

import re
from dataclasses import replace

import numpy as np
import pytest

import lifetree as lt
from lifetree import tontine
from lifetree.models.tontine.strategies.menu import Menu
from lifetree.models.tontine.strategies.reserve import Ladder
from lifetree.models.tontine.tariff import Tariff

CURVE = lt.YieldCurve([1, 10, 60], [0.02, 0.026, 0.028])
HULL_WHITE, VASICEK = lt.HullWhite(CURVE, 0.08, 0.009), lt.Vasicek(0.02, 0.03, 0.1, 0.012)


def pool_of(floor, rate=HULL_WHITE, age=65, steps=45, paths=2000, branching=None, size=1000, **terms):
    return tontine.TontineModel(
        tontine.Pool(size, 100_000, floor=floor, **{"bond_ladder": True, **terms}),
        lt.Life(age, lt.Gompertz(88.721, 10)),
        lt.Market(lt.Lognormal(0.06, 0.18), rate, branching),
        lt.Preferences(3, 0.02),
        budget=tontine.Budget(steps=steps),
        validation=lt.ValidationOptions(paths),
    )


def refusal(model):
    with pytest.raises(lt.InputError) as caught:
        model.solve()
    return str(caught.value), float(
        re.search(r"finance is ([\d,.]+)\.$", str(caught.value))[1].replace(",", "")
    )


@pytest.mark.slow
def test_the_highest_floor_is_the_annuity_that_the_curve_pays_for():
    told, highest = refusal(pool_of(tontine.NaturalFloor(9000)))
    assert highest == pytest.approx(6327.765, abs=0.006) and "ladder" not in told
    assert refusal(pool_of(tontine.NaturalFloor(9000), CURVE))[1] == pytest.approx(highest, abs=0.01)
    told, in_cash = refusal(pool_of(tontine.NaturalFloor(9000), bond_ladder=False))
    assert in_cash == pytest.approx(3156.75, abs=0.01) and "pool.bond_ladder = true" in told
    on_a_tree = pool_of(tontine.NaturalFloor(90_000), steps=3, branching=[4] * 3)
    assert refusal(on_a_tree)[1] == pytest.approx(
        refusal(replace(on_a_tree, market=replace(on_a_tree.market, rate=CURVE, branching=None)))[1]
    )
    assert "bond_ladder" in refusal(replace(on_a_tree, pool=replace(on_a_tree.pool, bond_ladder=False)))[0]


@pytest.mark.slow
def test_the_figures_of_a_separate_dynamic_program():
    result = pool_of(tontine.NaturalFloor(5800), paths=10_000).solve()
    assert result.certainty_equivalent == pytest.approx(6541.5, abs=10)
    assert result.first_payout == pytest.approx(5958, abs=30) and not result.warnings
    low, high = result.out_of_sample["certainty_equivalent_interval"]
    assert low < result.certainty_equivalent < high and result.out_of_sample["floor_breach_probability"] == 0
    decision = result.decision(65, 1e8)
    assert decision["outlay"] + decision["bond"] + decision["fund"] + decision["ladder"] == pytest.approx(1e8)
    assert decision["ladder"] == pytest.approx(1000 * 5800 * (100_000 / 6327.77 - 1), rel=1e-5)


@pytest.mark.parametrize("rate", [HULL_WHITE, VASICEK])
def test_the_ladder_is_the_bonds_for_each_least_payout(rate):
    setting = pool_of(
        tontine.ListedFloor([3, 0, 9, 2, 1, 7, 0]), rate, steps=6, max_fall=0.2, payout_follows="pool"
    )._setting
    ladder, rates, levels = (
        Ladder(Menu(Tariff(setting))),
        np.array([-0.03, 0.02, 0.11]),
        np.array([1, 12.5, 40]),
    )
    dues, least = [], levels
    for floor in (9, 2, 1, 7, 0):
        dues.append(least := np.maximum(2 * floor, 0.8 * least))
    prices = setting.bonds.prices(1, rates, setting.times[2:])
    assert ladder.value(1, rates, np.full(3, 2.0), levels) == pytest.approx(
        (prices * np.transpose(dues)).sum(axis=1)
    )


TERMS = {
    "floor": {"floor": tontine.NaturalFloor(17_000)},
    "falls": {"floor": None, "max_fall": 0.03},
    "shared": {"floor": tontine.FlatFloor(12_000), "payout_follows": "pool", "size": 2},
    "own deaths": {
        "floor": tontine.NaturalFloor(20_000),
        "payout_follows": "pool",
        "size": 2,
        "max_fund_share": 0.1,
    },
    "heirs": {"floor": tontine.NaturalFloor(20_000), "bequest_share": 0.3},
    "mix": {"floor": tontine.NaturalFloor(28_000), "product": "mix", "annuity_loading": 0.01, "size": 20},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TERMS)
def test_backwards_as_on_a_tree(name):
    model = pool_of(**TERMS[name], rate=VASICEK, age=85, steps=3, branching=[9, 7, 7], paths=2000)
    model = replace(model, bequest_weight=2.0 * (name == "heirs"))
    amount = 0.95 * refusal(with_floor(model, 1e6))[1] if model.pool.floor else 0
    model = with_floor(model, amount)
    on_a_tree, backward = model.solve(), replace(model, solver=lt.SolverOptions("backward")).solve()
    assert backward.certainty_equivalent == pytest.approx(on_a_tree.certainty_equivalent, rel=3e-4)
    assert backward.policy["ladder"][0] == pytest.approx(on_a_tree.policy["ladder"][0], rel=3e-3)
    for result in (on_a_tree, backward):
        assert (
            result.out_of_sample["floor_breach_probability"]
            == result.out_of_sample["fall_breach_probability"]
            == 0
        )
        assert result.policy["bond"].min() > -1e-6


def with_floor(model, amount):
    return replace(
        model, pool=replace(model.pool, floor=model.pool.floor and replace(model.pool.floor, amount=amount))
    )


@pytest.mark.slow
def test_with_a_limit_on_falls_it_grows_with_the_payouts():
    model = pool_of(tontine.NaturalFloor(9000), age=80, steps=15, max_fall=0.02, paths=5000)
    result = model.solve()
    fresh, last = result.out_of_sample, result.policy.query("age == 88")
    assert fresh["floor_breach_probability"] == fresh["fall_breach_probability"] == 0
    assert fresh["certainty_equivalent"] == pytest.approx(result.certainty_equivalent, rel=3e-3)
    assert np.corrcoef(last["tontine"], last["ladder"])[0, 1] > 0.7
    with pytest.raises(lt.InputError, match=r"pool\.bond_ladder.*without a `branching`"):
        pool_of(tontine.NaturalFloor(9000), steps=2, max_fall=0.02, branching=[3, 3]).solve()


@pytest.mark.slow
def test_with_a_sure_rate_it_is_cash():
    model = pool_of(tontine.NaturalFloor(9000), CURVE, 80, 10)
    result, plain = model.solve(), replace(model, pool=replace(model.pool, bond_ladder=False)).solve()
    assert result.certainty_equivalent == plain.certainty_equivalent and not result.policy["ladder"].any()


@pytest.mark.parametrize(
    ("make", "told"),
    [
        (lambda: pool_of(None), "add one"),
        (lambda: pool_of(tontine.NaturalFloor(1), bond_ladder="yes"), "bond_ladder"),
        (lambda: pool_of(tontine.NaturalFloor(1), participation=0.5), "participation"),
        (lambda: replace(pool_of(tontine.NaturalFloor(1)), budget=tontine.Budget("single")), "'nodes'"),
    ],
)
def test_bad_input(make, told):
    with pytest.raises(lt.InputError, match=told):
        make()
