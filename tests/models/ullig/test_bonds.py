"""The matching bond and the bond fund: in the optimum, in rules, in force, in valuations, shocks and books."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from second_statement import optimum_by_linprog, power_utility
from uneven import model_with_options, uneven_market

import lifetree as lt
from lifetree import continuous

MODELS = Path(__file__).parents[3] / "models"
CURVE = lt.YieldCurve([1, 5, 10, 20, 40], [0.022, 0.026, 0.029, 0.031, 0.031])
HULL_WHITE, VASICEK = lt.HullWhite(CURVE, 0.05, 0.01), lt.Vasicek(0.02, 0.04, 0.1, 0.01)
BOTH, MATCHING = lt.Investment(matching_bond=True, bond_fund=7), lt.Investment(matching_bond=True)
LOCKED = lt.Cppi(1, cover="none")


def saver(term, rate=HULL_WHITE, guarantee=0.01, investment=MATCHING, paths=2000, **others):
    """10,000 paid once, by a client who does not die."""
    market = lt.Market(lt.Lognormal(0.065, 0.17), rate, others.pop("branching", None))
    return lt.UlligModel(
        lt.Ullig(term, 10_000, lt.Portfolio(0), lt.AnnualIncrease(guarantee)),
        lt.Life(45, [0] * term),
        **{"market": market, **others},
        investment=investment,
        validation=lt.ValidationOptions(paths),
        valuation=lt.ValuationOptions(paths=4096, fair_charge=False),
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_on_uneven_trees_as_a_second_statement(seed):
    model = model_with_options(100 + seed, ["dual", "general", "subtrees", "sddp"][seed % 4])
    tree = model.market
    # The bond that is bought in the last step must end with the tree.
    duration = float(tree.times[-1] - tree.times[-2])
    model = replace(
        model, investment=replace(model.investment, matching_bond=seed % 3 > 0, bond_fund=duration)
    )
    assert model.solve().objective == pytest.approx(optimum_by_linprog(model), abs=2e-6 * model.money_unit)


def test_a_deeper_tree_prices_a_bond_that_outlives_the_contract():
    model = saver(2, market=uneven_market(3, 4), investment=lt.Investment(bond_fund=3), guarantee=0.025)
    result, without = model.solve(), replace(model, investment=lt.Investment()).solve()
    assert result.objective > without.objective + 0.1 and result.policy["bond_fund"].max() > 100
    with pytest.raises(lt.InputError, match=r"investment\.bond_fund.*year 5.*ends at year 4"):
        replace(model, investment=lt.Investment(bond_fund=4))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_backwards_as_by_sddp_with_cover_an_advance_and_limits_on_the_share(seed):
    contract = lt.Ullig(
        3, 20, lt.Fixed(30_000), lt.AnnualIncrease(0.0), 2400, premiums_per_year=4, management_charge=0.005
    )
    model = lt.UlligModel(
        contract,
        lt.Life(50, [0.004, 0.005, 0.006]),
        lt.Market(
            lt.Discrete([-0.2, 0.05, 0.3], [0.25, 0.4, 0.35]),
            [HULL_WHITE, VASICEK][seed % 2],
            correlation=0.3,
        ),
        death_penalty=100,
        risk_aversion=2 * (seed // 2),
        investment=replace(BOTH, min_fund_share=0.05 * seed, max_fund_share=0.6),
        validation=lt.ValidationOptions(paths=0),
    )
    backward, sddp = (replace(model, solver=lt.SolverOptions(each)).solve() for each in ("backward", "sddp"))
    assert backward.objective == pytest.approx(sddp.objective, abs=1e-3 * model.money_unit)
    assert backward.objective <= sddp.solver.bound + 1e-6 and backward._ledger.budget_error < 1e-9
    assert backward.policy["advance"].max() > 0


@pytest.mark.slow
def test_the_optimum_secures_the_guarantee_with_the_matching_bond():
    """The figures of a separate dynamic program."""
    model = saver(20, guarantee=0.02, paths=50_000, discount=0.03, risk_aversion=3)
    result = model.solve()
    fresh, cash = result.out_of_sample, replace(model, investment=lt.Investment()).solve().out_of_sample
    assert fresh["objective"] == pytest.approx(1745, abs=30) and fresh["expected_shortfall"] == pytest.approx(
        5, abs=4
    )
    assert [fresh["shortfall_probability"], cash["shortfall_probability"]] == pytest.approx(
        [0.006, 0.038], rel=0.2
    )
    assert result.validation.maturity_quantiles.loc["benefit", "median"] == pytest.approx(22_800, rel=0.02)
    # Between the lattice's rates and beyond them, a contract that is just funded stays in the bond.
    for rate in (0.027, 0.044, 0.062, 0.18):
        price = model._setting.bonds.prices(10, np.array([rate]), np.array([20.0]))[0, 0]
        wealth = 1.02 * price * 10_000 * 1.02**20
        decision = result.decision(10, wealth, rate)
        assert sum(decision.values()) == pytest.approx(wealth) and decision["matching_bond"] > 0.7 * wealth


@pytest.mark.slow
def test_it_approaches_the_continuous_time_guarantee_under_a_random_rate():
    """With next to no interest, the fund's constant drift is its premium, and an effective rate is a force."""
    rate = lt.Vasicek(0.01, 0.01, 1.0, 0.015)
    model = saver(5, rate, guarantee=0.0, paths=0, risk_aversion=4, penalty=300)
    market = continuous.VasicekMarket(rate, 0.0, 0.055 / 0.17, 0.17)
    contract = continuous.Endowment(5, 10_000, guarantee=10_000)
    best = continuous.GuaranteedInvestmentModel(contract, model.life, market, lt.Preferences(4)).solve()
    limit = power_utility(best.survivor_certainty_equivalent - 10_000, 10_000, 4)
    yearly, quarterly = (
        limit - replace(model, market=replace(model.market, step=step)).solve().objective
        for step in (1, 0.25)
    )
    assert 0 < quarterly < 0.45 * yearly


