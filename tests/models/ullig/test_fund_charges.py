"""A charge on a fund does what a market with a lower return does."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm
from uneven import model_with_options

import lifetree as lt

CHARGE = 0.02


def charged(model, **charges):
    return replace(model, investment=replace(model.investment, fund_charges=charges))


def figures(model):
    result = model.solve()
    return [result.objective, result.expected_shortfall, result.expected_tax, *result.first_decision.values()]


@pytest.mark.parametrize("seed", range(8))
def test_on_a_tree_it_is_a_price_that_falls_behind(seed):
    model = model_with_options(seed)
    tree = model.market
    lower = {name: tree.values[name] * np.exp(-CHARGE * tree.times[tree.stage]) for name in tree.fund_names}
    market = lt.MarketTree(tree.parent, tree.probability, {**tree.values, **lower}, times=tree.times)
    own = figures(charged(model, **dict.fromkeys(tree.fund_names, CHARGE)))
    assert own == pytest.approx(figures(replace(model, market=market)), rel=1e-6, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", [None, lt.FixedMix({"fund": 0.7}), lt.Cppi(3, 0.8)])
@pytest.mark.parametrize("benefit", [lt.Contributions(), lt.Ratchet(1, 0.8)])
def test_backwards_and_under_a_rule_it_is_a_lower_drift(benefit, strategy):
    contract = lt.Ullig(
        4, 1000, benefit, benefit, premium=300, management_charge=0.01, lapse=lt.Lapse(0.1, 0.02, 2)
    )
    model = lt.UlligModel(
        contract,
        lt.Life(50, [0.02] * 4),
        lt.Market(lt.Lognormal(0.08, 0.2), 0.02),
        strategy=strategy,
        validation=lt.ValidationOptions(2000),
        valuation=lt.ValuationOptions(paths=200, fair_charge=False),
    )
    pair = (
        charged(model, fund=CHARGE),
        replace(model, market=lt.Market(lt.Lognormal(0.08 - CHARGE, 0.2), 0.02)),
    )
    own, lower = (lt.value(each).cash_flows.loc["real_world"].sum() for each in pair)
    assert own.to_numpy() == pytest.approx(
        lower.to_numpy(), rel=1e-6 if strategy else 5e-3, abs=0 if strategy else 0.05
    )


def test_it_makes_the_guarantee_a_put_on_a_fund_with_a_yield_and_earns_the_insurer_nothing(tmp_path):
    model = lt.UlligModel(
        lt.Ullig(5, 100, lt.Fixed(0), lt.Contributions()),
        lt.Life(50, [0] * 5),
        lt.Market(lt.Lognormal(0.08, 0.2), np.expm1(0.03)),
        strategy=lt.FixedMix({"fund": 1}),
        investment=lt.Investment(fund_charges={"fund": CHARGE}),
    )
    valuation, spread = lt.value(model), 0.2 * 5**0.5
    d = (5 * (0.03 - CHARGE)) / spread + spread / 2
    put = 100 * (np.exp(-0.15) * norm.cdf(spread - d) - np.exp(-5 * CHARGE) * norm.cdf(-d))
    assert (valuation.guarantee_cost, valuation.fee_value) == pytest.approx((put, 0), rel=2e-3)
    assert valuation.martingale_test["passed"]
    model.solve().save(tmp_path / "a.lifetree")
    assert lt.load_result(tmp_path / "a.lifetree").model.investment.fund_charges == {"fund": CHARGE}


@pytest.mark.parametrize(
    ("charges", "words"),
    [({"fnd": 0.01}, "Did you mean 'fund'"), ({"fund": 1.5}, "0.005 for 0.5%"), (0.01, "each fund")],
)
def test_a_bad_charge_is_named(charges, words):
    model = model_with_options(0)
    with pytest.raises(lt.InputError, match=f"fund_charges.*{words}"):
        replace(model, investment=lt.Investment(fund_charges=charges)).solve()
