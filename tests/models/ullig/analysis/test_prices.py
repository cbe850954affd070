"""Prices and diagnostics."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from second_statement import optimum_by_linprog
from uneven import model_with_options

import lifetree as lt
from lifetree.models.ullig.analysis.prices import least_wealth, profit_by_node

COIN = lt.Market(lt.Discrete([-0.2, 0.4], [0.5, 0.5]), 0.0)


def model(market=COIN, term=2, guarantee=None, q=0.0, penalty=10, **terms):
    contract = lt.Ullig(
        term, 100, terms.pop("death_benefit", lt.Fixed(0)), guarantee or lt.Fixed(100), **terms
    )
    return lt.UlligModel(
        contract, lt.Life(30, [q] * term), market, penalty, validation=lt.ValidationOptions(0)
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_least_deposit_equals_the_second_statement(seed):
    case = model_with_options(seed)
    found = least_wealth(case.solve()._solution) / (1 - case.contract.initial_fee)
    assert found == pytest.approx(optimum_by_linprog(case, least_deposit=True), abs=1e-5)


def test_the_least_deposit_of_a_put_and_its_units_is_cox_ross_rubinsteins():
    found = lt.price(model(guarantee=lambda path: max(10 * path[-1], 100), initial_fee=0.02))
    assert 0.98 * found.least_deposit == pytest.approx(4 / 9 * 100 + 4 / 9 * 112 + 1 / 9 * 196)


def test_the_least_deposit_on_a_lattice_is_that_of_its_tree():
    case = model(
        replace(COIN, rate=0.03),
        4,
        lt.AnnualIncrease(0.05),
        0.02,
        premium=30,
        annual_fee=0.01,
        death_benefit=lt.Fixed(900),
    )
    backward = replace(case, solver=lt.SolverOptions("backward"))
    assert least_wealth(backward.solve()._solution) == pytest.approx(least_wealth(case.solve()._solution))


def test_the_break_even_fees_by_hand():
    case = replace(model(), investment=lt.Investment(min_fund_share=1))
    # The fund ends at 64, 112, 112 or 196 before fees; a fee of 11% or more makes the middle fall short too.
    found = lt.price(case)
    assert (found.expected_profit, found.break_even_fee) == pytest.approx((-9, 9 / (110 - 16)), abs=1e-5)
    assert lt.price(case, "initial").break_even_fee == pytest.approx(9 / (100 - 16), abs=1e-5)


def test_no_fee_may_break_even():
    found = lt.price(model(guarantee=lt.Fixed(300)))
    assert found.break_even_fee is None and "none of the fees tried" in found.warnings[-1]


@pytest.mark.parametrize("seed", range(6))
def test_profit_and_benefits_add_up_to_the_contributions(seed):
    """Where nothing earns anything and cover is fair, money is only passed around."""
    case = model_with_options(seed)
    tree, contract = (
        case.market,
        replace(
            case.contract,
            cover_efficiency=1,
            lapse=lt.Lapse(0.1, 0.3, 0, lt.Fixed(700)),
            death_benefit=lt.Fixed(3000),
        ),
    )
    flat = lt.MarketTree(
        tree.parent,
        tree.probability,
        {"fund": np.ones(len(tree)), "rate": np.zeros(len(tree))},
        times=tree.times,
    )
    result = replace(case, market=flat, contract=contract, discount=0.0).solve()
    ledger, paid = result._ledger, result.model._setting.schedule.paid
    received = sum(
        ends.probability @ (ends.owed - paid[flat.stage[ends.node]]) for ends in ledger.ends.values()
    )
    received += ledger.maturities.probability @ ledger.maturities.surplus.clip(0)
    profit = sum(part.sum() for part in profit_by_node(ledger).values())
    assert profit + received + result.expected_transaction_costs + result.expected_tax == pytest.approx(
        0, abs=1e-6
    )


def test_price_command_gives_the_tree_and_fresh_paths(cli, tmp_path):
    path = Path(__file__).parents[4] / "models" / "woman-30.toml"
    settings = (
        "--set=market.fund={model='discrete',returns=[-0.3,0.1,0.4],probabilities=[0.1,0.6,0.3]}",
        "--set=market.branching=[3,3,3,3,3]",
    )
    found = cli(
        "price", path, *settings, "--set=objective.penalty=4", "--report", tmp_path / "p.html", "--json"
    ).json
    low, high = found["out_of_sample"]["expected_profit_interval"]
    assert low < found["expected_profit"] < high
    assert found["expected_profit"] == pytest.approx(sum(found["profit_by_source"].values()))
    assert "Expected profit by source" in (tmp_path / "p.html").read_text(encoding="utf-8")


def test_diagnostics_by_hand():
    found = lt.diagnose(model(guarantee=lt.Fixed(80), penalty=1000).solve())
    # Never falling short, the optimum stakes five times its cushion of 20, and at most all it has.
    assert found.optimal["objective"] == pytest.approx(20 + 0.1 * 100 + 0.5 * 0.1 * 140)
    assert found.value_of_perfect_information == pytest.approx(100 * 1.2**2 - 80 - 37)
    share = (1 - 0.8**0.5) / 0.2
    assert found.fixed_mix["shares"]["fund"] == pytest.approx(share, abs=1e-3)
    assert found.gain_over_fixed_mix == pytest.approx(37 - (100 * (1 + 0.1 * share) ** 2 - 80), abs=1e-3)
    assert found.cppi["multipliers"]["fund"] >= 5 - 1e-3  # beyond that, all wealth is staked anyway
    assert found.gain_over_cppi == pytest.approx(0, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_foresight_is_the_mean_over_single_scenarios_and_no_rule_beats_the_optimum(seed):
    case = model_with_options(seed)
    result, tree = case.solve(), case.market
    found, mean = lt.diagnose(result), 0.0
    for nodes in tree.paths(np.arange(len(tree)), 3):
        alone = lt.MarketTree(
            [-1, 0, 1, 2], [1] * 4, {k: v[nodes] for k, v in tree.values.items()}, times=tree.times
        )
        mean += tree.path_probability[nodes[-1]] * optimum_by_linprog(replace(case, market=alone))
    assert result.objective + found.value_of_perfect_information == pytest.approx(mean, abs=1e-5)
    assert min(found.gain_over_fixed_mix, found.gain_over_cppi) > -1e-6


@pytest.mark.slow
def test_diagnostics_keep_to_the_limits_and_work_on_a_lattice():
    case = model(guarantee=lt.Fixed(80), penalty=1.1)
    found = lt.diagnose(replace(case, limits=lt.RiskLimits(expected_shortfall=0)).solve())
    assert found.gain_over_cppi == pytest.approx(0, abs=1e-3)
    assert found.fixed_mix["expected_shortfall"] == 0
    exact, sampled = (
        lt.diagnose(replace(case, solver=lt.SolverOptions(m)).solve()) for m in ("auto", "backward")
    )
    assert sampled.value_of_perfect_information == pytest.approx(exact.value_of_perfect_information, rel=0.01)
