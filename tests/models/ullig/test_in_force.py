"""Contracts in force, and the management charge, for rules and for the optimal strategy."""

from dataclasses import replace

import numpy as np
import pytest
from closed_forms import black_put
from uneven import model_with_options
from with_rules import CURVE, model_with_a_rule

import lifetree as lt

FUND = lt.Discrete([-0.25, 0.05, 0.3], [0.2, 0.45, 0.35])
NO_TRIAL = lt.ValidationOptions(paths=0)


def first_day(model):
    return replace(model, in_force=lt.InForce(0, (1 - model.contract.initial_fee) * model.contract.deposit))


@pytest.mark.parametrize("seed", range(4))
def test_in_force_at_duration_0_equals_new(seed):
    with_rule, optimal = replace(model_with_a_rule(seed), in_force=lt.InForce()), model_with_options(seed)
    assert lt.value(first_day(with_rule)).to_dict() == lt.value(with_rule).to_dict()
    assert first_day(optimal).solve().objective == optimal.solve().objective


@pytest.mark.parametrize(
    "guarantee", [lt.AnnualIncrease(0.02), lt.Ratchet(1, 0.9), lt.Ratchet(0.9, 0.9, of="portfolio")]
)
@pytest.mark.parametrize("strategy", [None, lt.Cppi(3, 0.9)])
def test_the_states_after_a_year_add_up_to_the_new_contract(guarantee, strategy):
    """Bellman's principle: each is solved from its state alone."""
    contract = lt.Ullig(
        4, 1000, lt.Contributions(2), guarantee, 300, annual_fee=0.01, tax_rate=0.1, management_charge=0.01
    )
    life = lt.Life(50, [0, 0.02, 0.03, 0.04])
    new = lt.UlligModel(contract, life, lt.Market(FUND, 0.03), 3, strategy=strategy, validation=NO_TRIAL)
    whole, total = new.solve(), 0
    for row in whole.policy.query("time == 1").itertuples():
        account, portfolio = 100 * row.fund_price, row.wealth / 0.99 - 300
        state = {}
        if guarantee == lt.Ratchet(1, 0.9):
            state = {"locked_in": max(1000, 0.9 * account) + 300, "account": account + 300}
        elif isinstance(guarantee, lt.Ratchet):
            state = {"locked_in": max(900, 0.9 * portfolio) + 270}
        later = replace(new, in_force=lt.InForce(1, row.wealth, **state)).solve()
        total += row.probability * later.objective
    assert total == pytest.approx(whole.objective, rel=1e-6)
    assert later.policy_by_year.index.tolist() == [2, 3, 4]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "guarantee", "in_force", "tolerance"),
    [
        (CURVE, lt.AnnualIncrease(0.02), lt.InForce(1.75, 1700), 1e-5),
        (0.02, lt.Ratchet(1, 0.9), lt.InForce(1.75, 2000, 1900, 2100), 3e-3),
        (CURVE, lt.Ratchet(0.9, 0.8, of="portfolio"), lt.InForce(2, 2300, 2000), 3e-3),
    ],
)
def test_the_backward_route_agrees_with_the_tree(rate, guarantee, in_force, tolerance):
    lapse = lt.Lapse(0.05, 0.02, sensitivity=1)
    contract = lt.Ullig(
        5, 1000, lt.Fixed(6000), guarantee, 400, annual_fee=0.005, lapse=lapse, management_charge=0.01
    )
    model = lt.UlligModel(
        replace(contract, premiums_per_year=4),
        lt.Life(50, [0.01, 0.02, 0.02, 0.03, 0.04]),
        lt.Market(lt.Lognormal(0.07, 0.18), rate, [5] * 4),
        4,
        "short_rate",
        in_force=in_force,
        validation=NO_TRIAL,
    )
    tree, backward = model.solve(), replace(model, solver=lt.SolverOptions("backward")).solve()
    assert backward.objective == pytest.approx(tree.objective, abs=tolerance * model.money_unit)
    if tolerance < 1e-3:
        assert backward.decision(in_force.duration, 1700) == pytest.approx(tree.first_decision, abs=2)


def test_hull_white_on_the_lattice_holds_out_of_sample():
    contract = lt.Ullig(6, 1000, lt.Portfolio(0), lt.AnnualIncrease(0.005), 300, management_charge=0.005)
    market = lt.Market(lt.Lognormal(0.07, 0.18), lt.HullWhite(CURVE, 0.1, 0.01), correlation=-0.2)
    result = lt.UlligModel(
        contract, lt.Life(40, [0.002] * 6), market, 5, "short_rate", in_force=lt.InForce(1.5, 1400)
    ).solve()
    low, high = result.out_of_sample["objective_interval"]
    assert result.solver.method == "backward" and low < result.objective < high