@pytest.mark.parametrize("rate", [HULL_WHITE, VASICEK])
@pytest.mark.parametrize("branching", [None, [4, 5, 4, 4]])
def test_cppi_locks_the_guarantee_in_with_the_matching_bond(rate, branching):
    model = saver(4, rate, strategy=LOCKED, branching=branching, in_force=lt.InForce(0.25, 9900))
    model = replace(model, contract=replace(model.contract, management_charge=0.003, annual_fee=0.001))
    result = model.solve()
    for tables in (result, result.validation):
        assert not tables.policy["bond"].any() and tables.shortfall_by_size["probability"].max() == 0
    # Without a cushion it earns the guarantee and no more, on every path.
    cushion = result.first_decision["fund"]
    bare = replace(model, in_force=lt.InForce(0.25, 9900 - cushion)).solve()
    assert bare.survival_benefit["portfolio"].to_numpy() == pytest.approx(10_000 * 1.01**4)


def test_what_the_locked_contract_is_worth_in_closed_form():
    result = saver(15, strategy=LOCKED, paths=0).solve()
    cushion = 10_000 * (1 - 1.01**15 * CURVE.discount_factors(15))
    assert result.first_decision["fund"] == pytest.approx(cushion)
    assert result.objective == pytest.approx(cushion * np.exp(0.065 * 15), rel=2e-3)


@pytest.mark.slow
def test_the_guarantee_on_a_bond_fund_is_a_put_in_closed_form():
    """Against the bond that matures at the term, the fund of rolled bonds is lognormal."""
    model = saver(10, guarantee=0.028, investment=lt.Investment(bond_fund=7))
    valued = lt.value(replace(model, strategy=lt.FixedMix({"bond_fund": 1}, cover="none")))

    def duration(years):
        return -np.expm1(-0.05 * years) / 0.05

    step_variance = 0.01**2 * -np.expm1(-0.1) / 0.1
    deviation = np.sqrt(step_variance * ((duration(6) - duration(np.arange(10))) ** 2).sum())
    strike = 10_000 * 1.028**10 * CURVE.discount_factors(10)
    upper = np.log(10_000 / strike) / deviation + deviation / 2
    put = strike * norm.cdf(deviation - upper) - 10_000 * norm.cdf(-upper)
    assert valued.guarantee_cost == pytest.approx(put, rel=0.01) and put > 100


@pytest.mark.slow
def test_the_guarantee_on_a_mix_costs_what_a_separate_simulation_finds():
    rule = lt.FixedMix({"fund": 0.3, "bond_fund": 0.3, "matching_bond": 0.4}, cover="none")
    model = saver(15, guarantee=0.015, investment=BOTH, strategy=rule)
    model = replace(model, contract=replace(model.contract, management_charge=0.008))
    valued = lt.value(replace(model, valuation=lt.ValuationOptions(paths=50_000, fair_charge=False)))
    assert valued.guarantee_cost == pytest.approx(380.9, abs=4)


