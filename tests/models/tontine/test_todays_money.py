"""Inflation, a charge on the assets, and the level annuity. Both act like a lower return on everything."""

from dataclasses import replace

import numpy as np
import pytest
from uneven import uneven_market

import lifetree as lt
from lifetree import tontine

LAW, INFLATION, CHARGE = lt.Gompertz(88.721, 10), 0.03, 0.012
LEFT = np.exp(-CHARGE) / (1 + INFLATION)
FLOOR = tontine.NaturalFloor(9000)
CURVE = lt.YieldCurve([1, 10, 60], [0.02, 0.026, 0.028])


def pool_of(market, steps=8, form="nodes", bequest_weight=0, **terms):
    return tontine.TontineModel(
        tontine.Pool(**{"size": 50, "premium": 100_000, **terms}),
        lt.Life(80, LAW),
        market,
        lt.Preferences(3, 0.02),
        budget=tontine.Budget(form, steps),
        bequest_weight=bequest_weight,
        validation=lt.ValidationOptions(300),
    )


def check_alike(model, real_market, nominal_market, rel):
    real = replace(model, market=real_market).solve()
    nominal = replace(
        model, market=nominal_market, pool=replace(model.pool, management_charge=CHARGE)
    ).solve()
    assert nominal.certainty_equivalent == pytest.approx(real.certainty_equivalent, rel=rel)
    # Utility is flat at its top, so a gap of 1e-6 pins the payouts to its square root.
    for column in {"mean", "p5", "bequest"} & set(real.by_age):
        assert nominal.by_age[column].tolist() == pytest.approx(
            real.by_age[column].tolist(), rel=1e-3, nan_ok=True
        )
    if real.out_of_sample:
        for key in ("certainty_equivalent", "floor_breach_probability"):
            assert nominal.out_of_sample[key] == pytest.approx(real.out_of_sample[key], rel=10 * rel)
    assert nominal.policy["bond"].sum() == pytest.approx(real.policy["bond"].sum(), rel=0.01)
    return nominal


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"floor": FLOOR, "max_fall": 0.05},
        {"floor": FLOOR, "payout_follows": "pool", "size": 6},
        {"bequest_weight": 2, "bequest_share": 0.3, "floor": FLOOR},
        {"floor": FLOOR, "participation": 0.8},
        {"floor": FLOOR, "form": "lattice"},
        {"floor": FLOOR, "form": "single", "steps": 5},
    ],
)
def test_as_in_a_market_that_earns_so_much_less(terms):
    def market(left, **more):
        if "form" in terms:
            return lt.Market(
                lt.Discrete([0.85 * left - 1, 1.3 * left - 1], [0.45, 0.55]), 1.04 * left - 1, **more
            )
        return lt.Market(lt.Lognormal(0.08 + np.log(left), 0.18), 1.04 * left - 1, **more)

    result = check_alike(pool_of(market(1), **terms), market(LEFT), market(1, inflation=INFLATION), 2e-5)
    assert "in today's money" in repr(result)


@pytest.mark.parametrize(
    "terms",
    [{"floor": FLOOR}, {"max_fall": 0.02}, {"floor": FLOOR, "bequest_weight": 2, "bequest_share": 0.3}],
)
def test_a_ladder_on_an_uneven_tree(terms):
    tree = uneven_market(5)
    values = {"fund": tree.fund * LEFT**tree.stage, "rate": (1 + tree.rate) * LEFT - 1}
    terms = terms | {"floor": tontine.NaturalFloor(24_000)} if "floor" in terms else terms
    model = pool_of(tree, 3, bond_ladder=True, **terms)
    check_alike(
        model, lt.MarketTree(tree.parent, tree.probability, values), tree.with_inflation(INFLATION), 1e-5
    )


@pytest.mark.slow
def test_an_indexed_ladder_pays_for_the_indexed_annuity():
    market = lt.Market(lt.Lognormal(0.06, 0.18), lt.HullWhite(CURVE, 0.08, 0.009), inflation=0.02)
    times = np.arange(21.0)
    annuity = 100_000 / (CURVE.discount_factors(times) * 1.02**times @ LAW.survival(80, times))
    model = pool_of(
        market, 20, product="annuity", bond_ladder=True, floor=tontine.NaturalFloor(0.99 * annuity)
    )
    result = model.solve()
    assert (
        result.level_annuity == pytest.approx(annuity)
        and result.out_of_sample["floor_breach_probability"] == 0
    )
    with pytest.raises(lt.InputError, match="more than the premium"):
        replace(model, pool=replace(model.pool, floor=tontine.NaturalFloor(1.001 * annuity))).solve()


def test_the_level_annuity_is_what_an_annuity_in_cash_pays():
    market = lt.Market(lt.Lognormal(0.06, 0.18), 1.01 * np.exp(0.02) - 1, inflation=0.01)
    model = pool_of(market, 20, product="annuity", annuity_loading=0.05, max_fund_share=0)
    result = model.solve()
    assert result.by_age["mean"].tolist() == pytest.approx([result.level_annuity] * 21, rel=1e-5)
    assert (
        replace(model, pricing_mortality=lt.Gompertz(92, 10)).solve().level_annuity
        < 0.9 * result.level_annuity
    )