def test_a_contract_part_of_the_way_through_a_year_is_a_sum_of_puts():
    q = np.array([0.1, 0.1, 0.02, 0.03, 0.04])
    contract = lt.Ullig(5, 1000, lt.Portfolio(1100), lt.AnnualIncrease(0.01), management_charge=0.015)
    model = lt.UlligModel(
        contract,
        lt.Life(50, q),
        lt.Market(lt.Lognormal(0.07, 0.2), CURVE),
        strategy=lt.FixedMix({"fund": 1}, cover="none"),
        in_force=lt.InForce(2.25, 920),
        expenses=lt.Expenses(initial=500),
        validation=lt.ValidationOptions(2),
    )
    years, alive = np.array([0.75, 1.75, 2.75]), np.cumprod([0.98**0.75, 0.97, 0.96])
    price, found = CURVE.discount_factors(years), lt.value(model)
    death, maturity = (
        price * black_put(920 * np.exp(-0.015 * years) / price, owed, 0.04 * years)
        for owed in (1100, 1000 * 1.01**5)
    )
    assert found.guarantee_cost_by_cause["death"] == pytest.approx(
        -np.diff(alive, prepend=1) @ death, rel=1e-4
    )
    assert found.guarantee_cost_by_cause["maturity"] == pytest.approx(alive[-1] * maturity[-1], rel=1e-4)
    assert found.expense_value == 0


def test_a_high_water_mark_owes_what_is_locked_in():
    contract = lt.Ullig(5, 1000, lt.Fixed(0), lt.HighWater(0.9, 3, 0.8))
    model = lt.UlligModel(
        contract, lt.Life(50, [0] * 5), lt.Market(FUND, 0.03), in_force=lt.InForce(4, 1000, 1400, 1600)
    )
    assert model.solve().survival_benefit["guarantee"].tolist() == pytest.approx(
        [1400, 1400, 0.72 * 1600 * 1.3]
    )
    assert any(
        "in_force.account" in each
        for each in replace(model, in_force=lt.InForce(4, 1000, 1400)).solve().warnings
    )


def test_a_portfolio_without_its_duration_is_told():
    model = lt.UlligModel(lt.Ullig(1, 100, lt.Fixed(0), lt.Fixed(0)), lt.Life(50, [0]), lt.Market(FUND, 0.03))
    assert "duration is 0" in replace(model, in_force=lt.InForce(portfolio=170)).solve().warnings[0]
    assert first_day(model).solve().warnings == []


def test_the_charge_runs_in_every_year_and_expenses_touch_only_the_profit():
    contract = lt.Ullig(2, 100, lt.Fixed(0), lt.Fixed(0), 400, premiums_per_year=4, management_charge=0.02)
    model = lt.UlligModel(
        contract, lt.Life(40, [0, 0]), lt.Market(FUND, 0.03), discount=0.03, investment=lt.Investment(0, 0, 0)
    )
    left = 2 - np.arange(8) / 4
    gross, net = 100 * (1.03**left).sum(), 100 * ((1.03 * np.exp(-0.02)) ** left).sum()
    costly = replace(model, expenses=lt.Expenses(yearly=5, premium_share=0.01), validation=NO_TRIAL)
    assert costly.solve().objective == pytest.approx(net / 1.03**2)
    sources = lt.price(costly).profit_by_source
    assert [sources["fees"], sources["expenses"]] == pytest.approx([(gross - net) / 1.03**2, -9 - 9 / 1.03])


@pytest.mark.parametrize(
    ("guarantee", "given", "words"),
    [
        (lt.Fixed(1), (5, 100), r"in_force\.duration: is 5 years, but the term is 5"),
        (lt.Fixed(1), (1.3, 100), "whole months"),
        (lt.Fixed(1), (2,), "portfolio: is missing"),
        (lt.Fixed(1), (2, 100, 120), "locked_in: has no use"),
        (lt.Ratchet(1, 1, of="portfolio"), (2, 100), "locked_in: is missing"),
        (lt.Ratchet(1, 1, of="portfolio"), (2, 100, 20), "not the gain"),
        ([lt.Ratchet(1, 1, of="portfolio"), lt.Ratchet(1, 0.5)], (2, 100, 200), "2 different ones"),
        (lt.FundLinked(1, 1), (2, 100), "account: is missing"),
        (lt.YieldToMaturity(0.01), (2, 100), "whole past"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(guarantee, given, words):
    contract = lt.Ullig(5, 100, lt.Fixed(0), guarantee, premium=10)
    with pytest.raises(lt.InputError, match=words):
        lt.UlligModel(contract, lt.Life(40, [0] * 5), lt.Market(FUND, 0.03), in_force=lt.InForce(*given))