@pytest.mark.parametrize("market", [{"rate": HULL_WHITE}, {"rate": VASICEK}, {"market": uneven_market(1, 5)}])
def test_discounted_bonds_are_martingales(market):
    model = saver(3, investment=replace(BOTH, bond_fund=2.5), strategy=LOCKED, **market)
    valued = lt.value(model)
    prices = valued.martingale_test["prices"]
    assert valued.martingale_test["passed"] and valued.guarantee_cost == pytest.approx(0, abs=1e-9)
    assert abs(prices["matching_bond"]["error"]) < 1e-4 > abs(prices["bond_fund"]["error"])


def test_the_martingale_test_notices_a_term_premium(monkeypatch):
    from lifetree.markets.step_rates import StepRates

    true = StepRates.bond_growth
    monkeypatch.setattr(StepRates, "bond_growth", lambda *given: true(*given) * 1.001 ** given[-1])
    assert not lt.value(saver(5, strategy=LOCKED)).martingale_test["prices"]["matching_bond"]["passed"]


@pytest.mark.parametrize("rate", [CURVE, HULL_WHITE])
def test_a_shock_to_rates_reprices_the_bonds_and_one_to_funds_leaves_them(rate):
    """The fees are a share of the portfolio, so their value shows what became of it."""
    rule = lt.FixedMix({"fund": 0.2, "matching_bond": 0.5, "bond_fund": 0.3}, cover="none")
    model = saver(10, rate, investment=BOTH, strategy=rule)
    model = replace(model, contract=replace(model.contract, management_charge=0.01))
    shocks = {"up": lt.Shock(rates=0.01), "crash": lt.Shock(fund_level=-0.4)}
    fees = lt.stress(model, lt.ShockSet(shocks)).table["fee_value"] / lt.value(model).fee_value
    fall = [
        ((1 + spot) / (1.01 + spot)) ** years - 1 for years in (10, 7) for spot in [CURVE.spot_rates(years)]
    ]
    assert fees["up"] == pytest.approx(1 + 0.5 * fall[0] + 0.3 * fall[1], abs=3e-4)
    assert fees["crash"] == pytest.approx(1 - 0.2 * 0.4, abs=3e-4)


@pytest.mark.slow
def test_the_matching_bond_hedges_a_fall_of_rates():
    shocks = lt.ShockSet({"down": lt.Shock(rates=-0.025)})
    for model in (saver(8, strategy=LOCKED), saver(8, guarantee=0.02, risk_aversion=3, penalty=50)):
        hedged, in_cash = (
            lt.stress(each, shocks).table.loc["down", "loss"]
            for each in (model, replace(model, investment=lt.Investment()))
        )
        assert abs(hedged) < 0.1 * in_cash and in_cash > 300


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dual", "backward", "sddp"])
def test_with_a_sure_rate_they_equal_cash_and_the_strategy_shows_cash(method):
    model = saver(3, CURVE, investment=BOTH, branching=[5, 4, 4], solver=lt.SolverOptions(method))
    result, plain = model.solve(), replace(model, investment=lt.Investment()).solve()
    assert result.objective == pytest.approx(plain.objective, abs=0.5)
    assert not result.validation.policy[["matching_bond", "bond_fund"]].to_numpy().any()
    rule = replace(model, strategy=lt.FixedMix({"fund": 0.3, "bond_fund": 0.5})).solve()
    assert rule.first_decision == pytest.approx(
        {"bond": 7000, "fund": 3000, "matching_bond": 0, "bond_fund": 0, "cover": 0}
    )


def test_bonds_are_not_funds():
    investment = replace(BOTH, max_fund_share=0.2, transaction_cost=0.01)
    result = saver(2, investment=investment, strategy=lt.FixedMix({"fund": 0.5, "bond_fund": 0.4})).solve()
    invested = 10_000 / 1.002
    wanted = {
        "bond": 0.4 * invested,
        "fund": 0.2 * invested,
        "matching_bond": 0,
        "bond_fund": 0.4 * invested,
        "cover": 0,
    }
    assert result.first_decision == pytest.approx(wanted)


def test_a_rules_cover_allows_for_a_rise_of_rates():
    model = saver(15, strategy=lt.FixedMix({"matching_bond": 1}), paths=20_000)
    model = replace(
        model, life=lt.Life(45, [0.01] * 15), contract=replace(model.contract, death_benefit=lt.Fixed(30_000))
    )
    chances = model.solve().validation.shortfall_given_death["shortfall_probability"]
    assert chances.iloc[:-1].to_numpy() == pytest.approx(0.005, abs=0.002)


@pytest.mark.slow
def test_costs_limits_ratchets_and_the_analyses_take_them():
    model = saver(4, guarantee=0.015, risk_aversion=2)
    plain = model.solve().out_of_sample
    with_costs = replace(model, investment=replace(MATCHING, transaction_cost=0.005)).solve()
    assert with_costs.first_decision["matching_bond"] > 5000 and with_costs._ledger.budget_error < 1e-9
    assert plain["objective"] - 60 < with_costs.out_of_sample["objective"] < plain["objective"]
    limited = replace(model, penalty=1.5, limits=lt.RiskLimits(expected_shortfall=5)).solve()
    assert 3 < limited.limits["expected_shortfall"]["value"] <= 5
    ratchet = replace(model, contract=replace(model.contract, guarantee=lt.Ratchet(1, 0.5)))
    assert ratchet.solve().objective > replace(ratchet, investment=lt.Investment()).solve().objective
    tree = saver(
        3, branching=[6] * 3, analysis=lt.AnalysisOptions(prices=True, diagnostics=True), paths=0
    ).solve()
    assert tree.prices.least_deposit == pytest.approx(10_000 * 1.01**3 * CURVE.discount_factors(3))
    assert tree.diagnostics.gain_over_cppi >= 0 and "matching_bond" in tree.diagnostics.fixed_mix["shares"]


@pytest.mark.slow
def test_each_policy_of_a_book_has_its_own_matching_bond():
    changes = {
        "contract.term": 10,
        "investment.bond_fund": 7,
        "strategy": {"type": "fixed_mix", "shares": {"fund": 0.3, "matching_bond": 0.4, "bond_fund": 0.3}},
        "valuation": {"paths": 4096, "fair_charge": False},
    }
    file = lt.ModelFile.from_toml(MODELS / "secured-pension.toml").replace(changes)
    model = file.build()
    policies = pd.DataFrame({"term": [10, 4, 7], "duration": [0, 1.5, 2], "portfolio": [2000, 3900, 6300]})
    shocks = lt.ShockSet({"up": lt.Shock(rates=0.01)})
    table = lt.solve_book(file, policies, paths=4096, shocks=shocks, workers=1).table
    for (_, row), (term, duration, portfolio) in zip(table.iterrows(), policies.to_numpy(), strict=True):
        alone = replace(
            model, contract=replace(model.contract, term=int(term)), in_force=lt.InForce(duration, portfolio)
        )
        stress = lt.stress(alone, shocks)
        assert row["guarantee_cost"] == pytest.approx(lt.value(alone).guarantee_cost, rel=0.04)
        assert row["loss.up"] == pytest.approx(stress.table.loc["up", "loss"], abs=3)


def test_too_few_branches_for_the_bonds_are_an_arbitrage():
    result = saver(3, branching=[2] * 3, paths=0).solve()
    assert any("more children than there are funds and bonds" in each for each in result.warnings)
    assert not any("arbitrage" in each for each in saver(3, branching=[6] * 3, paths=0).solve().warnings)


@pytest.mark.parametrize(
    ("make", "told"),
    [
        (lambda: lt.Investment(bond_fund=True), r"bond_fund.*duration in years"),
        (lambda: lt.Investment(bond_fund=0), "bond_fund"),
        (lambda: lt.Investment(matching_bond=1), "matching_bond"),
        (
            lambda: saver(3, strategy=lt.FixedMix({"bond_fund": 1})),
            r"shares\.bond_fund.*bond_fund = 7 in \[investment\]",
        ),
        (
            lambda: saver(3, investment=replace(BOTH, fund_charges={"bond_fund": 0.01})).solve(),
            "is for funds",
        ),
        (lambda: saver(40, investment=lt.Investment(bond_fund=50)), "ends too early"),
    ],
)
def test_bad_input(make, told):
    with pytest.raises(lt.InputError, match=told):
        make()
